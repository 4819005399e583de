CREATE TABLE `derivatives` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`file_id` text,
	`prefix` text,
	`entry` text NOT NULL,
	`size_bytes` integer NOT NULL,
	`info` text,
	`expires_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `derivatives_prefix_unique` ON `derivatives` (`prefix`);--> statement-breakpoint
CREATE INDEX `derivatives_file` ON `derivatives` (`file_id`);--> statement-breakpoint
CREATE INDEX `derivatives_account` ON `derivatives` (`account_id`);--> statement-breakpoint
CREATE INDEX `derivatives_expiry` ON `derivatives` (`expires_at`);--> statement-breakpoint
CREATE TABLE `signing_keys` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`name` text NOT NULL,
	`public_key` text NOT NULL,
	`created_at` integer NOT NULL,
	`revoked_at` integer
);
--> statement-breakpoint
CREATE UNIQUE INDEX `signing_keys_id_unique` ON `signing_keys` (`id`);--> statement-breakpoint
CREATE INDEX `signing_keys_account` ON `signing_keys` (`account_id`,`seq`);--> statement-breakpoint
CREATE INDEX `signing_keys_sandbox` ON `signing_keys` (`created_at`) WHERE account_id like '%.test';--> statement-breakpoint
ALTER TABLE `publications` ADD `restriction` text;--> statement-breakpoint
ALTER TABLE `publications` ADD `source` text;--> statement-breakpoint
ALTER TABLE `publish_plans` ADD `restriction` text;