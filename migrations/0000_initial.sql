CREATE TABLE `accounts` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`name` text NOT NULL,
	`tier` text NOT NULL,
	`created_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `accounts_id_unique` ON `accounts` (`id`);--> statement-breakpoint
CREATE TABLE `api_keys` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`name` text NOT NULL,
	`mode` text NOT NULL,
	`hash` text NOT NULL,
	`hint` text NOT NULL,
	`created_at` integer NOT NULL,
	`revoked_at` integer
);
--> statement-breakpoint
CREATE UNIQUE INDEX `api_keys_id_unique` ON `api_keys` (`id`);--> statement-breakpoint
CREATE UNIQUE INDEX `api_keys_hash_unique` ON `api_keys` (`hash`);--> statement-breakpoint
CREATE INDEX `api_keys_account` ON `api_keys` (`account_id`,`seq`);--> statement-breakpoint
CREATE TABLE `cleanups` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`prefix` text NOT NULL,
	`multipart_id` text,
	`due_at` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `cleanups_due` ON `cleanups` (`due_at`);--> statement-breakpoint
CREATE TABLE `deliveries` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`webhook_id` text,
	`job_id` text NOT NULL,
	`url` text NOT NULL,
	`event` text NOT NULL,
	`job` text NOT NULL,
	`status` text NOT NULL,
	`attempts` integer NOT NULL,
	`log` text NOT NULL,
	`next_attempt_at` integer,
	`retry_until` integer NOT NULL,
	`created_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `deliveries_id_unique` ON `deliveries` (`id`);--> statement-breakpoint
CREATE INDEX `deliveries_webhook` ON `deliveries` (`webhook_id`,`seq`);--> statement-breakpoint
CREATE INDEX `deliveries_job` ON `deliveries` (`job_id`,`seq`);--> statement-breakpoint
CREATE INDEX `deliveries_age` ON `deliveries` (`retry_until`);--> statement-breakpoint
CREATE INDEX `deliveries_due` ON `deliveries` (`next_attempt_at`) WHERE status = 'pending';--> statement-breakpoint
CREATE INDEX `deliveries_sandbox` ON `deliveries` (`created_at`) WHERE account_id like '%.test';--> statement-breakpoint
CREATE TABLE `files` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`parent_id` text,
	`filename` text NOT NULL,
	`version` integer NOT NULL,
	`latest_version` integer NOT NULL,
	`created_at` integer NOT NULL,
	`updated_at` integer NOT NULL,
	`expires_at` integer,
	`poster` text,
	`preview` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `files_id_unique` ON `files` (`id`);--> statement-breakpoint
CREATE INDEX `files_account` ON `files` (`account_id`,`seq`);--> statement-breakpoint
CREATE INDEX `files_parent` ON `files` (`parent_id`,`seq`);--> statement-breakpoint
CREATE INDEX `files_expiry` ON `files` (`expires_at`) WHERE expires_at is not null;--> statement-breakpoint
CREATE TABLE `guards` (
	`held` integer NOT NULL,
	CONSTRAINT "guard_held" CHECK(held = 1)
);
--> statement-breakpoint
CREATE TABLE `idempotency_keys` (
	`account_id` text NOT NULL,
	`key` text NOT NULL,
	`fingerprint` text NOT NULL,
	`resource_id` text NOT NULL,
	`answer` text,
	`created_at` integer NOT NULL,
	PRIMARY KEY(`account_id`, `key`)
);
--> statement-breakpoint
CREATE INDEX `idempotency_keys_age` ON `idempotency_keys` (`created_at`);--> statement-breakpoint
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
	`origin` text NOT NULL,
	`webhook_url` text,
	`destination` text,
	`live_prefix` text,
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
CREATE INDEX `jobs_sandbox` ON `jobs` (`created_at`) WHERE account_id like '%.test';--> statement-breakpoint
CREATE INDEX `jobs_active` ON `jobs` (`file_id`,`position`) WHERE status in ('queued', 'processing');--> statement-breakpoint
CREATE TABLE `logins` (
	`hash` text PRIMARY KEY NOT NULL,
	`expires_at` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `publications` (
	`id` text NOT NULL,
	`file_id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`is_public` integer NOT NULL,
	`assets` text NOT NULL,
	`width` integer NOT NULL,
	`height` integer NOT NULL,
	`duration_seconds` real NOT NULL,
	`published_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `publications_id_unique` ON `publications` (`id`);--> statement-breakpoint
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
	`declared_sha256` text,
	`lifetime_seconds` integer,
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
	`origin` text,
	`declared_sha256` text,
	`sha256` text,
	`info` text,
	`error` text,
	`job_id` text,
	`published_for` text,
	`created_at` integer NOT NULL,
	`replaced_at` integer
);
--> statement-breakpoint
CREATE UNIQUE INDEX `versions_prefix_unique` ON `versions` (`prefix`);--> statement-breakpoint
CREATE UNIQUE INDEX `versions_file` ON `versions` (`file_id`,`version`);--> statement-breakpoint
CREATE INDEX `versions_unfetched` ON `versions` (`created_at`) WHERE origin is not null;--> statement-breakpoint
CREATE INDEX `versions_published` ON `versions` (`published_for`) WHERE published_for is not null;--> statement-breakpoint
CREATE INDEX `versions_content` ON `versions` (`account_id`,`sha256`);--> statement-breakpoint
CREATE INDEX `versions_replaced` ON `versions` (`replaced_at`) WHERE replaced_at is not null;--> statement-breakpoint
CREATE INDEX `versions_unprobed` ON `versions` (`created_at`) WHERE info is null and error is null;--> statement-breakpoint
CREATE TABLE `webhooks` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`url` text NOT NULL,
	`events` text NOT NULL,
	`secret` text NOT NULL,
	`created_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `webhooks_id_unique` ON `webhooks` (`id`);--> statement-breakpoint
CREATE INDEX `webhooks_account` ON `webhooks` (`account_id`,`seq`);--> statement-breakpoint
INSERT INTO `accounts` (`id`, `name`, `tier`, `created_at`) VALUES ('operator', 'Operator', 'unlimited', unixepoch() * 1000);
