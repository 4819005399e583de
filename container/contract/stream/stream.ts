import { z } from "zod";
import { SPEEDS, STREAM_CODECS } from "../formats.ts";
import { MAX_DURATION_SECONDS, MAX_SIDE_PIXELS, MIB } from "../limits.ts";
import { chapterSchema, HDR_TRANSFERS, MAX_CHAPTERS, MAX_STREAMS } from "../media.ts";

// A stream is decided before any of it is encoded: where every segment starts, and what every rendition is. So any
// encoder can make any segment.

/** No segment of a published video is shorter than this, unless the whole video is or its request asks for that. */
export const MIN_SEGMENT_SECONDS = 2;
/** A segment that is asked to last a second is rounded to whole frames, and so may be shorter. */
export const MAX_SEGMENTS = 2 * MAX_DURATION_SECONDS;

const renditionName = z.string().regex(/^\w{1,8}$/);
const bitrate = z.int().min(1).max(1e10);
const side = z.int().min(1).max(MAX_SIDE_PIXELS);
const positive = z.number().positive().max(1e9);

const videoRenditionSchema = z.object({
  kind: z.literal("video"),
  name: z.string().regex(/^v\d{1,2}$/),
  size: z.object({ width: side, height: side }),
  /** The encoder's maximum bitrate. Null if the source's frames are copied. */
  maxBitrate: bitrate.nullable(),
  /** Default "h264". */
  codec: z.enum(STREAM_CODECS).optional(),
  /** With neither of these, the codec's usual CRF applies. */
  crf: z.number().min(0).max(63).optional(),
  bitrate: bitrate.optional(),
  /** It has every other frame. All the stream's segments but the last then have an even number of frames. */
  isHalfRate: z.boolean().optional(),
  /** Set for 10-bit HDR. */
  hdr: z.enum(HDR_TRANSFERS).optional(),
});
export type StreamVideo = z.infer<typeof videoRenditionSchema>;

const audioRenditionSchema = z.object({
  kind: z.literal("audio"),
  name: z.string().regex(/^audio\d{0,3}$/),
  /** The position of the rendition's track among the edit's audio tracks. */
  track: z.int().min(0).max(MAX_STREAMS),
  channels: z.int().min(1).max(2),
  /** Default 48,000. */
  sampleRate: z.int().min(1).max(192_000).optional(),
  bitrate,
  isDefault: z.boolean(),
});
export type StreamAudio = z.infer<typeof audioRenditionSchema>;
export type StreamRendition = StreamVideo | StreamAudio;

/** The Worker stores this, and encoders of later releases follow it. A field added later must be optional. */
const streamSchema = z.object({
  seconds: positive,
  rate: z.tuple([positive, positive]),
  /** How many frames each segment has. Audio is cut at the nearest packet. */
  segmentFrames: z.array(z.int().min(1).max(100_000)).min(1).max(MAX_SEGMENTS),
  /** The video renditions come first, from the largest. Those in HDR follow those in SDR. */
  renditions: z
    .array(z.discriminatedUnion("kind", [videoRenditionSchema, audioRenditionSchema]))
    .min(1)
    .max(MAX_STREAMS),
  subtitleCount: z.int().min(0).max(MAX_STREAMS),
  /** Default "fmp4". A transport stream has no init segments. */
  segmentType: z.enum(["fmp4", "ts"]).optional(),
  /** Default "veryfast". */
  speed: z.enum(SPEEDS).optional(),
  /** The size of the encoder's buffer, in seconds at the maximum bitrate. A segment can be larger by this much. Default 1. */
  bufferSeconds: z.number().min(1).max(10).optional(),
});
export type Stream = z.infer<typeof streamSchema>;

/** What a rendition's init segment states, and its media segments must agree with. */
const initFactsSchema = z.object({
  codecs: z.string().regex(/^[\w.]{1,40}$/),
  sizeBytes: z.int().min(1).max(MIB),
  timescale: z.int().min(1).max(2e9),
  /** The media time that the edit list shows at time 0. */
  delayTicks: z.int().min(0).max(2e9),
});
export type InitFacts = z.infer<typeof initFactsSchema>;

export const initializedStreamSchema = streamSchema.extend({
  inits: z.record(renditionName, initFactsSchema),
  /** HLS has no place for chapters, so the player gets them from the Worker. */
  chapters: z.array(chapterSchema).max(MAX_CHAPTERS).optional(),
});
export type InitializedStream = z.infer<typeof initializedStreamSchema>;

export const initName = (rendition: string) => `${rendition}-init.mp4`;
export const segmentName = ({ segmentType }: Pick<Stream, "segmentType">, rendition: string, index: number) =>
  `${rendition}-${index}.${segmentType === "ts" ? "ts" : "m4s"}`;
export const subtitleName = (track: number) => `text${track}`;
