import { z } from "zod";
import { mediaInfoSchema } from "./media.ts";

// An inspection is stored as it is reported. A field added later must be optional.

export const MAX_BITRATE_POINTS = 240;

/** The findings from reading and decoding a whole file. */
export const inspectionSchema = z.object({
  info: mediaInfoSchema,
  sizeBytes: z.int(),
  /** `intervalBytes` has the bytes of video and audio in each interval of this length, starting at the first frame. */
  intervalSeconds: z.number(),
  intervalBytes: z.array(z.int()).max(MAX_BITRATE_POINTS),
  videoBytes: z.int(),
  keyframeCount: z.int(),
  /** Null for a format that is not MP4 or a relative of it. */
  indexAtFront: z.boolean().nullable(),
  /** The video's sample entry in an MP4, such as hvc1. */
  codecTag: z.string().max(32).nullable(),
  statesDuration: z.boolean(),
  decodedFrames: z.int(),
  decodeErrors: z.int(),
});
export type Inspection = z.infer<typeof inspectionSchema>;
