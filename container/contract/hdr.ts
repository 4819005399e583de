import type { z } from "zod";
import type { VideoCodec } from "./formats.ts";
import { refuse } from "./operation.ts";
import { choice } from "./values.ts";

/** The codecs in which 10-bit HDR is written. Few devices decode 10-bit H.264. */
export const HDR_CODECS: VideoCodec[] = ["h265", "av1"];
export const isHdrCodec = (codec: string) => HDR_CODECS.some((known) => known === codec);

export const hdrChoice = choice(["tone_map", "keep"]).optional();

export const hdr = hdrChoice.describe(
  "With `keep`, HDR video stays HDR, in 10-bit H.265 or AV1. Default: that of an earlier step, or `tone_map`.\n" +
    "It changes nothing for video that is not HDR",
);

type Request = { hdr?: z.output<typeof hdr>; format?: string | undefined };

/** `codec` is the one that the operation names, if any. */
export function checkHdr({ hdr, format }: Request, codec: string | undefined, context: z.RefinementCtx<unknown>) {
  if (hdr !== "keep") return;
  if (format === "avi") refuse(context, "hdr", "cannot be kept in avi; use mp4, mov, mkv or webm");
  else if (codec && codec !== "copy" && !isHdrCodec(codec))
    refuse(context, "hdr", `cannot be kept in ${codec}; use h265 or av1`);
}
