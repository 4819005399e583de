import { z } from "zod";
import { mediaInfoSchema } from "./media.ts";

// An inspection is stored as it is reported. A field added later must be optional.

export const MAX_BITRATE_POINTS = 240;

/** What reading and decoding all of a file showed. */
export const inspectionSchema = z.object({
  info: mediaInfoSchema,
  sizeBytes: z.int(),
  /** The bytes of picture and sound in each interval, from the first frame on. */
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
