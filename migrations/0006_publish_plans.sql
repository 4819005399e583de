CREATE TABLE `plan_inputs` (
	`plan_id` text NOT NULL,
	`version_id` text NOT NULL,
	PRIMARY KEY(`plan_id`, `version_id`)
);
--> statement-breakpoint
CREATE INDEX `plan_inputs_version` ON `plan_inputs` (`version_id`);--> statement-breakpoint
CREATE TABLE `planned_assets` (
	`id` text PRIMARY KEY NOT NULL,
	`plan_id` text NOT NULL,
	`role` text NOT NULL,
	`name_suffix` text NOT NULL,
	`filename` text NOT NULL,
	`prefix` text,
	`entry` text NOT NULL,
	`output` text,
	`warnings` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `planned_assets_prefix_unique` ON `planned_assets` (`prefix`);--> statement-breakpoint
CREATE INDEX `planned_assets_plan` ON `planned_assets` (`plan_id`);--> statement-breakpoint
CREATE TABLE `publish_plans` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`file_id` text NOT NULL,
	`job_id` text,
	`job_position` integer NOT NULL,
	`embed_id` text NOT NULL,
	`is_public` integer NOT NULL,
	`is_on_demand` integer NOT NULL,
	`created_at` integer NOT NULL,
	`operations` text NOT NULL,
	`stream` text NOT NULL,
	`master` text NOT NULL,
	`shared_analysis` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `publish_plans_embedId_unique` ON `publish_plans` (`embed_id`);--> statement-breakpoint
CREATE INDEX `publish_plans_file` ON `publish_plans` (`file_id`);--> statement-breakpoint
CREATE INDEX `publish_plans_account` ON `publish_plans` (`account_id`);--> statement-breakpoint
CREATE INDEX `publish_plans_job` ON `publish_plans` (`job_id`) WHERE job_id is not null;--> statement-breakpoint
ALTER TABLE `jobs` ADD `live_stream` text;