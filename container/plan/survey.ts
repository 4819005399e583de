import type { Size } from "../contract/geometry.ts";
import type { Cue } from "../probe/subtitle-text.ts";
import type { Packet } from "../probe/timing.ts";
import type { Source } from "./edit.ts";
import type { Recipe } from "./recipe.ts";

export type Loudness = { lufs: number; peakDb: number };

/** The file a recipe given to `Survey.brightness` writes: one grey picture of this size, a byte a pixel. */
export const GREY_SAMPLE = { name: "sample.gray", size: { width: 32, height: 32 } satisfies Size };

/**
 * Facts about the media that are too large or too particular to keep from the probe. To the planner they are plain
 * lookups, which keeps it a pure function; run/survey.ts fetches each answer and plans again.
 */
export type Survey = {
  /** How many the encoder has. */
  cores: number;
  packets(source: Source, startSeconds: number, endSeconds: number): Packet[];
  /** The presentation times, in ticks, of the H.264 IDR frames. */
  idrFrames(source: Source, startSeconds: number, endSeconds: number): number[];
  trackCues(source: Source, streamIndex: number): Cue[];
  fileCues(source: Source, encoding: string | undefined): { cues: Cue[]; guessed: string | null };
  /** What the ebur128 filter in the recipe's last run reports. */
  loudness(recipe: Recipe): Loudness;
  /** The share of GREY_SAMPLE that is not black. */
  brightness(recipe: Recipe): number;
};
