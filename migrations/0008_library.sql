ALTER TABLE `files` ADD `title` text;--> statement-breakpoint
ALTER TABLE `files` ADD `description` text;--> statement-breakpoint
ALTER TABLE `files` ADD `user_metadata` text;--> statement-breakpoint
ALTER TABLE `files` ADD `poster_seconds` real;--> statement-breakpoint
ALTER TABLE `files` ADD `made_by` text;--> statement-breakpoint
CREATE INDEX `files_name` ON `files` (`account_id`,(case when title is null then filename else title end) collate nocase);--> statement-breakpoint
ALTER TABLE `publications` ADD `chapters` text;--> statement-breakpoint
ALTER TABLE `uploads` ADD `details` text;--> statement-breakpoint
CREATE INDEX `versions_size` ON `versions` (`account_id`,`size_bytes`,`file_id`) WHERE replaced_at is null;--> statement-breakpoint
-- A result that is already stored is described by the types of its job's operations.
UPDATE `files` SET `made_by` = (
	SELECT coalesce(jobs.step ->> 'name', jobs.profile, (
		SELECT group_concat(replace(value ->> '$.operation.type', '_', ' '), ', ') FROM json_each(jobs.tasks)))
	FROM versions JOIN jobs ON jobs.id = versions.job_id
	WHERE versions.file_id = files.id AND versions.version = 1 AND versions.published_for IS NULL
) WHERE `parent_id` IS NOT NULL;
