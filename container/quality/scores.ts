import { z } from "zod";
import type { Size } from "../contract/geometry.ts";
import { type Metrics, VMAF_MODEL } from "../contract/metrics.ts";
import { minOf, rounded, sumOf } from "../contract/numbers.ts";
import type { Chunk } from "../plan/render/chunks.ts";

/** The mean scores over the frames of one chunk. */
export type Score = { frameCount: number; analysedCount: number; vmaf: number; squaredError: number; ssim: number };

const vmafLogSchema = z.object({ frames: z.array(z.object({ metrics: z.object({ vmaf: z.number() }) })) });
const PSNR_OF_IDENTICAL = 100;

const meanOf = (values: number[]) => sumOf(values, (value) => value) / values.length;
const numbersIn = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, value]) => Number(value));

export function parseScore(logs: { vmaf: string; psnr: string; ssim: string }, hasLeadIn: boolean): Score {
  const errors = numbersIn(logs.psnr, /mse_avg:([\d.]+)/g);
  const [first = 0, ...rest] = vmafLogSchema.parse(JSON.parse(logs.vmaf)).frames.map((frame) => frame.metrics.vmaf);
  const others = rest.length > 0 ? meanOf(rest) : first;
  return {
    frameCount: errors.length,
    analysedCount: rest.length + Number(!hasLeadIn),
    // A video's first frame is always scored, but as a keyframe with no motion it is not typical. It counts only once.
    vmaf: hasLeadIn ? others : (first + others * (errors.length - 1)) / errors.length,
    squaredError: meanOf(errors),
    ssim: meanOf(numbersIn(logs.ssim, /All:(-?[\d.]+)/g)),
  };
}

export type ScoredScene = { chunk: Chunk; score: Score; crf: number | null };

/** `file` is the result that the scenes make up. */
export function metricsOf(scenes: ScoredScene[], size: Size, file: { sizeBytes: number; seconds: number }): Metrics {
  const framesOf = (some: ScoredScene[]) => sumOf(some, ({ score }) => score.frameCount);
  const total = framesOf(scenes);
  const mean = (of: (score: Score) => number) => sumOf(scenes, ({ score }) => of(score) * score.frameCount) / total;
  const [base = []] = [...Map.groupBy(scenes, ({ crf }) => crf).values()].sort((a, b) => framesOf(b) - framesOf(a));
  return {
    vmaf: rounded(
      mean((score) => score.vmaf),
      2,
    ),
    vmaf_lowest_scene: rounded(
      minOf(scenes, ({ score }) => score.vmaf),
      2,
    ),
    psnr: rounded(Math.min(PSNR_OF_IDENTICAL, 10 * Math.log10(255 ** 2 / mean((score) => score.squaredError))), 2),
    ssim: rounded(
      mean((score) => score.ssim),
      4,
    ),
    bitrate_kbps: Math.round((file.sizeBytes * 8) / file.seconds / 1000),
    frames_analyzed: sumOf(scenes, ({ score }) => score.analysedCount),
    frames_total: total,
    selective_ratio: rounded(1 - framesOf(base) / total, 4),
    base_crf: base[0]?.crf ?? null,
    model: VMAF_MODEL,
    ...size,
    scenes: scenes.map(({ chunk, score, crf }) => ({
      start_seconds: rounded(chunk.offsetSeconds, 3),
      end_seconds: rounded(chunk.offsetSeconds + chunk.seconds, 3),
      frames: score.frameCount,
      vmaf: rounded(score.vmaf, 2),
      crf,
    })),
  };
}
