import { z } from "zod";
import { timestamp } from "./values.ts";

export const playbackSchema = z
  .object({
    file_id: z.string(),
    playback_id: z.string().describe("Names the video in its URLs, and is the `sub` of its playback tokens"),
    title: z.string().describe("The file's title, or else its name"),
    public: z.boolean(),
    allowed_domains: z.array(z.string()).describe("The sites that may show the video. Empty if all may"),
    allow_no_referrer: z.boolean(),
    expires_at: timestamp.nullable().describe("When these URLs stop working. Null if they are public"),
    media_url: z.string().describe("Append /thumbnail.jpg, /animated.gif, /clip.mp4 or /audio.m4a, and parameters"),
    hls_url: z.string(),
    mp4_url: z.string(),
    poster_url: z.string().describe("Empty for audio, as the other images are"),
    thumbnail_urls: z.array(z.string()),
    preview_url: z.string(),
    storyboard_url: z.string(),
    embed_url: z.string(),
    embed_html: z.string(),
    json_ld: z
      .looseObject({ name: z.string(), description: z.string() })
      .describe("A schema.org VideoObject or AudioObject"),
    json_ld_html: z.string().describe("`json_ld` as a script element, escaped so that it can be pasted into a page"),
    chapters: z.array(z.object({ start_seconds: z.number(), end_seconds: z.number(), title: z.string() })),
    duration_seconds: z.number(),
    duration_iso8601: z.string(),
    width: z.int().describe("0 for audio"),
    height: z.int(),
  })
  .meta({ id: "Playback" });
export type Playback = z.infer<typeof playbackSchema>;

export const oEmbedSchema = z.object({
  version: z.literal("1.0"),
  type: z.enum(["video", "rich"]).describe("`rich` for audio"),
  title: z.string(),
  html: z.string(),
  width: z.int(),
  height: z.int(),
  thumbnail_url: z.string().optional(),
  thumbnail_width: z.int().optional(),
  thumbnail_height: z.int().optional(),
});
