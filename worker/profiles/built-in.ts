import type { ProfileDefinition, WorkflowDefinition } from "../schemas/profile.ts";

const H264 = { type: "transcode", format: "mp4", codec: "h264", audio_codec: "aac" };
const FITTED = { type: "compress", format: "mp4", codec: "h264" };
const PORTRAIT = [
  { type: "resize", width: 1080, height: 1920, fit: "blur" },
  { ...H264, crf: 21 },
];

export const BUILT_IN_PROFILES: Record<string, ProfileDefinition> = {
  web_optimized: {
    description: "H.264 and AAC in an MP4 that every browser plays",
    operations: [{ ...H264, speed: "medium", crf: 23 }],
  },
  high_quality: {
    description: "H.264 with little visible loss, for keeping",
    operations: [{ ...H264, speed: "slow", crf: 18 }],
  },
  downscale_1080p: {
    description: "H.264 at no more than 1080p",
    operations: [{ ...H264, crf: 20, resolution: "1080p", enlarge: false }],
  },
  social_media: {
    description: "At most 720p and 50 MB",
    operations: [{ ...FITTED, resolution: "720p", max_size_mb: 50 }],
  },
  mobile_optimized: {
    description: "At most 480p and 25 MB",
    operations: [{ ...FITTED, resolution: "480p", max_size_mb: 25 }],
  },
  shorts: { description: "1080x1920 with blurred bars, for YouTube Shorts", operations: PORTRAIT },
  reels: { description: "1080x1920 with blurred bars, for Instagram Reels", operations: PORTRAIT },
  whatsapp: {
    description: "H.264 of at most 720p and 16 MB",
    operations: [{ ...FITTED, resolution: "720p", max_size_mb: 16 }],
  },
  thumbnail: {
    description: "A JPEG of a frame that is not black, within 1280x720",
    operations: [{ type: "thumbnail", resolution: "1280x720" }],
  },
  audio_mp3: {
    description: "The audio as MP3 at 192 kb/s",
    operations: [{ type: "extract_audio", format: "mp3", bitrate: "192k" }],
  },
  audio_aac: {
    description: "The audio as AAC at 256 kb/s, in an M4A",
    operations: [{ type: "extract_audio", format: "m4a", bitrate: "256k" }],
  },
  preview_gif: {
    description: "The first 5 seconds as a GIF, at most 480 pixels wide",
    operations: [{ type: "gif", fps: 10 }],
  },
  trim_30s: { description: "The first 30 seconds", operations: [{ type: "trim", duration: 30 }] },
};

const jobsOf = (...profiles: string[]) => profiles.map((profile) => ({ profile }));
const withAudio = (profile: string) => ({ profile, if: "has_audio" });

export const BUILT_IN_WORKFLOWS: Record<string, WorkflowDefinition> = {
  social_media_package: {
    description: "A video to post, its thumbnail and a GIF",
    jobs: jobsOf("social_media", "thumbnail", "preview_gif"),
  },
  archive_package: {
    description: "A high-quality copy, its audio and a thumbnail",
    jobs: [...jobsOf("high_quality"), withAudio("audio_mp3"), ...jobsOf("thumbnail")],
  },
  multi_format: {
    description: "Versions for the web and for phones, the audio and a thumbnail",
    jobs: [...jobsOf("web_optimized", "mobile_optimized"), withAudio("audio_aac"), ...jobsOf("thumbnail")],
  },
};
