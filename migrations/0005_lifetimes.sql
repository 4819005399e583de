ALTER TABLE `webhooks` ADD `disabled_at` integer;--> statement-breakpoint
CREATE INDEX `batches_age` ON `batches` (`created_at`);--> statement-breakpoint
CREATE INDEX `jobs_age` ON `jobs` (`completed_at`) WHERE batch_id is null;--> statement-breakpoint
-- The assets of a publication expire with the file that was published.
UPDATE `files` SET `expires_at` = `source`.`expires_at`
FROM `versions` JOIN `files` AS `source` ON `source`.`id` = `versions`.`published_for`
WHERE `versions`.`file_id` = `files`.`id` AND `versions`.`replaced_at` IS NULL;--> statement-breakpoint
-- A publication stops listing the assets that have already expired or been deleted.
UPDATE `publications` SET `assets` = (
  SELECT json_group_array(json(`value`)) FROM json_each(`assets`)
  WHERE EXISTS (SELECT 1 FROM `versions` WHERE `versions`.`id` = `value` ->> 'versionId')
);--> statement-breakpoint
-- An asset that was swapped and then unpublished left a version with no file.
INSERT INTO `cleanups` (`prefix`, `due_at`)
SELECT `prefix`, 0 FROM `versions` WHERE `published_for` IS NULL AND `file_id` NOT IN (SELECT `id` FROM `files`);--> statement-breakpoint
DELETE FROM `versions` WHERE `published_for` IS NULL AND `file_id` NOT IN (SELECT `id` FROM `files`);--> statement-breakpoint
-- It also left its jobs queued for good.
UPDATE `jobs` SET `status` = 'cancelled', `task_states` = NULL, `completed_at` = unixepoch() * 1000
WHERE `status` IN ('queued', 'processing') AND `file_id` NOT IN (SELECT `id` FROM `files`);
