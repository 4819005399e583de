import { evenSize, type Size, sameSize } from "../contract/geometry.ts";
import { asNumber, type Ratio } from "../contract/media.ts";
import { VMAF_MODEL } from "../contract/metrics.ts";
import { type Command, type FfmpegPlan, newCommand, type Run } from "../plan/command/ffmpeg-plan.ts";
import { openAt, type Source } from "../plan/command/input.ts";
import { hasConstantRate } from "../plan/edit/clip-times.ts";
import { type Edit, wholeOf } from "../plan/edit/edit.ts";
import { type Chunk, framesOfChunk } from "../plan/render/chunks.ts";
import { TONE_MAP, videoFilters } from "../plan/render/normalize.ts";
import { scaleFilter } from "../plan/render/step-filters.ts";

/** libvmaf's filters do not fit in a smaller frame. */
const SMALLEST_SIDE = 64;
/**
 * VMAF is sampled every 7 frames because scores repeat with GOPs and pulldown, whose periods are multiples of 2, 3 and
 * 5. Scoring every fifth frame of 24 fps video shown at 30 fps was off by 0.5.
 */
const SPARSE_STEP = 7;
/** A video or a chunk with fewer frames than this has every frame scored, since a sample would be too small. */
const SPARSE_FROM_FRAMES = { video: 1000, chunk: 70 };
export const SCORE_COST = 0.6;

/**
 * The reference that a result is compared with: the edit's video, before it was scaled to the requested `resolution`.
 */
function referenceOf(edit: Edit, chunk: Chunk): { edit: Edit; chunk: Chunk } {
  const from = unscaledSize(edit);
  if (!from) return { edit, chunk };
  const clip = { ...chunk.clip, steps: chunk.clip.steps.slice(0, -1) };
  return { edit: { ...edit, frameSize: from }, chunk: { ...chunk, clip } };
}

function unscaledSize({ clips }: Edit): Size | undefined {
  const sizes = clips.map(({ steps }) => steps.at(-1)).map((step) => (step?.kind === "scale" ? step.from : undefined));
  return sizes.includes(undefined) ? undefined : sizes[0];
}

export function comparedSize(edit: Edit): Size {
  const { width, height } = evenSize(unscaledSize(edit) ?? edit.frameSize ?? { width: 0, height: 0 });
  const factor = Math.ceil(SMALLEST_SIDE / Math.min(width, height));
  return { width: width * factor, height: height * factor };
}

/**
 * Returns the label of a result's frames. They are slightly delayed, so that rounding never puts a frame before its
 * reference frame.
 */
type Distorted = (command: Command) => string;

function delayed(chunk: Chunk, result?: Source): string[] {
  const source = chunk.clip.source?.info.video;
  const videos = [source, result?.info.video].flatMap((video) => video ?? []);
  const rate: Ratio | null = chunk.rate ?? (source && hasConstantRate(chunk.clip) ? source.frameRate : null);
  const tickSeconds = Math.max(...videos.map((video) => asNumber(video.timeBase)));
  const seconds = rate ? 0.4 / asNumber(rate) : tickSeconds * 0.99;
  return ["settb=AVTB", `setpts=PTS+${Math.ceil(seconds * 1e6)}`];
}

/** Reads a chunk that was encoded into a file of its own. */
export const inOwnFile =
  (chunk: Chunk, name: string): Distorted =>
  (command) =>
    command.filter(`[${command.input(["-protocol_whitelist", "file", "-i", name])}:v]`, delayed(chunk));

/** Reads a chunk from its place in a finished file. Copied video is normalised in the same way as its reference. */
export const inResult =
  (chunk: Chunk, result: Edit): Distorted =>
  (command) => {
    const source = result.primary;
    const select = [...delayed(chunk, source), `trim=start=0:end=${chunk.seconds.toFixed(6)}`];
    const framing = { atSeconds: chunk.offsetSeconds, select, selectFirst: true };
    const filters = videoFilters(command, result, { ...wholeOf(source), steps: [] }, framing);
    const input = command.input(openAt(source, chunk.offsetSeconds));
    return command.filter(`[${input}:${source.info.video?.index}]`, filters);
  };

export const logsOf = (name: string) => ({ vmaf: `${name}.json`, psnr: `${name}.psnr`, ssim: `${name}.ssim` });

/** VMAF is computed for one frame in every `step`. With `hasLeadIn`, the log's first score is for the lead-in frame. */
export type Sampling = { step: number; hasLeadIn: boolean };
export type Scoring = Sampling & { name: string; chunk: Chunk; distorted: Distorted; threads: number };

export function samplingOf(chunk: Chunk, totalFrames: number): Sampling {
  const isSparse = totalFrames >= SPARSE_FROM_FRAMES.video && chunk.frameCount >= SPARSE_FROM_FRAMES.chunk;
  return { step: isSparse ? SPARSE_STEP : 1, hasLeadIn: chunk.offsetSeconds > 0 };
}

/**
 * libvmaf treats a first frame as having no motion, which can cost that frame 10 points. So a negated copy is put in
 * front of it, to imitate the cut from the previous scene.
 */
function withLeadIn(command: Command, frames: string): string {
  const [first = "", all] = command.split(frames, 2);
  const negated = command.filter(first, ["trim=end_frame=1", "negate", "setpts=PTS-1/TB"]);
  return command.filter(`${negated}${all}`, ["interleave"]);
}

/** A run that writes the chunk's `logsOf`. Frames are paired by time, so a dropped frame does not misalign the rest. */
export function scoreRun(
  plan: FfmpegPlan,
  edit: Edit,
  { name, chunk, distorted, step, hasLeadIn, threads }: Scoring,
): Run {
  const command = newCommand(plan);
  const reference = referenceOf(edit, chunk);
  const size = comparedSize(edit);
  // Both inputs have the same colours. Giving them the same tags keeps FFmpeg from converting either.
  const matched = (frameSize: Size | null) => [
    // VMAF's model is of SDR video.
    ...(edit.hdr ? TONE_MAP : []),
    "setparams=colorspace=bt709:range=tv",
    ...(frameSize && sameSize(evenSize(frameSize), size) ? [] : [scaleFilter(size)]),
    "settb=AVTB",
  ];
  const original = command.filter(
    framesOfChunk(command, reference.edit, reference.chunk).label,
    matched(reference.edit.frameSize),
  );
  const logs = logsOf(name);
  // A frame's motion score needs its two neighbours. The remaining frames are dropped, or libvmaf would process them
  // too.
  const needed = step > 3 ? [`select=lt(mod(n+1\\,${step})\\,3)`] : ["null"];
  const vmaf = `libvmaf=model=version=${VMAF_MODEL}:n_subsample=${Math.min(step, 3)}:n_threads=${threads}`;
  const [forPsnr, forSsim, forVmaf = ""] = command.split(original, 3);
  const result = command.filter(distorted(command), matched(edit.frameSize));
  const afterPsnr = command.filter(`${result}${forPsnr}`, [`psnr=stats_file=${logs.psnr}`]);
  const afterSsim = command.filter(`${afterPsnr}${forSsim}`, [`ssim=stats_file=${logs.ssim}`]);
  const withOptionalLeadIn = (frames: string) => (hasLeadIn ? withLeadIn(command, frames) : frames);
  const measured = command.filter(
    `${command.filter(withOptionalLeadIn(afterSsim), needed)}${withOptionalLeadIn(forVmaf)}`,
    [`${vmaf}:log_fmt=json:log_path=${logs.vmaf}`],
  );
  const output = ["-map", measured, "-fps_mode", "passthrough", "-enc_time_base", "filter", "-f", "null", "-"];
  // libvmaf's threads can free a frame twice: https://github.com/Netflix/vmaf/pull/1026
  return { ...command.run(output, chunk.seconds, chunk.seconds * SCORE_COST), repeatsAfterCrash: true };
}
