ALTER TABLE `cleanups` ADD `job_id` text;--> statement-breakpoint
ALTER TABLE `jobs` ADD `pieces` integer;