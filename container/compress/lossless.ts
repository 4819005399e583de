import { join } from "node:path";
import type { VideoCodec } from "../contract/formats.ts";
import { asNumber } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { executePlan, type JobContext } from "../execute/context.ts";
import { newCommand, newPlan } from "../plan/command/ffmpeg-plan.ts";
import { durationOf, type Edit } from "../plan/edit/edit.ts";
import { constantRateOf } from "../plan/edit/frame-rates.ts";
import { constantRateChunks, framesOfChunk, sliceChunk } from "../plan/render/chunks.ts";
import { mapFrames } from "../plan/render/encode-clip.ts";
import { chooseContainer } from "../plan/render/render.ts";
import { encodingOf } from "../plan/render/video.ts";
import { encoderArguments } from "../plan/render/video-codec.ts";
import { readPackets } from "../probe/ffprobe.ts";

/** At these CRFs a viewer cannot tell the result from the source, so more bits would be wasted. */
const LOSSLESS_CRFS: Record<VideoCodec, number> = { h264: 17, h265: 17, av1: 18, vp9: 15 };

const SAMPLE_COUNT = 5;
const SAMPLE_SECONDS = 1;
/** A video shorter than this is simply encoded, since sampling it would save little. */
const MIN_SAMPLED_SECONDS = 10;
/** x264's and x265's longest GOP. */
const FRAMES_PER_KEYFRAME = 250;
/** A few seconds say little about the rest, so the whole encode is tried even if the estimate is somewhat too large. */
const ESTIMATE_MARGIN = 1.25;

export const losslessCrfOf = (edit: Edit) => LOSSLESS_CRFS[encodingOf(edit, chooseContainer(edit)).encoding.codec];

/** Estimates from a few samples whether the video would fit in `maxBytes` at the visually lossless CRF. */
export async function mayFitLossless(context: JobContext, edit: Edit, maxBytes: number): Promise<boolean> {
  const [first] = edit.clips;
  if (!first || durationOf(edit) < MIN_SAMPLED_SECONDS) return true;
  const { encoding, rate: ownRate } = encodingOf(edit, chooseContainer(edit));
  const rate = ownRate ?? constantRateOf(first);
  const wholes = constantRateChunks(edit, rate);
  const samples = Array.from({ length: SAMPLE_COUNT }, (_, index) => {
    const seconds = ((index + 0.5) * durationOf(edit)) / SAMPLE_COUNT;
    const whole = wholes.findLast(({ offsetSeconds }) => offsetSeconds <= seconds);
    if (!whole) return [];
    const from = Math.min(whole.frameCount - 1, Math.floor((seconds - whole.offsetSeconds) * asNumber(rate)));
    return sliceChunk(whole, [[from, Math.min(whole.frameCount, from + Math.ceil(SAMPLE_SECONDS * asNumber(rate)))]]);
  }).flat();

  const plan = newPlan();
  const settings = encoderArguments({ ...encoding, crf: losslessCrfOf(edit), bitrate: undefined });
  const runs = samples.map((chunk, index) => {
    const command = newCommand(plan);
    const frames = mapFrames(command, edit, framesOfChunk(command, edit, chunk));
    return command.run([...frames, ...settings, `sample${index}.mp4`], chunk.seconds, chunk.seconds);
  });
  await executePlan(context, { ...plan, stages: [runs] });

  // Every sample starts with a keyframe, and the whole video has far fewer. So the two kinds are averaged separately.
  const [keyframes, others]: [number[], number[]] = [[], []];
  for (const index of samples.keys()) {
    const file = { url: join(context.folder, `sample${index}.mp4`) };
    await readPackets(context, file, [], ({ keyframe, sizeBytes }) => (keyframe ? keyframes : others).push(sizeBytes));
  }
  const mean = (sizes: number[]) => sumOf(sizes, (size) => size) / Math.max(1, sizes.length);
  const bytesPerFrame = mean(others) + mean(keyframes) / FRAMES_PER_KEYFRAME;
  return bytesPerFrame * sumOf(wholes, (whole) => whole.frameCount) <= maxBytes * ESTIMATE_MARGIN;
}
