import { SPEEDS, type Speed, type VideoCodec } from "./formats.ts";
import type { Size } from "./geometry.ts";

// A rough model of how long encoding takes on one core. It is used to size chunks and to estimate jobs for users.

/** The speed of x264's medium preset on ordinary footage. */
const PIXELS_PER_SECOND = 35e6;
const CODEC_COSTS: Record<VideoCodec, number> = { h264: 1, h265: 2.5, av1: 2, vp9: 3 };
/** In the order of SPEEDS. */
const SPEED_COSTS = [0.15, 0.25, 0.4, 0.65, 0.8, 1, 1.6, 3, 6];

/** A `cost` of 1 is the work of x264's medium preset. */
export const coreSeconds = ({ width, height }: Size, frames: number, cost: number) =>
  (width * height * frames * cost) / PIXELS_PER_SECOND;

export const encodingCost = (codec: VideoCodec = "h264", speed: Speed = "medium") =>
  CODEC_COSTS[codec] * (SPEED_COSTS[SPEEDS.indexOf(speed)] ?? 1);
