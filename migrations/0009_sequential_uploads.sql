CREATE TABLE `sequential_uploads` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`file_id` text NOT NULL,
	`terms` text NOT NULL,
	`received` text,
	`job_id` text,
	`error` text,
	`expires_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `sequential_uploads_fileId_unique` ON `sequential_uploads` (`file_id`);--> statement-breakpoint
CREATE INDEX `sequential_uploads_expiry` ON `sequential_uploads` (`expires_at`);--> statement-breakpoint
ALTER TABLE `versions` ADD `max_seconds` real;