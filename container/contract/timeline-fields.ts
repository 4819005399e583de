import { z } from "zod";
import { colour } from "./colour.ts";
import { KerfError } from "./errors.ts";
import { MAX_DURATION_SECONDS, MAX_SIDE_PIXELS } from "./limits.ts";
import { choice, fileId, formatSeconds, length, time } from "./values.ts";

// The fields that `compose` shares with the shorter operations that build a timeline.

export const TRANSITIONS = ["fade", "slide", "wipe"] as const;
export const DIRECTIONS = ["left", "right", "up", "down"] as const;

const transitionFields = z.strictObject({
  type: choice(TRANSITIONS, { crossfade: "fade", dissolve: "fade" })
    .default("fade")
    .describe("How the picture changes"),
  duration: length.default(0.5).describe("How long the two clips overlap"),
  direction: choice(DIRECTIONS).default("left").describe("Which way a slide or a wipe moves"),
});
export const transition = z.preprocess(
  (value) => (typeof value === "string" ? { type: value } : value),
  transitionFields,
);
export type Transition = z.output<typeof transition>;

export const speedFactor = z.number().min(0.25).max(16);
export const STILL_SECONDS = 3;

export const levelFields = {
  volume: z.number().min(0).max(16).optional().describe("A factor for the sound's level, applied after `lufs`"),
  lufs: z.number().min(-70).max(-5).optional().describe("A loudness to reach, measured on this sound alone"),
  fade_in: time.optional().describe("How long it takes to fade in"),
  fade_out: time.optional().describe("How long it takes to fade out"),
};
export type Levels = z.output<z.ZodObject<typeof levelFields>>;

export const soundFields = {
  at: time.optional().describe("When the sound starts in the result. Default 0"),
  ...levelFields,
  loop: z.boolean().optional().describe("Repeat the sound until the result ends"),
  duck: z.boolean().optional().describe("Lower this sound by 12 dB while any sound without `duck` has speech"),
};
export type SoundOptions = z.output<z.ZodObject<typeof soundFields>> & { duration?: number | undefined };

export const POSITIONS = [
  "top-left",
  "top",
  "top-right",
  "left",
  "center",
  "right",
  "bottom-left",
  "bottom",
  "bottom-right",
] as const;

const POSITION_ALIASES = {
  ...Object.fromEntries(POSITIONS.map((position) => [position.replace("-", "_"), position])),
  "top-center": "top",
  "bottom-center": "bottom",
  centre: "center",
} as const;

export const ALIGNMENTS = ["left", "center", "right"] as const;

const share = z.number().min(0).max(1);

export const overlayFields = {
  text: z
    .string()
    .max(500)
    .regex(/\S/, "must not be blank")
    .optional()
    .describe(
      "Up to 500 characters, which may include line breaks.\n" +
        "The text needs no escaping. Long lines wrap, and the size is reduced if the text still would not fit",
    ),
  position: choice(POSITIONS, POSITION_ALIASES).default("bottom-right").describe("Where to draw"),
  x: share.optional().describe("Overrides `position`, from the left edge to the right"),
  y: share.optional().describe("Overrides `position`, from the top edge to the bottom"),
  opacity: share.default(1).describe("The opacity"),
  padding: z.int().min(0).max(MAX_SIDE_PIXELS).default(10).describe("Pixels from the edge"),
  scale: z
    .number()
    .gt(0)
    .max(1)
    .optional()
    .describe("An image's width as a share of the frame's, or the text's size as a share of the short side"),
  at: time.optional().describe("When it appears. Default 0"),
  duration: length.optional().describe("How long it stays. Default: to the end"),
  fade_in: levelFields.fade_in,
  fade_out: levelFields.fade_out,
  font_file_id: fileId.optional().describe("An uploaded font for the text: TTF, OTF, TTC, WOFF or WOFF2"),
  color: colour.optional().describe("The text's colour. Default: white"),
  outline: colour.optional().describe("The colour of the text's outline. Default: dark, or none with a `background`"),
  background: colour.optional().describe("The colour of a box behind the text"),
  align: choice(ALIGNMENTS, { centre: "center" })
    .optional()
    .describe("How the text's lines line up. Default: towards the nearest side"),
};
export type OverlayOptions = z.output<z.ZodObject<typeof overlayFields>>;

/** Runs `check`, and puts the name of an item of the timeline in front of its error. */
export function naming<T>(name: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof KerfError ? new KerfError(error.code, `${name}: ${error.message}`) : error;
  }
}

export const impossible = (message: string) => new KerfError("VIDEO_006", message);

export function checkLength(seconds: number): number {
  if (seconds <= MAX_DURATION_SECONDS) return seconds;
  throw new KerfError("VIDEO_007", "The result would be longer than the limit of 12 hours.");
}

export function checkAt(atSeconds: number | undefined, totalSeconds: number): void {
  if (!atSeconds || atSeconds < totalSeconds) return;
  throw impossible(`at is ${formatSeconds(atSeconds)}, and the result ends at ${formatSeconds(totalSeconds)}.`);
}

/** `transition` leads into the part. `name` is how an error refers to it. */
export type SequencePart = { name: string; seconds: number; transition?: Transition | undefined };

/** The length of parts that are played in order. Throws if a part is too short for its transitions. */
export const sequenceSeconds = (parts: SequencePart[]) => checkLength(overlappedSeconds(parts));

/** Like `sequenceSeconds`, with no limit on the length. */
export function overlappedSeconds(parts: SequencePart[]): number {
  let total = 0;
  for (const [index, { name, seconds, transition }] of parts.entries()) {
    const [into = 0, out = 0] = [index > 0 ? transition?.duration : 0, parts[index + 1]?.transition?.duration];
    if (into + out > seconds + 1e-6)
      throw impossible(
        `${name} lasts ${formatSeconds(seconds)}, and its transitions need ${formatSeconds(into + out)}.`,
      );
    total += seconds - into;
  }
  return total;
}
