DROP INDEX `files_unindexed`;--> statement-breakpoint
ALTER TABLE `files` ADD `source_path` text DEFAULT '' NOT NULL;--> statement-breakpoint
ALTER TABLE `files` ADD `recorded_at` text DEFAULT '' NOT NULL;--> statement-breakpoint
CREATE INDEX `files_path` ON `files` (`account_id`,`source_path`);--> statement-breakpoint
CREATE INDEX `files_recorded` ON `files` (`account_id`,`recorded_at`);--> statement-breakpoint
CREATE INDEX `files_unindexed` ON `files` (`account_id`) WHERE indexed_text is not json_array(title, filename, user_metadata, description, made_by, source_path, recorded_at);