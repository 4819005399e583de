ALTER TABLE `files` ADD `is_temporary` integer DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX `files_temporary` ON `files` (`created_at`) WHERE is_temporary;--> statement-breakpoint
ALTER TABLE `jobs` ADD `awaits_inputs` integer DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX `jobs_awaiting` ON `jobs` (`account_id`) WHERE awaits_inputs and status = 'queued';