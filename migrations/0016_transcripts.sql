CREATE TABLE `passages` (
	`seq` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`transcript_id` text NOT NULL,
	`account_id` text NOT NULL,
	`position` integer NOT NULL,
	`words` text NOT NULL,
	`is_indexed` integer DEFAULT false NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `passages_transcript` ON `passages` (`transcript_id`,`position`);--> statement-breakpoint
CREATE INDEX `passages_unindexed` ON `passages` (`account_id`) WHERE not is_indexed;--> statement-breakpoint
CREATE TABLE `speech_parts` (
	`transcript_id` text NOT NULL,
	`position` integer NOT NULL,
	`utterances` text NOT NULL,
	`heard` text,
	PRIMARY KEY(`transcript_id`, `position`)
);
--> statement-breakpoint
CREATE TABLE `transcripts` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`version_id` text NOT NULL,
	`track` integer NOT NULL,
	`language` text,
	`is_ready` integer NOT NULL,
	`is_corrected` integer NOT NULL,
	`word_count` integer NOT NULL,
	`warnings` text NOT NULL,
	`prefix` text,
	`created_at` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `transcripts_prefix_unique` ON `transcripts` (`prefix`);--> statement-breakpoint
CREATE INDEX `transcripts_version` ON `transcripts` (`version_id`,`track`);--> statement-breakpoint
CREATE INDEX `transcripts_unfinished` ON `transcripts` (`created_at`) WHERE not is_ready;--> statement-breakpoint
ALTER TABLE `tracks` ADD `generated` text;--> statement-breakpoint
ALTER TABLE `tracks` ADD `revision_id` text;--> statement-breakpoint
ALTER TABLE `tracks` ADD `is_automatic` integer DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE `tracks` ADD `corrections` integer DEFAULT 0 NOT NULL;--> statement-breakpoint
CREATE VIRTUAL TABLE `passage_search` USING fts5(terms, content='', contentless_delete=1, tokenize='ascii');
