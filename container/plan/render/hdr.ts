import { REFERENCE_WHITE_NITS } from "../../contract/colour.ts";
import type { HdrData, HdrTransfer, VideoInfo } from "../../contract/media.ts";
import { maxOf } from "../../contract/numbers.ts";
import { type Clip, type Edit, shownClips } from "../edit/edit.ts";

// What it takes to render an edit in HDR. Whatever is not HDR is placed in it with its white at the reference white.

export const HDR_PIXEL_FORMAT = "yuv420p10le";
/** FFmpeg's names. */
export const TRANSFER_NAMES: Record<HdrTransfer, string> = { hlg: "arib-std-b67", pq: "smpte2084" };

const videosIn = (clips: Clip[]): VideoInfo[] => shownClips(clips).flatMap(({ source }) => source?.info.video ?? []);

/** The transfer that keeps an edit's HDR: that of its first HDR clip. Undefined if it has none. */
export const transferOf = ({ clips }: Edit) => videosIn(clips).find(({ hdr }) => hdr)?.hdr ?? undefined;

export type HdrEncoding = Pick<HdrData, "masteringDisplay" | "contentLight">;

/**
 * What the encoder states about an edit's HDR. It is the same for every part of the edit, so that the parts join. Light
 * levels are stated only if they are known for all the HDR clips.
 */
export function hdrEncodingOf({ clips }: Edit, transfer: HdrTransfer): HdrEncoding {
  const videos = videosIn(clips).filter(({ hdr }) => hdr);
  const own = videos.flatMap(({ hdr, hdrData }) => (hdr === transfer && hdrData) || []);
  const levels = own.flatMap(({ contentLight }) => contentLight ?? []);
  const highest = {
    maxNits: maxOf(levels, ({ maxNits }) => maxNits),
    averageNits: maxOf(levels, ({ averageNits }) => averageNits),
  };
  return {
    masteringDisplay: own.find((data) => data.masteringDisplay)?.masteringDisplay,
    contentLight: levels.length > 0 && levels.length === videos.length ? highest : undefined,
  };
}

/** Converts planar RGB with BT.709's primaries. zscale cannot subsample a frame with an odd side, so scale does that. */
export const rgbToHdr = (transfer: HdrTransfer, planes: "yuv" | "yuva" = "yuv") => [
  `zscale=min=gbr:rin=full:tin=bt709:pin=bt709:m=bt2020nc:r=limited:t=${TRANSFER_NAMES[transfer]}:p=bt2020:npl=${REFERENCE_WHITE_NITS}`,
  ...[`format=${planes}444p10le`, "scale", `format=${planes}420p10le`],
];
