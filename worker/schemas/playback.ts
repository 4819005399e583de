import { z } from "zod";
import { domainFields } from "../../container/contract/domains.ts";
import { failureSchema } from "../../container/contract/errors.ts";
import { MAX_CHAPTERS } from "../../container/contract/media.ts";
import { atLeastOne, atMostOne, refuse } from "../../container/contract/operation.ts";
import { textEncoding } from "../../container/contract/operations/subtitles.ts";
import { spokenLanguage } from "../../container/contract/speech.ts";
import { choice, fileId, time } from "../../container/contract/values.ts";
import { warningSchema } from "../../container/contract/warnings.ts";
import { address, timestamp } from "./values.ts";

export const MAX_PLAYBACK_IDS = 100;
export const MAX_ADDED_TRACKS = 100;

export const playbackSchema = z
  .object({
    file_id: z.string().describe("The file that the publication belongs to"),
    playback_id: z.string().describe("Names the video in its URLs, and is the `sub` of its playback tokens"),
    title: z.string().describe("The file's title, or else its name"),
    public: z.boolean().describe("Whether these URLs work without a signature"),
    allowed_domains: z.array(z.string()).describe("The sites that may show the video. Empty if all may"),
    allow_no_referrer: z.boolean().describe("Whether requests that name no site are allowed too"),
    expires_at: timestamp.nullable().describe("When these URLs stop working. Null if they are public"),
    media_url: z
      .string()
      .describe(
        "The base of the URLs for stills, clips and the current stream.\n" +
          "Append /thumbnail.jpg, /animated.gif, /clip.mp4, /audio.m4a or /master.m3u8, and parameters",
      ),
    hls_url: z.string().describe("The HLS master playlist of this revision"),
    mp4_url: z.string().describe("An H.264 MP4 at up to 720p, for clients that cannot play HLS"),
    poster_url: z.string().describe("A JPEG at up to 1080p. Empty for audio, as the other images are"),
    thumbnail_urls: z.array(z.string()).describe("Ten JPEGs from across the video, at up to 360p"),
    preview_url: z.string().describe("An animated WebP of short clips"),
    storyboard_url: z.string().describe("A WebVTT file with sprite sheets, for previews while scrubbing"),
    embed_url: z.string().describe("A page with the player"),
    embed_html: z.string().describe("An iframe that shows that page"),
    json_ld: z
      .looseObject({ name: z.string(), description: z.string() })
      .describe("A schema.org VideoObject or AudioObject"),
    json_ld_html: z.string().describe("`json_ld` as a script element, escaped so that it can be pasted into a page"),
    chapters: z
      .array(z.object({ start_seconds: z.number(), end_seconds: z.number(), title: z.string() }))
      .describe("The chapters in the player's menu"),
    operations: z
      .array(z.looseObject({ type: z.string() }))
      .describe("The transforms and the `publish` that made this revision"),
    job_id: z.string().nullable().describe("The job that made this revision"),
    on_demand: z.boolean().describe("Whether parts of it are still encoded only when someone asks for them"),
    duration_seconds: z.number().describe("The video's length"),
    duration_iso8601: z.string().describe("The same length, such as PT1M30S"),
    width: z.int().describe("The width of the largest rendition, or 0 for audio"),
    height: z.int().describe("The height of the largest rendition, or 0 for audio"),
  })
  .meta({ id: "Playback" });
export type Playback = z.infer<typeof playbackSchema>;

/** One line of a user's text. */
const shortText = z
  .string()
  .trim()
  .min(1)
  .max(200)
  .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), "must not contain control characters");

export const playbackChangesSchema = z
  .strictObject({
    public: z.boolean().optional().describe("Whether the main playback id is public"),
    ...domainFields,
    allowed_domains: domainFields.allowed_domains.nullable(),
    chapters: z
      .array(z.strictObject({ start: time, title: shortText }))
      .max(MAX_CHAPTERS)
      .refine((all) => new Set(all.map(({ start }) => start)).size === all.length, "two chapters have the same start")
      .nullable()
      .optional()
      .describe("Replaces the chapters. Null brings back those of the file"),
  })
  .superRefine((body, context) =>
    atLeastOne(body, ["public", "allowed_domains", "allow_no_referrer", "chapters"], context),
  )
  .meta({ id: "PlaybackChanges" });
export type PlaybackChanges = z.infer<typeof playbackChangesSchema>;

export const playbackIdSchema = playbackSchema
  .pick({ playback_id: true, public: true, expires_at: true, media_url: true, embed_url: true })
  .extend({
    id: z.string().describe("The same as `playback_id`"),
    hls_url: z.string().describe("The stream of whichever revision is being shown"),
  })
  .meta({ id: "PlaybackId" });
export type PlaybackId = z.infer<typeof playbackIdSchema>;

export const trackSchema = z
  .object({
    id: z.string(),
    type: z.enum(["video", "audio", "subtitles"]),
    language: z.string().nullable().describe('A BCP 47 tag, such as "en" or "pt-BR"'),
    name: z.string().describe("What the player's menu shows"),
    default: z.boolean().describe("Whether it plays unless the viewer chooses another"),
    generated: z.boolean().describe("Whether it is made from the speech"),
    automatic: z.boolean().describe("Whether it is generated, and nobody has corrected the transcript"),
    status: z.enum(["preparing", "ready", "failed"]),
    error: failureSchema.nullable().describe("Why it failed"),
    warnings: z.array(warningSchema),
  })
  .meta({ id: "Track" });
export type PresentedTrack = z.infer<typeof trackSchema>;

const trackFields = {
  language: spokenLanguage.optional().describe('A language code, such as "en", "eng" or "pt-BR"'),
  name: shortText.optional().describe("What the player's menu shows. Default: the language's name"),
  default: z.boolean().optional().describe("Play this track unless the viewer chooses another"),
};

export const trackRequestSchema = z
  .strictObject({
    type: choice(["subtitles", "audio"]).describe("The kind of track"),
    file_id: fileId.optional().describe("An SRT, WebVTT or ASS file, or any file with audio"),
    url: address.optional().describe("In place of `file_id`, a URL to fetch the file from"),
    generate: z.boolean().optional().describe("In place of a file, make subtitles from what is said in the video"),
    ...trackFields,
    encoding: textEncoding,
  })
  .superRefine((body, context) => {
    if (!body.generate) atLeastOne(body, ["file_id", "url"], context);
    atMostOne({ ...body, generate: body.generate || undefined }, ["file_id", "url", "generate"], context);
    if (body.generate && body.type === "audio") refuse(context, "generate", "is only for subtitles");
    if (body.generate && body.encoding) refuse(context, "encoding", "applies only to a file");
    if (body.encoding && body.type === "audio") refuse(context, "encoding", "is only for subtitles");
  })
  .meta({ id: "TrackRequest" });
export type TrackRequest = z.infer<typeof trackRequestSchema>;

export const trackChangesSchema = z
  .strictObject(trackFields)
  .superRefine((body, context) => atLeastOne(body, ["name", "language", "default"], context))
  .meta({ id: "TrackChanges" });
export type TrackChanges = z.infer<typeof trackChangesSchema>;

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
