import { contain } from "../contract/geometry.ts";
import { MAX_FOUND_SCENES } from "../contract/metrics.ts";
import { clamp, sumOf } from "../contract/numbers.ts";
import { type FfmpegPlan, newCommand, type Run } from "../plan/command/ffmpeg-plan.ts";
import type { Edit } from "../plan/edit/edit.ts";
import { type Chunk, framesOfChunk, sliceChunk } from "../plan/render/chunks.ts";

/** The scdet threshold. Cuts between unrelated shots score over 10, and fast motion scores under 5. */
const CUT_SCORE = 7;
const SCAN_BOX = { width: 160, height: 160 };
export const SCAN_COST = 1 / 6;
/** A shorter scene would spend more bits on its keyframe than its own CRF could save. */
const SHORTEST_SECONDS = 1;
/** A longer scene is divided, because its content can change gradually, and a miss means encoding all of it again. */
const LONGEST_SECONDS = 30;

const SAMPLE_SECONDS = 1;
const SECONDS_PER_SAMPLE = 8;
const MAX_SAMPLES = 24;
/** A video up to this long is not sampled, because encoding all of it costs little more. */
const UNSAMPLED_SECONDS = 4;

export const cutsFile = (index: number) => `cuts${index}.txt`;

/** A run that writes a chunk's scene cuts to its `cutsFile`. The edit's filters are skipped, since none adds a cut. */
export function scanRun(plan: FfmpegPlan, edit: Edit, chunk: Chunk, index: number): Run {
  const command = newCommand(plan);
  const frameSize = contain(chunk.clip.source?.info.video ?? SCAN_BOX, SCAN_BOX);
  const clip = { ...chunk.clip, steps: [{ kind: "shrink" as const, size: frameSize }] };
  const frames = framesOfChunk(command, { ...edit, frameSize }, { ...chunk, clip });
  const cuts = [`scdet=threshold=${CUT_SCORE}`, `metadata=print:key=lavfi.scd.time:file=${cutsFile(index)}`];
  const output = ["-map", command.filter(frames.label, cuts), "-fps_mode", "passthrough", "-f", "null", "-"];
  const run = command.run(output, chunk.seconds, chunk.seconds * SCAN_COST);
  // Deblocking is a large part of decoding, and makes no difference to such small frames.
  return chunk.clip.source ? { ...run, args: ["-skip_loop_filter", "all", ...run.args] } : run;
}

/** The numbers of the frames that start a new shot. */
export const parseCuts = (text: string) => [...text.matchAll(/^frame:(\d+)/gm)].map(([, frame]) => Number(frame));

const framesIn = (chunk: Chunk, seconds: number) => Math.ceil((seconds * chunk.frameCount) / chunk.seconds);

/**
 * Divides a chunk into scenes at its cuts. `totalSeconds` is the whole video's length: long videos get longer scenes.
 */
export function divideAtCuts(chunk: Chunk, cuts: number[], totalSeconds: number): Chunk[] {
  const shortestSeconds = Math.max(SHORTEST_SECONDS, totalSeconds / MAX_FOUND_SCENES);
  const shortest = framesIn(chunk, shortestSeconds);
  const longest = Math.max(framesIn(chunk, LONGEST_SECONDS), shortest * 2);
  const ranges: [number, number][] = [];
  let from = 0;
  for (const to of [...cuts.filter((cut) => cut <= chunk.frameCount - shortest), chunk.frameCount]) {
    if (to - from < shortest && to < chunk.frameCount) continue;
    const count = Math.ceil((to - from) / longest);
    const edge = (part: number) => from + Math.round(((to - from) * part) / count);
    for (let part = 0; part < count; part++) ranges.push([edge(part), edge(part + 1)]);
    from = to;
  }
  return sliceChunk(chunk, ranges);
}

export type Sample = { scene: number; chunk: Chunk };

/** Short chunks spread evenly over the video's frames, each inside one scene. */
export function chooseSamples(scenes: Chunk[]): Sample[] {
  const seconds = sumOf(scenes, (scene) => scene.seconds);
  if (seconds <= UNSAMPLED_SECONDS) return [];
  const count = clamp(Math.round(seconds / SECONDS_PER_SAMPLE), 2, MAX_SAMPLES);
  const spacing = sumOf(scenes, (scene) => scene.frameCount) / count;
  const middles = Array.from({ length: count }, (_, index) => Math.floor((index + 0.5) * spacing));
  let before = 0;
  return scenes.flatMap((whole, scene) => {
    const length = Math.min(whole.frameCount, framesIn(whole, SAMPLE_SECONDS));
    const ranges = middles
      .map((middle) => middle - before)
      .filter((middle) => middle >= 0 && middle < whole.frameCount)
      .map((middle) => clamp(middle - (length >> 1), 0, whole.frameCount - length))
      .map((from): [number, number] => [from, from + length]);
    before += whole.frameCount;
    return sliceChunk(whole, ranges).map((chunk) => ({ scene, chunk }));
  });
}
