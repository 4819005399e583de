import { atResolution, evenSize, type Size, sameSize } from "../contract/geometry.ts";
import { asNumber, type Ratio } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import type { OperationOf } from "../contract/operations/index.ts";
import { type Chunk, sliceChunk, steadyChunks } from "./chunks.ts";
import type { Edit } from "./edit.ts";
import { framesAtRate, timingArguments } from "./encode-clip.ts";
import { needsNormalizing, scaleFilter } from "./normalize.ts";
import { type Command, newCommand, newRecipe, type Recipe } from "./recipe.ts";
import { steadyRate } from "./render-video.ts";
import { sizedTo } from "./stills.ts";
import { type Encoding, encoderArguments } from "./video-codec.ts";

type Package = OperationOf<"package">;
type Variant = Omit<NonNullable<Package["variants"]>[number], "resolution"> & { size: Size };

export type Rung = { name: string; size: Size; encoding: Encoding };
/** The pictures of a package, largest first. All have a keyframe every `segmentFrames`, and nowhere else. */
export type Ladder = { operation: Package; rungs: Rung[]; rate: Ratio; segmentFrames: number; cores: number };

/** How far a stretch may run over a bitrate that was asked for. */
const PEAK_OVER_AVERAGE = 1.2;
const SHORT_SIDES = [1080, 720, 480, 360];
/** A rung this close under the source's own size would be the same picture twice. */
const NEAREST_RUNG = 0.85;
const CEILING_AT_1080P = 6_000_000;

/** The source's own size up to 1080p, then the usual sizes below it. Portrait video is measured by its width. */
export function defaultLadder(picture: Size): Size[] {
  const shortSide = Math.min(picture.width, picture.height, ...SHORT_SIDES.slice(0, 1));
  const isOwn = shortSide === Math.min(picture.width, picture.height);
  const lower = SHORT_SIDES.filter((side) => side <= shortSide * NEAREST_RUNG);
  return [
    isOwn ? evenSize(picture) : atResolution(picture, `${shortSide}p`),
    ...lower.map((side) => atResolution(picture, `${side}p`)),
  ];
}

/** The bits that a picture needs grow more slowly than its pixels, or its frames. */
export function ceilingFor({ width, height }: Size, fps: number): number {
  return Math.round(CEILING_AT_1080P * ((width * height) / (1920 * 1080)) ** 0.75 * Math.max(1, fps / 30) ** 0.5);
}

/** Alone, x264 takes one and a half threads a core. Rungs share that many by their pixels, as more only cost time. */
function threadsFor(rung: Size, ladder: Size[], cores: number): number {
  const pixels = ({ width, height }: Size) => width * height;
  return Math.ceil((cores * 1.5 * pixels(rung)) / sumOf(ladder, pixels));
}

function variantsOf({ variants, enlarge }: Package, picture: Size): Variant[] {
  if (!variants) return defaultLadder(picture).map((size) => ({ size, codec: "h264" }));
  const rungs = variants
    .map(({ resolution, ...rest }) => ({ size: evenSize(atResolution(picture, resolution)), ...rest }))
    .sort((a, b) => a.size.width - b.size.width);
  if (enlarge !== false) return rungs;
  const own = evenSize(picture);
  // Of those that the picture does not fill, the smallest stands for it, unless one has its size already.
  const isWanted = ({ size, codec }: Variant, index: number) =>
    size.width <= own.width ||
    !rungs.slice(0, index).some((other) => other.codec === codec && other.size.width >= own.width);
  return rungs.filter(isWanted).map((rung) => (rung.size.width > own.width ? { ...rung, size: own } : rung));
}

/** The ladder, and the edit at the size of its top rung. */
export function planLadder(operation: Package, source: Edit, cores: number): { edit: Edit; ladder: Ladder } {
  const video = source.clips[0]?.source?.info.video;
  // Segments are counted in frames, so a variable rate is made steady.
  const rate: Ratio = source.frameRate ?? (video ? steadyRate(video) : [50, 1]);
  const segmentFrames = Math.max(1, Math.round(operation.segment_duration * asNumber(rate)));
  const variants = source.picture
    ? variantsOf(operation, source.picture).sort((a, b) => b.size.width - a.size.width)
    : [];
  const rungs = variants.map(({ size, max_bitrate, ...settings }, index): Rung => {
    const maxBitrate =
      max_bitrate ??
      (settings.bitrate ? Math.round(settings.bitrate * PEAK_OVER_AVERAGE) : ceilingFor(size, asNumber(rate)));
    const shared = { speed: operation.speed, bFrames: true, joinable: false, keyframeInterval: segmentFrames };
    return { name: `v${index}`, size, encoding: { ...settings, ...shared, maxBitrate } };
  });
  const largest = rungs[0]?.size;
  const edit =
    !largest || !source.picture || sameSize(largest, evenSize(source.picture)) ? source : sizedTo(source, largest);
  return { edit, ladder: { operation, rungs, rate, segmentFrames, cores } };
}

/** For each rung, the options that encode these chunks one after another. One decode feeds them all. */
export function encodeRungs(
  command: Command,
  edit: Edit,
  { rungs, rate, cores }: Ladder,
  chunks: Chunk[],
  extent: "whole" | "chunk",
): string[][] {
  const purpose = extent === "whole" ? "encode" : "chunk";
  const clips = chunks.map(
    ({ clip, frameCount }) => framesAtRate(command, edit, clip, rate, frameCount, purpose).picture,
  );
  const frames = clips.length > 1 ? command.filter(clips.join(""), [`concat=n=${clips.length}`]) : clips.join("");
  const copies = command.split(frames, rungs.length);
  const sizes = rungs.map((rung) => rung.size);
  return rungs.map(({ size, encoding }, index) => [
    ...["-map", command.filter(copies[index] ?? "", [scaleFilter(size), "setsar=1"]), ...timingArguments(rate)],
    ...encoderArguments({ ...encoding, joinable: extent === "chunk" }),
    ...(encoding.codec === "h264" ? ["-threads:v", `${threadsFor(size, sizes, cores)}`] : []),
  ]);
}

/** With more rungs than cores, one thread keeps up with them on a source that needs little work, and wastes less. */
export function feedingArguments({ clips: [clip, ...others] }: Edit, { rungs, cores }: Ladder): string[] {
  const video = clip?.source?.info.video;
  if (!video || others.length > 0 || clip.steps.length > 0 || needsNormalizing(video)) return [];
  const keepsUp = rungs.length > cores && video.codec === "h264" && rungs.some(({ size }) => sameSize(size, video));
  return keepsUp ? ["-filter_complex_threads", "1", "-threads", "1"] : [];
}

/** Encodes the frames in [from, to) into an MP4 for each rung. */
export function rungsRecipe(edit: Edit, ladder: Ladder, from: number, to: number): Recipe {
  const recipe = newRecipe();
  const command = newCommand(recipe);
  const chunks = steadyChunks(edit, ladder.rate).flatMap((whole) => {
    const first = Math.round(whole.offsetSeconds * asNumber(ladder.rate));
    const range: [number, number] = [Math.max(0, from - first), Math.min(whole.frameCount, to - first)];
    return range[1] > range[0] ? sliceChunk(whole, [range]) : [];
  });
  const outputs = encodeRungs(command, edit, ladder, chunks, "chunk").flatMap((args, index) => [
    ...args,
    `${ladder.rungs[index]?.name}.mp4`,
  ]);
  const seconds = (to - from) / asNumber(ladder.rate);
  const run = command.run(outputs, seconds, seconds);
  recipe.stages.push([{ ...run, args: [...feedingArguments(edit, ladder), ...run.args] }]);
  return recipe;
}
