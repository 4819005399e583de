ALTER TABLE `cleanups` ADD `job_id` text;--> statement-breakpoint
ALTER TABLE `jobs` ADD `pieces` integer;--> statement-breakpoint
CREATE INDEX `files_account_parent` ON `files` (`account_id`,`parent_id`,`seq`);