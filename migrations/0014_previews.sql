CREATE TABLE `previews` (
	`id` text PRIMARY KEY NOT NULL,
	`fingerprint` text,
	`status` text NOT NULL,
	`warnings` text NOT NULL,
	`error` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `previews_fingerprint_unique` ON `previews` (`fingerprint`);--> statement-breakpoint
CREATE INDEX `previews_preparing` ON `previews` (`id`) WHERE status = 'preparing';