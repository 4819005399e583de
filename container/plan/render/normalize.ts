import { REFERENCE_WHITE_NITS } from "../../contract/colour.ts";
import { evenSize, sameSize } from "../../contract/geometry.ts";
import { asNumber, type HdrTransfer, type VideoInfo } from "../../contract/media.ts";
import type { Warning } from "../../contract/warnings.ts";
import { SAME_TIME_SECONDS } from "../../probe/parameter-sets.ts";
import { PULLDOWN_CYCLE } from "../../probe/telecine.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import { isRotatedOrMirrored } from "../command/input.ts";
import type { Clip, Edit, VideoStep } from "../edit/edit.ts";
import { HDR_PIXEL_FORMAT, rgbToHdr, TRANSFER_NAMES } from "./hdr.ts";
import { hasLayout, keepsLayout, REMOVE_HDR_DATA, REMOVE_LAYOUT, scaleKeepingLayout } from "./side-data.ts";
import { paints, stepFilter } from "./step-filters.ts";
import type { Sampling } from "./timed-filters.ts";

// The one place where a source's quirks are removed. Every operation that decodes video uses `videoFilters`, and gets
// upright, progressive, SDR, limited-range 8-bit 4:2:0 frames with square pixels and even dimensions. An edit
// with `hdr` gets 10-bit HDR frames in place of SDR ones.

type Colour = { matrix: string; primaries: string; transfer: string };

const BT709: Colour = { matrix: "bt709", primaries: "bt709", transfer: "bt709" };
const MATRICES = ["bt709", "smpte170m", "bt470bg", "bt2020nc", "smpte240m", "fcc"];
const PRIMARIES = ["bt709", "smpte170m", "bt470bg", "bt470m", "bt2020", "smpte240m", "smpte431", "smpte432"];
const TRANSFERS = ["bt709", "smpte170m", "iec61966-2-1", "bt2020-10", "bt2020-12", "smpte2084", "arib-std-b67"];

const isRgb = (video: VideoInfo) => /rgb|bgr|gbr|pal8/.test(video.pixelFormat);
export const hasAlpha = (video: VideoInfo) => /^yuva|^ya|gbrap|rgba|bgra|argb|abgr/.test(video.pixelFormat);
const isEightBit420 = (video: VideoInfo) => /^yuvj?420p$/.test(video.pixelFormat);
const hasReservedTags = ({ colour }: VideoInfo) =>
  [colour.matrix, colour.primaries, colour.transfer].includes("reserved");

/**
 * The source's colour tags, with missing tags filled in as players assume them. Players guess from the frame size, so a
 * resized result must be tagged or its colours would change.
 */
function sourceColour(video: VideoInfo): Colour {
  const isHighDefinition = video.storedWidth >= 1280 || video.storedHeight > 576 || isRgb(video);
  const assumed = video.hdr
    ? { matrix: "bt2020nc", primaries: "bt2020" }
    : { matrix: isHighDefinition ? "bt709" : "smpte170m", primaries: "bt709" };
  const { matrix, primaries, transfer } = video.colour;
  return {
    matrix: MATRICES.includes(matrix) ? matrix : assumed.matrix,
    primaries: PRIMARIES.includes(primaries) ? primaries : assumed.primaries,
    transfer: TRANSFERS.includes(transfer) ? transfer : "bt709",
  };
}

const hdrColour = (hdr: HdrTransfer): Colour => ({
  matrix: "bt2020nc",
  primaries: "bt2020",
  transfer: TRANSFER_NAMES[hdr],
});

/** The colour space that an edit is rendered in. In SDR that is its first video's, or BT.709 if that video is HDR. */
function colourOf({ clips, hdr }: Edit): Colour {
  if (hdr) return hdrColour(hdr);
  const first = clips.find(({ source }) => source?.info.kind === "video") ?? (clips.length === 1 ? clips[0] : null);
  const video = first?.source?.info.video;
  return video && !video.hdr ? sourceColour(video) : BT709;
}

/** The scale filter's names for the matrices. */
const scalerMatrix = (matrix: string) => ({ bt2020nc: "bt2020", bt470bg: "bt601" })[matrix] ?? matrix;

/** Mobius leaves the mid-tones alone and rolls off above them. */
export const TONE_MAP = [
  `zscale=transfer=linear:npl=${REFERENCE_WHITE_NITS}:primaries=bt709`,
  "format=gbrpf32le",
  "tonemap=mobius:param=0.4:desat=0:peak=4.93",
  "zscale=transfer=bt709:matrix=bt709:range=limited",
  "format=yuv420p",
  ...REMOVE_HDR_DATA,
];

/** BT.2020 and the two forms of P3. The other primaries are so close to BT.709's that players do not convert them. */
const WIDE_PRIMARIES = ["bt2020", "smpte431", "smpte432"];

export const hasWideColour = ({ hdr, colour }: VideoInfo) => Boolean(hdr) || WIDE_PRIMARIES.includes(colour.primaries);

/** Converts RGB frames between primaries, if they differ visibly. */
function primariesFilters(from: Colour, to: string): string[] {
  if (from.primaries === to || ![from.primaries, to].some((primaries) => WIDE_PRIMARIES.includes(primaries))) return [];
  const transfer = from.transfer === "iec61966-2-1" ? from.transfer : "bt709";
  return [
    "format=gbrp",
    `zscale=min=gbr:m=gbr:rin=full:r=full:tin=${transfer}:t=${transfer}:pin=${from.primaries}:p=${to}`,
  ];
}

/** Converts an edit's frames to RGB with sRGB's primaries, which is how an image without a colour profile is shown. */
export function toSrgb(edit: Edit, pixelFormat: string, rounding: "exact" | "fast" = "exact"): string[] {
  const colour = colourOf(edit);
  const converted = primariesFilters(colour, "bt709");
  if (converted.length === 0) return toRgb(colour.matrix, pixelFormat, rounding);
  return [...toRgb(colour.matrix, "gbrp"), ...converted, "scale", `format=${pixelFormat}`];
}

/**
 * Every change of matrix goes through RGB, because FFmpeg 7 gets colours wrong if it changes matrix and range at once.
 */
const toRgb = (matrix: string, pixelFormat: string, rounding: "exact" | "fast" = "exact") => [
  `scale=in_color_matrix=${scalerMatrix(matrix)}:out_range=pc${rounding === "exact" ? ":flags=accurate_rnd+full_chroma_int" : ""}`,
  `format=${pixelFormat}`,
];

function colourFilters(video: VideoInfo, target: Colour): string[] {
  const toTarget = [`scale=out_color_matrix=${scalerMatrix(target.matrix)}:out_range=tv`, "format=yuv420p"];
  const own = video.hdr ? BT709 : sourceColour(video);
  const { matrix } = own;
  const primaries = primariesFilters(own, target.primaries);
  const throughRgb = matrix !== target.matrix || primaries.length > 0;
  if (video.hdr) return throughRgb ? [...TONE_MAP, ...toRgb(matrix, "gbrp"), ...primaries, ...toTarget] : TONE_MAP;
  // The colour under a transparent pixel is arbitrary, so the frame is composited over black.
  if (hasAlpha(video)) {
    return [
      ...(isRgb(video) ? ["format=gbrap"] : toRgb(matrix, "gbrap")),
      "premultiply=inplace=1",
      ...primaries,
      ...toTarget,
    ];
  }
  if (throughRgb) return [...(isRgb(video) ? [] : toRgb(matrix, "gbrp")), ...primaries, ...toTarget];
  return video.pixelFormat === "yuv420p" && !video.colour.fullRange ? [] : toTarget;
}

const tagFilter = ({ matrix, primaries, transfer }: Colour, range: string) =>
  `setparams=range=${range}:colorspace=${matrix}:color_primaries=${primaries}:color_trc=${transfer}`;

/** The encoder is told the mastering data itself, and data for single frames would be wrong after any change. */
function hdrFilters(video: VideoInfo, hdr: HdrTransfer): string[] {
  if (!video.hdr)
    return [...colourFilters(video, BT709), tagFilter(BT709, "tv"), ...toRgb(BT709.matrix, "gbrp"), ...rgbToHdr(hdr)];
  const [own, { matrix, primaries, transfer }] = [sourceColour(video), hdrColour(hdr)];
  const isSame = own.matrix === matrix && own.primaries === primaries && own.transfer === transfer;
  const converting = [
    "scale",
    "format=yuv444p10le",
    `zscale=m=${matrix}:p=${primaries}:t=${transfer}:r=limited`,
    "format=yuv444p10le",
  ];
  return [...(isSame ? [] : converting), "scale=out_range=tv", `format=${HDR_PIXEL_FORMAT}`, ...REMOVE_HDR_DATA];
}

function toColourOf(edit: Edit, video: VideoInfo | null | undefined): string[] {
  if (edit.hdr) return video ? hdrFilters(video, edit.hdr) : [`format=${HDR_PIXEL_FORMAT}`];
  return video ? colourFilters(video, colourOf(edit)) : ["format=yuv420p"];
}

/**
 * This zscale changes nothing. It sends every HDR run to the FFmpeg that has zscale, because parts that are joined must
 * come from one build of the encoder, even if only some of them convert colours.
 */
const HDR_ENDING = [`format=${HDR_PIXEL_FORMAT}`, "zscale", `format=${HDR_PIXEL_FORMAT}`];

/** Tags frames that have been through a file which keeps no tags. */
export const asRendered = (edit: Edit) => [tagFilter(colourOf(edit), "tv"), "setsar=1"];

const UNTAGGED: Colour = { matrix: "unknown", primaries: "unknown", transfer: "unknown" };

/**
 * Compressing untagged video at its own size adds no colour tags. Players then show the result as they show the source,
 * and FFmpeg compares the two without first converting either.
 */
function staysUntagged({ goal, clips: [clip, ...others] }: Edit): boolean {
  const video = clip?.source?.info.video;
  if (!goal || !video || others.length > 0 || clip.steps.length > 0 || !video.squarePixels || isRgb(video))
    return false;
  const { matrix, primaries, transfer } = video.colour;
  return !isRotatedOrMirrored(video) && [matrix, primaries, transfer].every((tag) => tag === "unknown");
}

type PixelShapes = NonNullable<VideoInfo["pixelShapes"]>;

/** An expression for the shape of a pixel at time `t`. It is a balanced tree, because FFmpeg limits the depth. */
function aspectExpression(shapes: PixelShapes, atSeconds: number): string {
  const half = shapes.length >> 1;
  const { seconds = 0, aspect = 1 } = shapes[half] ?? {};
  if (half === 0) return aspect.toFixed(6);
  const [earlier, later] = [shapes.slice(0, half), shapes.slice(half)].map((some) => aspectExpression(some, atSeconds));
  return `if(lt(t,${(seconds - atSeconds - SAME_TIME_SECONDS).toFixed(6)}),${earlier},${later})`;
}

/** Fits frames of any size and shape into the displayed size, with bars. */
function canvasFilters(video: VideoInfo, atSeconds: number): string[] {
  const { width, height } = evenSize(video);
  const pad = `pad=${width}:${height}:-1:-1:eval=frame`;
  if (!video.pixelShapes)
    return [`scale=${width}:${height}:force_original_aspect_ratio=decrease:force_divisible_by=2:eval=frame`, pad];
  const aspect = `(iw/ih*${aspectExpression(video.pixelShapes, atSeconds)})`;
  const side = (most: number, fitted: string) => `'min(${most},2*max(1,round(${fitted}/2)))'`;
  return [`scale=${side(width, `${height}*${aspect}`)}:${side(height, `${width}/${aspect}`)}:eval=frame`, pad];
}

const hasCanvas = (video: VideoInfo) => video.variableSize || video.pixelShapes !== undefined;

function sourceFilters(video: VideoInfo, atSeconds: number): string[] {
  return [
    ...(isRgb(video) ? [] : [tagFilter(sourceColour(video), video.colour.fullRange ? "pc" : "tv")]),
    // A field fills both halves of a frame. The deinterlacer keeps the half that the field's flag names.
    ...(video.storesFields ? ["scale=iw:2*ih:flags=neighbor:eval=frame"] : []),
    ...(hasCanvas(video) ? canvasFilters(video, atSeconds) : []),
  ];
}

/**
 * From version 7.1 FFmpeg has already cropped the frame. This filter then changes nothing, since it stays inside it.
 */
const cropFilters = ({ crop }: VideoInfo) =>
  crop ? [`crop=min(iw\\,${crop.width}):min(ih\\,${crop.height}):${crop.left}:${crop.top}:exact=1`] : [];

/**
 * Restores the film frames. The cycles are counted from the start of the source, so that every chunk and every seek
 * drops the same frames and gives the others the same times.
 */
function pulldownFilters(video: VideoInfo, atSeconds: number): string[] {
  const cycleSeconds = PULLDOWN_CYCLE / asNumber(video.frameRate);
  const leadSeconds = atSeconds - Math.max(0, Math.floor(atSeconds / cycleSeconds) - 1) * cycleSeconds;
  const shift = (sign: "+" | "-") => ["settb=AVTB", `setpts=PTS${sign}${Math.round(leadSeconds * 1e6)}`];
  return [
    ...[...shift("+"), `fps=${video.frameRate.join("/")}:start_time=0:eof_action=pass`],
    ...["fieldmatch=mode=pc:combmatch=full", "bwdif=mode=send_frame:deint=interlaced"],
    // With this threshold the most similar frame of each cycle is always the one to go, however noisy the video is.
    ...["decimate=dupthresh=100", ...shift("-")],
  ];
}

type Framing = {
  /** The source time at timestamp 0. */
  atSeconds: number;
  /** The source time at timestamp 0 after `select`, if that moves the frames or holds the last one. */
  selectedAtSeconds?: number;
  /** Filters that select the frames. They come early, so that no later filter works on a frame that will be dropped. */
  select: string[];
  /** Whether `select` may drop frames before deinterlacing, which looks at a frame's neighbours. */
  selectFirst?: boolean;
  /** Set if `select` gives frames at a constant rate. */
  sampling?: Sampling;
};

export function videoFilters(command: Command, edit: Edit, clip: Clip, framing: Framing): string[] {
  const video = clip.source?.info.video;
  const target = colourOf(edit);
  const squared: VideoStep[] = video && !video.squarePixels ? [{ kind: "scale", size: video }] : [];
  const steps = [...squared, ...clip.steps].filter(
    (step, index, all) => !(step.kind === "scale" && all[index + 1]?.kind === "scale"),
  );
  const frames = {
    atSeconds: framing.selectedAtSeconds ?? framing.atSeconds,
    matrix: scalerMatrix(target.matrix),
    hdr: edit.hdr,
    sampling: framing.sampling,
  };
  const filters = steps.map((step) =>
    step.kind === "scale" && keepsLayout(edit)
      ? scaleKeepingLayout(command, step.size)
      : stepFilter(command, step, frames),
  );
  // Colour is converted as late as possible: tone mapping 4K costs nine times what 720p does.
  const firstPaint = steps.findIndex(paints);
  const colour = [...toColourOf(edit, video), tagFilter(target, "tv")];
  // A still image is scaled and converted once, before it is repeated.
  const [early, late] = clip.source?.info.kind === "image" ? [[], framing.select] : [framing.select, []];
  filters.splice(firstPaint === -1 ? filters.length : firstPaint, 0, ...colour, ...late);

  const deinterlace = video?.interlaced ? ["bwdif=mode=send_frame:deint=all"] : [];
  const progressive = framing.selectFirst ? [...early, ...deinterlace] : [...deinterlace, ...early];
  const even = edit.frameSize && evenSize(edit.frameSize);
  return [
    ...(video ? [...sourceFilters(video, framing.atSeconds), ...cropFilters(video)] : []),
    ...(video?.telecined ? [...pulldownFilters(video, framing.atSeconds), ...early] : progressive),
    ...filters,
    ...(hasLayout(edit) && !keepsLayout(edit) ? REMOVE_LAYOUT : []),
    ...(even && edit.frameSize && !sameSize(even, edit.frameSize) ? [`crop=${even.width}:${even.height}:0:0`] : []),
    ...(staysUntagged(edit) ? [tagFilter(UNTAGGED, "tv")] : []),
    ...(edit.hdr ? HDR_ENDING : []),
    "setsar=1",
  ];
}

/** Lists what `videoFilters` changes about this source, other than turning it upright. */
function normalizingWarnings(video: VideoInfo, hdr?: HdrTransfer): Warning[] {
  const size = `${video.width}x${video.height}`;
  const [own, target] = [video.hdr?.toUpperCase() ?? "SDR", hdr?.toUpperCase()];
  const changes: [boolean, Warning["code"], string][] = [
    [video.hdr !== null && !hdr, "tone_mapped", `The ${own} HDR video was tone-mapped to BT.709.`],
    [
      Boolean(hdr) && video.hdr !== hdr,
      "converted_to_hdr",
      `The ${own} video was converted to ${target}, like the first HDR clip.`,
    ],
    [
      Boolean(hdr && video.hdr) && video.pixelFormat !== HDR_PIXEL_FORMAT,
      "pixel_format_converted",
      `${video.pixelFormat} became 10-bit 4:2:0.`,
    ],
    [video.interlaced && !video.telecined, "deinterlaced", "The interlaced video was deinterlaced."],
    [
      Boolean(video.telecined),
      "pulldown_removed",
      "The video is film with 3:2 pulldown. The film frames were restored.",
    ],
    [
      Boolean(video.crop),
      "crop_applied",
      `The container hides the frame's edges, so the video was cropped to ${size}.`,
    ],
    [!isEightBit420(video) && !video.hdr, "pixel_format_converted", `${video.pixelFormat} became 8-bit 4:2:0.`],
    [video.colour.fullRange && !isRgb(video), "range_converted", "Full-range levels became limited range."],
    [hasReservedTags(video), "colour_tags_replaced", "Reserved colour tags were replaced."],
    [!video.squarePixels, "pixels_squared", `Non-square pixels were scaled to the displayed shape, ${size}.`],
    [!sameSize(video, evenSize(video)), "size_made_even", `The ${size} video was given even sides.`],
    [
      hasCanvas(video),
      "canvas_fixed",
      `The size or shape of the frames changes, so the video was fitted to one ${size} canvas.`,
    ],
  ];
  return changes.filter(([applies]) => applies).map(([, code, message]) => ({ code, message }));
}

export const needsNormalizing = (video: VideoInfo, hdr?: HdrTransfer) => normalizingWarnings(video, hdr).length > 0;

function dynamicHdrWarnings({ dolbyVisionProfile, hdrData }: VideoInfo, hdr: HdrTransfer): Warning[] {
  const names = [...(dolbyVisionProfile ? ["Dolby Vision"] : []), ...(hdrData?.hasHdr10Plus ? ["HDR10+"] : [])];
  return names.map((name) => ({
    code: "side_data_dropped",
    message: `The ${name} data cannot be encoded, so the video is plain ${hdr.toUpperCase()} HDR.`,
  }));
}

/** Nobody expects a still that is one clip among others to keep its pixel format. */
export const videoWarnings = (clips: Clip[], hdr?: HdrTransfer) =>
  [...new Set(clips.map(({ source }) => source?.info))].flatMap((info) =>
    info?.video && (info.kind === "video" || clips.length === 1)
      ? [...normalizingWarnings(info.video, hdr), ...(hdr ? dynamicHdrWarnings(info.video, hdr) : [])]
      : [],
  );
