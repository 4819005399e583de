import { coreSeconds, encodingCost } from "../contract/effort.ts";
import { clamp, sumOf } from "../contract/numbers.ts";
import { MAX_PIECES } from "../contract/pieces.ts";
import type { Terms } from "../contract/protocol.ts";
import { durationOf, lengthOf } from "../plan/edit.ts";
import { asNumber } from "../plan/input.ts";
import type { Divisible } from "../plan/recipe.ts";

const DECODE_COST = 0.12;
const TONE_MAP_COST = 2;
/** Enough that an encoder with an easy piece finds another, and none is left working alone for long. */
const PIECES_AN_ENCODER = 4;
/** When encoders take several pieces each, the last are made short, so that all finish together. */
const TAPER = 1.5;
/** These are multiples of `pieceSeconds`. */
const SHORTEST = 1 / 3;
const LONGEST = 8;
const LONG_JOB = 4;
const LEAST_MEDIA_SECONDS = 1;

/** In seconds of one core. */
function workOf({ edit, ladder }: Divisible): number {
  const picture = edit.picture ?? { width: 0, height: 0 };
  const rungs = ladder?.rungs ?? [{ size: picture, encoding: edit.video }];
  return sumOf(edit.clips, (clip) => {
    const video = clip.source?.info.video;
    const frames = lengthOf(clip) * asNumber(edit.frameRate ?? video?.frameRate ?? [25, 1]);
    const reading = video
      ? coreSeconds(video, frames, DECODE_COST) + coreSeconds(picture, frames, video.hdr ? TONE_MAP_COST : 0)
      : 0;
    return (
      reading +
      sumOf(rungs, ({ size, encoding: { codec, speed } }) =>
        coreSeconds(size, frames, encodingCost(codec === "copy" ? undefined : codec, speed)),
      )
    );
  });
}

/** How many pieces to make of work that would take one encoder `workSeconds`. 1 leaves it whole. */
export function pieceCount(
  workSeconds: number,
  mediaSeconds: number,
  { encoders, pieceSeconds, timeoutSeconds }: Omit<Terms, "spoolBytes">,
): number {
  // The model may be out by a factor of a few, and no piece should come near its timeout.
  const longest = Math.min(LONGEST * pieceSeconds, timeoutSeconds / 4);
  const isLong = workSeconds >= LONG_JOB * pieceSeconds;
  const mayGain = encoders > 1 && mediaSeconds >= LONG_JOB * pieceSeconds;
  if (!isLong && !mayGain) return 1;
  // Each piece starts with a keyframe that the whole would not have, so short ones make a larger file.
  const spread = Math.floor(
    Math.min(encoders * PIECES_AN_ENCODER, workSeconds / (SHORTEST * pieceSeconds), mediaSeconds / pieceSeconds),
  );
  const even = spread > encoders ? spread - (spread % encoders) : spread;
  const most = clamp(Math.floor(mediaSeconds / Math.max(LEAST_MEDIA_SECONDS, SHORTEST * pieceSeconds)), 1, MAX_PIECES);
  return clamp(Math.max(even, Math.ceil(workSeconds / longest)), 1, most);
}

export type Sizing = { count: number; taper: number };

/** `plainEncodes` is how many times over the work is likely to be done. */
export function sizingOf(divisible: Divisible, plainEncodes: number, cores: number, terms: Terms): Sizing {
  const count = pieceCount((workOf(divisible) * plainEncodes) / cores, durationOf(divisible.edit), terms);
  return { count, taper: terms.encoders > 1 && count >= 2 * terms.encoders ? TAPER : 1 };
}
