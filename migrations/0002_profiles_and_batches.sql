CREATE TABLE `batches` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`profile` text,
	`workflow` text,
	`created_at` integer NOT NULL,
	`cancelled_at` integer
);
--> statement-breakpoint
CREATE UNIQUE INDEX `batches_id_unique` ON `batches` (`id`);--> statement-breakpoint
CREATE INDEX `batches_account` ON `batches` (`account_id`,`seq`);--> statement-breakpoint
CREATE INDEX `batches_sandbox` ON `batches` (`created_at`) WHERE account_id like '%.test';--> statement-breakpoint
CREATE TABLE `profiles` (
	`account_id` text NOT NULL,
	`name` text NOT NULL,
	`definition` text NOT NULL,
	`updated_at` integer NOT NULL,
	PRIMARY KEY(`account_id`, `name`)
);
--> statement-breakpoint
CREATE INDEX `profiles_sandbox` ON `profiles` (`updated_at`) WHERE account_id like '%.test';--> statement-breakpoint
CREATE TABLE `workflows` (
	`account_id` text NOT NULL,
	`name` text NOT NULL,
	`definition` text NOT NULL,
	`updated_at` integer NOT NULL,
	PRIMARY KEY(`account_id`, `name`)
);
--> statement-breakpoint
CREATE INDEX `workflows_sandbox` ON `workflows` (`updated_at`) WHERE account_id like '%.test';--> statement-breakpoint
ALTER TABLE `jobs` ADD `batch_id` text;--> statement-breakpoint
ALTER TABLE `jobs` ADD `profile` text;--> statement-breakpoint
ALTER TABLE `jobs` ADD `step` text;--> statement-breakpoint
ALTER TABLE `jobs` ADD `skipped` integer DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE `jobs` ADD `held` integer DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX `jobs_batch` ON `jobs` (`batch_id`,`seq`) WHERE batch_id is not null;--> statement-breakpoint
CREATE INDEX `jobs_pacing` ON `jobs` (`batch_id`,`held`,`seq`) WHERE status in ('queued', 'processing');