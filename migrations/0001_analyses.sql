CREATE TABLE `analyses` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`id` text NOT NULL,
	`account_id` text NOT NULL,
	`kind` text NOT NULL,
	`subject_id` text NOT NULL,
	`file_id` text NOT NULL,
	`filename` text NOT NULL,
	`version_ids` text NOT NULL,
	`operations` text NOT NULL,
	`status` text NOT NULL,
	`metrics` text,
	`inspection` text,
	`error` text,
	`created_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `analyses_id_unique` ON `analyses` (`id`);--> statement-breakpoint
CREATE INDEX `analyses_subject` ON `analyses` (`subject_id`,`seq`);--> statement-breakpoint
CREATE INDEX `analyses_account` ON `analyses` (`account_id`);--> statement-breakpoint
CREATE INDEX `analyses_pending` ON `analyses` (`seq`) WHERE status = 'pending';--> statement-breakpoint
CREATE INDEX `analyses_sandbox` ON `analyses` (`created_at`) WHERE account_id like '%.test';--> statement-breakpoint
CREATE TABLE `validations` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`origin` text NOT NULL,
	`wants_pdf` integer NOT NULL,
	`wants_csv` integer NOT NULL,
	`created_at` integer NOT NULL,
	`completed_at` integer
);
--> statement-breakpoint
CREATE INDEX `validations_account` ON `validations` (`account_id`);--> statement-breakpoint
CREATE INDEX `validations_age` ON `validations` (`created_at`);--> statement-breakpoint
CREATE INDEX `validations_sandbox` ON `validations` (`created_at`) WHERE account_id like '%.test';--> statement-breakpoint
ALTER TABLE `jobs` ADD `input_version` integer;