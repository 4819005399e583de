DROP INDEX `files_name`;--> statement-breakpoint
ALTER TABLE `files` ADD `indexed_text` text;--> statement-breakpoint
ALTER TABLE `files` ADD `sort_name` text DEFAULT '' NOT NULL;--> statement-breakpoint
CREATE INDEX `files_unindexed` ON `files` (`account_id`) WHERE indexed_text is not json_array(title, filename, user_metadata, description, made_by);--> statement-breakpoint
CREATE INDEX `files_name` ON `files` (`account_id`,`sort_name`);--> statement-breakpoint
ALTER TABLE `jobs` ADD `is_indexed` integer DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX `jobs_unindexed` ON `jobs` (`account_id`) WHERE not is_indexed and metadata != '{}';--> statement-breakpoint
-- The Worker fills these, because SQL cannot fold case and accents. It indexes the records that are already stored too.
CREATE VIRTUAL TABLE `file_search` USING fts5(terms, content='', contentless_delete=1, tokenize='ascii');--> statement-breakpoint
CREATE VIRTUAL TABLE `job_search` USING fts5(terms, content='', contentless_delete=1, tokenize='ascii');
