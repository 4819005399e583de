import type { VideoCodec } from "../contract/formats.ts";
import { clamp } from "../contract/numbers.ts";

export type Point = { crf: number; vmaf: number };
/** Predicts the VMAF at a CRF. */
export type Curve = (crf: number) => number;

/** How a codec's CRF behaves on ordinary footage. A search starts from these figures. */
export type CrfScale = {
  maxCrf: number;
  crfStep: number;
  /** The CRF at which ordinary footage scores a given VMAF. */
  typical: Point;
  slope: number;
  /** A one-second sample scores about the same as its whole scene does at a CRF that is this much higher. */
  sampleCrfOffset: number;
};

export const CRF_SCALES: Record<VideoCodec, CrfScale> = {
  h264: { maxCrf: 51, crfStep: 0.1, typical: { crf: 25.9, vmaf: 95 }, slope: 0.125, sampleCrfOffset: 1 },
  h265: { maxCrf: 51, crfStep: 0.1, typical: { crf: 24.5, vmaf: 95 }, slope: 0.11, sampleCrfOffset: -0.3 },
  av1: { maxCrf: 63, crfStep: 1, typical: { crf: 42, vmaf: 95 }, slope: 0.048, sampleCrfOffset: 0 },
  vp9: { maxCrf: 63, crfStep: 1, typical: { crf: 36, vmaf: 95 }, slope: 0.05, sampleCrfOffset: 0 },
};

/**
 * log(CEILING - VMAF) rises almost linearly with CRF. Every `slope` in this folder is the slope of that line. The
 * ceiling is above 100 to avoid log(0).
 */
const CEILING = 101;
const lossOf = ({ vmaf }: Point) => Math.log(CEILING - vmaf);
/** Two scores close together say little about the slope, so the slope is kept within this factor of the usual slope. */
const SLOPE_RANGE = 3;

/** The slope between the two points that are nearest to a CRF. */
export function slopeNear(points: Point[], crf: number, usual: number): number {
  const [a, b] = points.toSorted((left, right) => Math.abs(left.crf - crf) - Math.abs(right.crf - crf));
  if (!a || !b) return usual;
  return clamp((lossOf(a) - lossOf(b)) / (a.crf - b.crf), usual / SLOPE_RANGE, usual * SLOPE_RANGE);
}

/** Interpolates between the points, and extrapolates along the nearest slope. The points must have distinct CRFs. */
export function curveThrough(points: Point[], usualSlope: number): Curve {
  const sorted = points.toSorted((a, b) => a.crf - b.crf);
  return (crf) => {
    const below = sorted.findLast((point) => point.crf <= crf);
    const above = sorted.find((point) => point.crf > crf);
    const from = below ?? above;
    if (!from) throw new Error("A curve needs a point");
    const slope =
      below && above ? (lossOf(above) - lossOf(below)) / (above.crf - below.crf) : slopeNear(sorted, crf, usualSlope);
    return clamp(CEILING - Math.exp(lossOf(from) + slope * (crf - from.crf)), 0, 100);
  };
}
