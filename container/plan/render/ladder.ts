import { atResolution, evenSize, type Size, sameSize } from "../../contract/geometry.ts";
import { asNumber, type Ratio } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { type Command, type FfmpegPlan, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import type { Edit } from "../edit/edit.ts";
import { type Chunk, constantRateChunks, sliceChunk } from "./chunks.ts";
import { framesAtRate, timingArguments } from "./encode-clip.ts";
import { needsNormalizing, scaleFilter } from "./normalize.ts";
import { sizedTo } from "./stills.ts";
import { constantRateOf } from "./video.ts";
import { type Encoding, encoderArguments } from "./video-codec.ts";

type Package = OperationOf<"package">;
type Variant = Omit<NonNullable<Package["variants"]>[number], "resolution"> & { size: Size };

export type VideoRendition = { name: string; size: Size; encoding: Encoding };
/** The video renditions of a package, largest first. All have a keyframe every `segmentFrames`, and nowhere else. */
export type Ladder = {
  operation: Package;
  renditions: VideoRendition[];
  rate: Ratio;
  segmentFrames: number;
  cores: number;
};

/** How far the peak bitrate may exceed a requested average bitrate. */
const PEAK_OVER_AVERAGE = 1.2;
const SHORT_SIDES = [1080, 720, 480, 360];
/** A lower rendition must be at most this share of the top one's size, or the two would be nearly the same. */
const MAX_LOWER_RENDITION_RATIO = 0.85;
const CEILING_AT_1080P = 6_000_000;

/** The source's own size up to 1080p, then the usual sizes below it. Portrait video is measured by its width. */
export function defaultLadder(frameSize: Size): Size[] {
  const shortSide = Math.min(frameSize.width, frameSize.height, ...SHORT_SIDES.slice(0, 1));
  const isOwn = shortSide === Math.min(frameSize.width, frameSize.height);
  const lower = SHORT_SIDES.filter((side) => side <= shortSide * MAX_LOWER_RENDITION_RATIO);
  return [
    isOwn ? evenSize(frameSize) : atResolution(frameSize, `${shortSide}p`),
    ...lower.map((side) => atResolution(frameSize, `${side}p`)),
  ];
}

/** The default maximum bitrate. The bitrate that video needs grows more slowly than its pixel count and frame rate. */
export function ceilingFor({ width, height }: Size, fps: number): number {
  return Math.round(CEILING_AT_1080P * ((width * height) / (1920 * 1080)) ** 0.75 * Math.max(1, fps / 30) ** 0.5);
}

/**
 * By default x264 uses 1.5 threads per core. The renditions share that many by pixel count, since more would be slower.
 */
function threadsFor(rendition: Size, ladder: Size[], cores: number): number {
  const pixels = ({ width, height }: Size) => width * height;
  return Math.ceil((cores * 1.5 * pixels(rendition)) / sumOf(ladder, pixels));
}

function variantsOf({ variants, enlarge }: Package, frameSize: Size): Variant[] {
  if (!variants) return defaultLadder(frameSize).map((size) => ({ size, codec: "h264" }));
  const renditions = variants
    .map(({ resolution, ...rest }) => ({ size: evenSize(atResolution(frameSize, resolution)), ...rest }))
    .sort((a, b) => a.size.width - b.size.width);
  if (enlarge !== false) return renditions;
  const own = evenSize(frameSize);
  // Of the renditions larger than the source, only the smallest is kept, and it is reduced to the source's size. It is
  // dropped too if another rendition with the same codec already has that size.
  const isWanted = ({ size, codec }: Variant, index: number) =>
    size.width <= own.width ||
    !renditions.slice(0, index).some((other) => other.codec === codec && other.size.width >= own.width);
  return renditions
    .filter(isWanted)
    .map((rendition) => (rendition.size.width > own.width ? { ...rendition, size: own } : rendition));
}

/** Returns the ladder, and the edit scaled to the size of the top rendition. */
export function planLadder(operation: Package, source: Edit, cores: number): { edit: Edit; ladder: Ladder } {
  const video = source.clips[0]?.source?.info.video;
  // Segments are counted in frames, so a variable frame rate is made constant.
  const rate: Ratio = source.frameRate ?? (video ? constantRateOf(video) : [50, 1]);
  const segmentFrames = Math.max(1, Math.round(operation.segment_duration * asNumber(rate)));
  const variants = source.frameSize
    ? variantsOf(operation, source.frameSize).sort((a, b) => b.size.width - a.size.width)
    : [];
  const renditions = variants.map(({ size, max_bitrate, ...settings }, index): VideoRendition => {
    const maxBitrate =
      max_bitrate ??
      (settings.bitrate ? Math.round(settings.bitrate * PEAK_OVER_AVERAGE) : ceilingFor(size, asNumber(rate)));
    const shared = { speed: operation.speed, bFrames: true, joinable: false, keyframeInterval: segmentFrames };
    return { name: `v${index}`, size, encoding: { ...settings, ...shared, maxBitrate } };
  });
  const largest = renditions[0]?.size;
  const edit =
    !largest || !source.frameSize || sameSize(largest, evenSize(source.frameSize)) ? source : sizedTo(source, largest);
  return { edit, ladder: { operation, renditions, rate, segmentFrames, cores } };
}

/** Returns, for each rendition, the options that encode these chunks in order. One decode feeds all the renditions. */
export function encodeRenditions(
  command: Command,
  edit: Edit,
  { renditions, rate, cores }: Ladder,
  chunks: Chunk[],
  extent: "whole" | "chunk",
): string[][] {
  const purpose = extent === "whole" ? "encode" : "chunk";
  const clips = chunks.map(
    ({ clip, frameCount }) => framesAtRate(command, edit, clip, rate, frameCount, purpose).label,
  );
  const frames = clips.length > 1 ? command.filter(clips.join(""), [`concat=n=${clips.length}`]) : clips.join("");
  const copies = command.split(frames, renditions.length);
  const sizes = renditions.map((rendition) => rendition.size);
  return renditions.map(({ size, encoding }, index) => [
    ...["-map", command.filter(copies[index] ?? "", [scaleFilter(size), "setsar=1"]), ...timingArguments(rate)],
    ...encoderArguments({ ...encoding, joinable: extent === "chunk" }),
    ...(encoding.codec === "h264" ? ["-threads:v", `${threadsFor(size, sizes, cores)}`] : []),
  ]);
}

/**
 * With more renditions than cores, one thread can decode and filter a simple source fast enough, with less overhead.
 */
export function decoderThreadArguments({ clips: [clip, ...others] }: Edit, { renditions, cores }: Ladder): string[] {
  const video = clip?.source?.info.video;
  if (!video || others.length > 0 || clip.steps.length > 0 || needsNormalizing(video)) return [];
  const keepsUp =
    renditions.length > cores && video.codec === "h264" && renditions.some(({ size }) => sameSize(size, video));
  return keepsUp ? ["-filter_complex_threads", "1", "-threads", "1"] : [];
}

/** Plans the encode of the frames in [from, to) into one MP4 for each rendition. */
export function planRenditionChunk(edit: Edit, ladder: Ladder, from: number, to: number): FfmpegPlan {
  const plan = newPlan();
  const command = newCommand(plan);
  const chunks = constantRateChunks(edit, ladder.rate).flatMap((whole) => {
    const first = Math.round(whole.offsetSeconds * asNumber(ladder.rate));
    const range: [number, number] = [Math.max(0, from - first), Math.min(whole.frameCount, to - first)];
    return range[1] > range[0] ? sliceChunk(whole, [range]) : [];
  });
  const outputs = encodeRenditions(command, edit, ladder, chunks, "chunk").flatMap((args, index) => [
    ...args,
    `${ladder.renditions[index]?.name}.mp4`,
  ]);
  const seconds = (to - from) / asNumber(ladder.rate);
  const run = command.run(outputs, seconds, seconds);
  plan.stages.push([{ ...run, args: [...decoderThreadArguments(edit, ladder), ...run.args] }]);
  return plan;
}
