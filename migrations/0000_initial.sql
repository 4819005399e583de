CREATE TABLE `accounts` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`name` text NOT NULL,
	`tier` text NOT NULL,
	`created_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `accounts_id_unique` ON `accounts` (`id`);--> statement-breakpoint
CREATE TABLE `cleanups` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`prefix` text NOT NULL,
	`multipart_id` text,
	`due_at` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `cleanups_due` ON `cleanups` (`due_at`);--> statement-breakpoint
CREATE TABLE `files` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`parent_id` text,
	`filename` text NOT NULL,
	`version` integer NOT NULL,
	`latest_version` integer NOT NULL,
	`created_at` integer NOT NULL,
	`updated_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `files_id_unique` ON `files` (`id`);--> statement-breakpoint
CREATE INDEX `files_account` ON `files` (`account_id`,`seq`);--> statement-breakpoint
CREATE INDEX `files_parent` ON `files` (`parent_id`,`seq`);--> statement-breakpoint
CREATE TABLE `guards` (
	`held` integer NOT NULL,
	CONSTRAINT "guard_held" CHECK(held = 1)
);
--> statement-breakpoint
CREATE TABLE `jobs` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`file_id` text NOT NULL,
	`position` integer NOT NULL,
	`status` text NOT NULL,
	`mode` text NOT NULL,
	`tasks` text NOT NULL,
	`task_states` text,
	`progress` integer NOT NULL,
	`attempts` integer NOT NULL,
	`outputs` text NOT NULL,
	`warnings` text NOT NULL,
	`error` text,
	`metadata` text NOT NULL,
	`input_bytes` integer,
	`bytes_read` integer,
	`duration_seconds` real,
	`created_at` integer NOT NULL,
	`started_at` integer,
	`completed_at` integer
);
--> statement-breakpoint
CREATE UNIQUE INDEX `jobs_id_unique` ON `jobs` (`id`);--> statement-breakpoint
CREATE INDEX `jobs_account` ON `jobs` (`account_id`,`seq`);--> statement-breakpoint
CREATE INDEX `jobs_account_status` ON `jobs` (`account_id`,`status`,`seq`);--> statement-breakpoint
CREATE UNIQUE INDEX `jobs_position` ON `jobs` (`file_id`,`position`);--> statement-breakpoint
CREATE INDEX `jobs_file` ON `jobs` (`file_id`,`seq`);--> statement-breakpoint
CREATE INDEX `jobs_active` ON `jobs` (`file_id`,`position`) WHERE status in ('queued', 'processing');--> statement-breakpoint
CREATE TABLE `upload_parts` (
	`upload_id` text NOT NULL,
	`part_number` integer NOT NULL,
	`etag` text,
	`writes` integer NOT NULL,
	PRIMARY KEY(`upload_id`, `part_number`)
);
--> statement-breakpoint
CREATE TABLE `uploads` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`file_id` text NOT NULL,
	`filename` text NOT NULL,
	`mime_type` text NOT NULL,
	`size_bytes` integer NOT NULL,
	`multipart_id` text NOT NULL,
	`created_at` integer NOT NULL,
	`expires_at` integer NOT NULL,
	`completed_at` integer
);
--> statement-breakpoint
CREATE INDEX `uploads_expiry` ON `uploads` (`expires_at`);--> statement-breakpoint
CREATE TABLE `versions` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`file_id` text NOT NULL,
	`version` integer NOT NULL,
	`filename` text NOT NULL,
	`prefix` text NOT NULL,
	`entry` text NOT NULL,
	`is_folder` integer NOT NULL,
	`size_bytes` integer NOT NULL,
	`mime_type` text NOT NULL,
	`info` text,
	`error` text,
	`job_id` text,
	`created_at` integer NOT NULL,
	`replaced_at` integer
);
--> statement-breakpoint
CREATE UNIQUE INDEX `versions_prefix_unique` ON `versions` (`prefix`);--> statement-breakpoint
CREATE UNIQUE INDEX `versions_file` ON `versions` (`file_id`,`version`);--> statement-breakpoint
CREATE INDEX `versions_replaced` ON `versions` (`replaced_at`) WHERE replaced_at is not null;--> statement-breakpoint
CREATE INDEX `versions_unprobed` ON `versions` (`created_at`) WHERE info is null and error is null;--> statement-breakpoint
INSERT INTO `accounts` (`id`, `name`, `tier`, `created_at`) VALUES ('operator', 'Operator', 'unlimited', unixepoch() * 1000);
