import type { PresentedKey, PresentedUsage } from "../../schemas/account.ts";
import type { PresentedBatch } from "../../schemas/batch.ts";
import type { PresentedFile, PresentedUpload } from "../../schemas/file.ts";
import type { PresentedJob } from "../../schemas/job.ts";
import type { Playback, PresentedTrack } from "../../schemas/playback.ts";
import type { PresentedPreview } from "../../schemas/preview.ts";
import type { PresentedWebhook } from "../../schemas/webhook.ts";

const ORIGIN = "https://kerf.example.com";
const FILE_ID = "U5a3lxK8ILofL8VOogANH";
const UPLOAD_ID = "naEzgj5QLzltiNvxYTqCo";
const BATCH_ID = "c7TqL0wYb2HsE9vKmR4aX";
const CREATED_AT = "2026-06-01T12:00:00.000Z";
const SIGNED = "expires=1780318800&signature=SIGNATURE";

const upload: PresentedUpload = {
  upload_id: UPLOAD_ID,
  status: "open",
  filename: "talk.mp4",
  file_size: 15_000_000,
  file_id: null,
  chunk_count: 2,
  chunk_size: 10_485_760,
  chunk_urls: [1, 2].map((part) => `${ORIGIN}/api/v1/uploads/${UPLOAD_ID}/parts/${part}?${SIGNED}`),
  received_parts: [],
  expires_at: "2026-06-02T12:00:00.000Z",
};

const file: PresentedFile = {
  id: FILE_ID,
  file_id: FILE_ID,
  status: "ready",
  version: 1,
  filename: "talk.mp4",
  mime_type: "video/mp4",
  file_size: 15_000_000,
  metadata: {
    kind: "video",
    format: "mp4",
    duration_seconds: 60,
    bitrate: 2_000_000,
    width: 1920,
    height: 1080,
    fps: 30,
    variable_fps: false,
    frame_count: 1800,
    rotation: 0,
    video_codec: "h264",
    pixel_format: "yuv420p",
    interlaced: false,
    hdr: null,
    dolby_vision_profile: null,
    audio_codec: "aac",
    channels: 2,
    sample_rate: 48_000,
    recorded_at: null,
    streams: [
      { index: 0, type: "video", codec: "h264", language: null },
      { index: 1, type: "audio", codec: "aac", language: "eng" },
    ],
    sha256: "0a0b7b5037ad10c22d1c12b1a3ff7da503b9be86337c39b56f461c4f1ad01e10",
  },
  job_id: null,
  title: null,
  description: null,
  user_metadata: {},
  path: null,
  recorded_at: null,
  label: "talk.mp4",
  error: null,
  poster_time: null,
  thumbnail_url: `${ORIGIN}/api/v1/files/${FILE_ID}/thumbnail?${SIGNED}`,
  poster_url: null,
  preview_url: null,
  parent_id: null,
  created_at: CREATED_AT,
  updated_at: CREATED_AT,
  expires_at: null,
};
const unprobedFile: PresentedFile = { ...file, metadata: null, thumbnail_url: null };

const download = {
  download_url: `${ORIGIN}/download/PkArwByKcKzlRv1mSIGg7/talk.mp4?${SIGNED}`,
  filename: "talk.mp4",
  mime_type: "video/mp4",
  file_size: 3_000_000,
  expires_at: "2026-06-01T13:00:00.000Z",
};

const queuedJob: PresentedJob = {
  id: "RIUw9OmmEAjhuFvLD2Z9r",
  file_id: FILE_ID,
  batch_id: null,
  profile: null,
  name: null,
  status: "queued",
  skipped: false,
  mode: "new",
  progress: 0,
  waiting_reason: null,
  tasks: [
    { id: "mi3wzuiJifbyJheJL0xD3", type: "trim", parameters: { start: 3, duration: 30 } },
    { id: "Zt8dPq1NfVx6GhB0sLwEy", type: "resize", parameters: { height: 720, fit: "contain" } },
  ].map((task) => ({ ...task, status: "queued", attempts: 0, duration_seconds: null, error: null })),
  outputs: [],
  playback_url: null,
  embed_url: null,
  embed_html: null,
  warnings: [],
  error: null,
  metadata: {},
  codec: null,
  preset: null,
  input_version: null,
  input_size: null,
  output_size: null,
  compression_ratio: null,
  bytes_read: null,
  pieces: null,
  duration_seconds: null,
  created_at: CREATED_AT,
  started_at: null,
  completed_at: null,
};
const completeJob: PresentedJob = {
  ...queuedJob,
  status: "complete",
  progress: 100,
  tasks: queuedJob.tasks.map((task) => ({ ...task, status: "complete", attempts: 1, duration_seconds: 7.9 })),
  outputs: [{ type: "video", file_id: "ds88WC2qLWgoQaTLzMJVE", method: "encoded", location: null, ...download }],
  codec: "h264",
  input_version: 1,
  input_size: file.file_size,
  output_size: download.file_size,
  compression_ratio: 0.2,
  bytes_read: 8_388_608,
  duration_seconds: 8,
  started_at: CREATED_AT,
  completed_at: "2026-06-01T12:00:08.000Z",
};

const batch: PresentedBatch = {
  id: BATCH_ID,
  status: "queued",
  progress: 0,
  counts: { queued: 2, processing: 0, complete: 0, failed: 0, cancelled: 0, skipped: 0 },
  profile: null,
  workflow: null,
  created_at: CREATED_AT,
  completed_at: null,
  jobs: [
    { ...queuedJob, batch_id: BATCH_ID },
    { ...queuedJob, batch_id: BATCH_ID, id: "Wm5Ke2TzQa8YdC1vBn7Hp", file_id: "gX3oLr9SfU6iJt0EyN4Dc" },
  ],
  skipped: [],
};

const PLAYBACK_ID = "T6g9bLDHlYTf2NowCrOLG";
const EMBED_URL = `${ORIGIN}/embed/${PLAYBACK_ID}`;
const jsonLd = {
  "@context": "https://schema.org",
  "@type": "VideoObject",
  name: "talk",
  description: "talk",
  embedUrl: EMBED_URL,
};
const playback: Playback = {
  file_id: FILE_ID,
  playback_id: PLAYBACK_ID,
  title: "talk",
  public: true,
  allowed_domains: [],
  allow_no_referrer: false,
  expires_at: null,
  media_url: `${ORIGIN}/video/${PLAYBACK_ID}`,
  hls_url: `${ORIGIN}/public/kZ0n91C9y2cyNEEsOF7wo/master.m3u8`,
  mp4_url: `${ORIGIN}/public/r2WS4osclsZgpEBLkGAeZ/talk_web.mp4`,
  poster_url: `${ORIGIN}/public/U4klSgMEGSYQdoa4FeIKk/talk_poster.jpg`,
  thumbnail_urls: [`${ORIGIN}/public/7v8yYoFRvHDPgTO6e7qXX/talk_thumbnail_01.jpg`],
  preview_url: `${ORIGIN}/public/5I757RBQOPaZFPdCnKQHK/talk_preview.webp`,
  storyboard_url: `${ORIGIN}/public/6bBpmPF8iA91pdm3f7uTL/storyboard.vtt`,
  embed_url: EMBED_URL,
  embed_html: `<iframe src="${EMBED_URL}" title="talk" width="1920" height="1080"></iframe>`,
  json_ld: jsonLd,
  json_ld_html: `<script type="application/ld+json">${JSON.stringify(jsonLd)}</script>`,
  chapters: [],
  operations: [{ type: "publish", public: true }],
  job_id: "Yc8sJ2mPw5KdQ7xVn3ZtE",
  on_demand: false,
  duration_seconds: 60,
  duration_iso8601: "PT1M",
  width: 1920,
  height: 1080,
};

const track: PresentedTrack = {
  ...{ id: "f4WkR8nQz1LxC6vJt0YhB", type: "subtitles", language: "es", name: "Spanish", default: false },
  ...{ generated: false, automatic: false, status: "ready", error: null, warnings: [] },
};

const webhook: PresentedWebhook = {
  id: "Hq2VbN7cXe5RkT1mWz9Ls",
  url: "https://example.com/hooks/kerf",
  events: ["video.compressed", "video.processed", "video.failed"],
  created_at: CREATED_AT,
  disabled_at: null,
};

const key: PresentedKey = {
  id: "Ju4FyC8nAo3DgS6pXi0Kr",
  name: "Production server",
  mode: "live",
  hint: "_KEY",
  created_at: CREATED_AT,
  revoked_at: null,
};

const usage: PresentedUsage = {
  tier: "pro",
  limits: {
    requests_per_minute: 60,
    max_upload_bytes: 5_368_709_120,
    concurrent_jobs: 5,
    monthly_bandwidth_bytes: 536_870_912_000,
  },
  period_start: "2026-06-01T00:00:00.000Z",
  period_end: "2026-07-01T00:00:00.000Z",
  bandwidth_bytes: 18_000_000,
  encoder_seconds: 8,
  transcription_minutes: 0,
  storage_bytes: 18_000_000,
};

const PREVIEW_ID = "p4Rk8WzNq1XbT6yLdV0sC";
const preview: PresentedPreview = {
  id: PREVIEW_ID,
  file_id: FILE_ID,
  status: "ready",
  waiting_reason: null,
  hls_url: `${ORIGIN}/folder/${PREVIEW_ID}/1780318800/SIGNATURE/master.m3u8`,
  duration_seconds: 30,
  width: 854,
  height: 480,
  warnings: [],
  error: null,
  expires_at: "2026-06-01T13:00:00.000Z",
};

const listOf = (item: object) => ({ data: [item], next_cursor: null });

/** Successful responses by route. For any other route, the reference generates a placeholder from the schema. */
export const RESPONSE_EXAMPLES: Record<string, object> = {
  "post /api/v1/uploads/init": upload,
  "put /api/v1/uploads/{id}/parts/{n}": { part_number: 1, size: 10_485_760, md5: "5d1f3c9a7be24086a1c4f07e92b6d358" },
  "get /api/v1/uploads/{id}": { ...upload, received_parts: [1] },
  "post /api/v1/uploads/{id}/complete": unprobedFile,
  "post /api/v1/files": unprobedFile,
  "get /api/v1/files": listOf(file),
  "get /api/v1/files/{id}": file,
  "patch /api/v1/files/{id}": { ...file, filename: "keynote.mp4", label: "keynote.mp4" },
  "delete /api/v1/files/{id}": { id: FILE_ID, deleted: true },
  "get /api/v1/files/{id}/download": download,
  "post /api/v1/files/{id}/restore": file,
  "post /api/v1/jobs": queuedJob,
  "get /api/v1/jobs": listOf({ ...completeJob, filename: file.filename }),
  "get /api/v1/jobs/{id}": completeJob,
  "get /api/v1/jobs/{id}/download": download,
  "post /api/v1/jobs/{id}/retry": queuedJob,
  "post /api/v1/previews": preview,
  "get /api/v1/previews/{id}": preview,
  "post /api/v1/batches": batch,
  "get /api/v1/batches/{id}": batch,
  "get /api/v1/files/{id}/playback": playback,
  "patch /api/v1/files/{id}/playback": playback,
  "get /api/v1/files/{id}/playback/tracks": { data: [track] },
  "post /api/v1/files/{id}/playback/tracks": track,
  "post /api/v1/webhooks": { ...webhook, secret: "whsec_GENERATED_SECRET" },
  "get /api/v1/webhooks": listOf(webhook),
  "post /api/v1/keys": { ...key, api_key: "kf_live_GENERATED_KEY" },
  "get /api/v1/keys": listOf(key),
  "get /api/v1/usage": usage,
};

export const ERROR_EXAMPLE = {
  error_code: "AUTH_001",
  message: "No credentials. Send the header Authorization: Bearer <your key>.",
  status: 401,
};
