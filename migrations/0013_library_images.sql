-- The console of releases up to 0.2.0 ran one job after each upload, for the library's poster and preview. Those are
-- now derivatives, so the files that the job made expire, and the sweep removes them.
--
-- Nothing records who sent a job. So it must be that very request, as the first job on a file of the operator's, sent
-- while the console was still waiting for the upload. A picture that has since been changed or used in any way stays.
WITH `made` AS (
  SELECT `output`.`value` ->> 'fileId' AS `id`
  FROM `jobs` LEFT JOIN `files` `source` ON `source`.`id` = `jobs`.`file_id`, json_each(`jobs`.`outputs`) `output`
  WHERE `jobs`.`account_id` = 'operator' AND `position` = 1 AND `mode` = 'new' AND `metadata` = '{}'
    AND coalesce(`batch_id`, `profile`, `webhook_url`, `jobs`.`parent_id`, `output`.`value` ->> 'location') IS NULL
    AND (`source`.`id` IS NULL OR (`source`.`parent_id` IS NULL AND `jobs`.`created_at` - `source`.`created_at` < 360000))
    AND json_array_length(`tasks`) = 2
    AND (SELECT group_concat(`key` || '=' || `value`, ' ') FROM (SELECT * FROM json_each(`tasks`, '$[0].operation') ORDER BY `key`))
      = 'format=jpg resolution=360p type=thumbnail'
    AND (SELECT group_concat(`key` || '=' || `value`, ' ') FROM (SELECT * FROM json_each(`tasks`, '$[1].operation') ORDER BY `key`))
      = 'clip_seconds=1 every=145 fps=10 height=240 quality=50 type=preview'
),
`used` AS (
  SELECT `atom` AS `name` FROM `jobs`, json_tree(`tasks`) WHERE `type` = 'text'
  UNION SELECT `atom` FROM `profiles`, json_tree(`definition`) WHERE `type` = 'text'
  UNION SELECT `atom` FROM `workflows`, json_tree(`definition`) WHERE `type` = 'text'
  UNION SELECT `file_id` FROM `jobs`
  UNION SELECT `parent_id` FROM `files` WHERE `parent_id` IS NOT NULL
)
UPDATE `files` SET `expires_at` = `created_at`
WHERE `id` IN `made` AND `id` NOT IN `used` AND `updated_at` = `created_at` AND `latest_version` = 1;
