CREATE TABLE `buckets` (
	`account_id` text NOT NULL,
	`name` text NOT NULL,
	`settings` text NOT NULL,
	`updated_at` integer NOT NULL,
	PRIMARY KEY(`account_id`, `name`)
);
--> statement-breakpoint
CREATE INDEX `buckets_sandbox` ON `buckets` (`updated_at`) WHERE account_id like '%.test';--> statement-breakpoint
ALTER TABLE `batches` ADD `file_id` text;--> statement-breakpoint
ALTER TABLE `batches` ADD `dialect` text;--> statement-breakpoint
ALTER TABLE `batches` ADD `receiver` text;--> statement-breakpoint
ALTER TABLE `batches` ADD `owes_event` integer DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX `batches_file` ON `batches` (`file_id`) WHERE file_id is not null;--> statement-breakpoint
CREATE INDEX `batches_owing` ON `batches` (`seq`) WHERE owes_event;--> statement-breakpoint
ALTER TABLE `jobs` ADD `parent_id` text;