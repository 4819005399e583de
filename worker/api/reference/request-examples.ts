import { CONTRACTS, type OperationType } from "../../../container/contract/operations/index.ts";
import { OPERATION_EXAMPLES } from "./operation-examples.ts";

const file_id = "FILE_ID";
const VIDEO_URL = "https://media.example.com/talk.mp4";
const WEBHOOK_URL = "https://example.com/hooks/kerf";
const credentials = { access_key_id: "ACCESS_KEY_ID", secret_access_key: "SECRET_ACCESS_KEY" };
const trimAndResize = [
  { type: "trim", start: 3, duration: 30 },
  { type: "resize", height: 720 },
];

const jobForEachOperation = (Object.keys(CONTRACTS) as OperationType[]).flatMap((type) => {
  const operation = { type, ...OPERATION_EXAMPLES[type] };
  const isValid = type in OPERATION_EXAMPLES || CONTRACTS[type].schema.safeParse(operation).success;
  return isValid ? [[`Operation: ${type}`, { file_id, operations: [operation] }] as const] : [];
});

/** JSON bodies by route, and then by the title that the reference shows. The first is selected by default. */
export const REQUEST_EXAMPLES: Record<string, Record<string, object>> = {
  "post /api/v1/uploads/init": { "A file of two parts": { filename: "talk.mp4", file_size: 15_000_000 } },
  "post /api/v1/uploads/direct": {
    "Publish what a visitor uploads": {
      operations: [{ type: "publish", public: true }],
      max_duration_seconds: 600,
      allowed_origins: ["https://app.example.com"],
      metadata: { user_id: 42 },
    },
  },
  "post /api/v1/files": {
    "Import from a URL": { url: VIDEO_URL },
    "Import from a bucket": { storage: { bucket: "media", region: "eu-west-1", key: "in/talk.mp4", credentials } },
  },
  "patch /api/v1/files/{id}": {
    Rename: { filename: "keynote.mp4" },
    Describe: { title: "Opening keynote", description: "Recorded in June.", user_metadata: { lesson: 12 } },
    "Choose the poster": { poster_time: 12.5 },
    "Delete in a day": { expires_in: 86_400 },
  },
  "post /api/v1/files/{id}/restore": { "Restore the original": { version: 1 } },
  "post /api/v1/jobs": {
    "Trim and resize": { file_id, operations: trimAndResize },
    "Make a web-ready MP4": { file_id, profile: "web_optimized" },
    "Compress to 25 MB": { file_id, codec: "h264", target_size_mb: 25 },
    "From a URL to a bucket, with a webhook": {
      input_url: VIDEO_URL,
      operations: [{ type: "package", format: "hls" }],
      storage: { bucket: "media", region: "eu-west-1", path: "talk", credentials },
      webhook_url: WEBHOOK_URL,
    },
    ...Object.fromEntries(jobForEachOperation),
  },
  "post /api/v1/previews": { "Trim and resize": { file_id, operations: trimAndResize } },
  "post /api/v1/batches": {
    "Trim and resize two files": { file_ids: [file_id, "SECOND_FILE_ID"], operations: trimAndResize },
    "Run a profile on two files": { file_ids: [file_id, "SECOND_FILE_ID"], profile: "web_optimized" },
  },
  "put /api/v1/profiles/{name}": {
    "A square clip": {
      description: "The first 30 seconds, square",
      operations: [
        { type: "trim", duration: 30 },
        { type: "resize", width: 1080, height: 1080, fit: "cover" },
      ],
    },
    "Change a built-in profile": { extends: "web_optimized", parameters: { crf: 20 } },
  },
  "put /api/v1/workflows/{name}": {
    "An MP4, and a GIF of short videos": {
      jobs: [{ profile: "web_optimized" }, { name: "teaser", operations: [{ type: "gif" }], if: "duration < 60" }],
    },
  },
  "post /api/v1/validate": { "With a PDF report": { file_id, generate_pdf: true } },
  "patch /api/v1/files/{id}/playback": {
    "Make public": { public: true },
    "Limit to your own site": { allowed_domains: ["example.com", "*.example.com"] },
    Chapters: {
      chapters: [
        { start: 0, title: "Welcome" },
        { start: "1:30", title: "The plan" },
      ],
    },
  },
  "post /api/v1/files/{id}/playback/tracks": {
    Subtitles: { type: "subtitles", file_id: "SUBTITLE_FILE_ID", language: "es" },
    "A dub, from a URL": { type: "audio", url: "https://example.com/talk-de.m4a", language: "de" },
  },
  "patch /api/v1/files/{id}/playback/tracks/{track_id}": { Rename: { name: "Español", default: true } },
  "put /api/v1/files/{id}/transcript": {
    "Two words": {
      language: "en",
      words: [
        { word: "Hello", start: 0.31, end: 0.62 },
        { word: "there.", start: 0.62, end: 0.95 },
      ],
    },
  },
  "post /api/v1/files/{id}/playback/ids": { "A public id": { public: true } },
  "post /video/{playback_id}/views": { "A play": { started: true }, "A minute watched": { seconds: 60 } },
  "post /api/v1/signing-keys": { "A signing key": { name: "Production server" } },
  "post /api/v1/webhooks": {
    "Every finished job": { url: WEBHOOK_URL, events: ["video.compressed", "video.processed", "video.failed"] },
  },
  "put /api/v1/buckets/{name}": {
    "Amazon S3": { region: "eu-west-1", credentials },
    "Cloudflare R2": { region: "auto", endpoint: "https://ACCOUNT_ID.r2.cloudflarestorage.com", credentials },
  },
  "post /api/v1/keys": { "A live key": { name: "Production server", mode: "live" } },
  "post /api/v1/accounts": { "A Pro account": { name: "Acme", tier: "pro" } },
  "patch /api/v1/accounts/{id}": { "Change the tier": { tier: "enterprise" } },

  "post /transcode": { "To WebM": { file_id, format: "webm" } },
  "post /resize-video": { "1280 pixels wide": { file_id, width: 1280, height: -2 } },
  "post /trim": { "Eight seconds": { file_id, start: 1.5, duration: 8 } },
  "post /trim-end": { "Remove two seconds": { file_id, duration: 2 } },
  "post /extract-audio": { "To MP3": { file_id, audio_format: "mp3" } },
  "post /remove-audio": { "Into a new file": { file_id, mode: "append" } },
  "post /extract-thumbnail": { "A JPEG": { file_id, timestamp: 2, image_format: "jpg" } },
  "post /add-audio": { "Add music": { video_file_id: file_id, audio_file_id: "MUSIC_FILE_ID" } },
  "post /merge": { "Two files": { file_ids: [file_id, "SECOND_FILE_ID"] } },
  "post /chain": {
    "Trim and mute": { file_id, operations: [{ type: "trim", start: 0, duration: 8 }, { type: "remove-audio" }] },
  },
  "post /bulk": { "Mute two files": { file_ids: [file_id, "SECOND_FILE_ID"], operation: { type: "remove-audio" } } },
  "post /v1/jobs": {
    "Transcode to 720p": {
      input: VIDEO_URL,
      pipeline: [{ operation: "transcode", codec: "h264", resolution: "720p" }],
    },
  },
  "post /v2/jobs": {
    "An MP4 and a thumbnail": { input: { url: VIDEO_URL }, outputs: { "mp4:720p": {}, "jpg:480x": {} } },
  },
};
