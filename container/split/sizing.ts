import { coreSeconds, encodingCost } from "../contract/effort.ts";
import { asNumber } from "../contract/media.ts";
import { clamp, sumOf } from "../contract/numbers.ts";
import { MAX_CHUNKS } from "../contract/protocol/chunks.ts";
import type { EncoderSettings } from "../contract/protocol/protocol.ts";
import { durationOf, type Edit, lengthOf } from "../plan/edit.ts";
import type { Divisible } from "../plan/recipe.ts";

const DECODE_COST = 0.12;
const TONE_MAP_COST = 2;
/** Enough that an encoder with an easy chunk finds another, and none is left working alone for long. */
const CHUNKS_AN_ENCODER = 4;
const MOST_TAPER = 0.9;
/** On one core. The sound is picked out of the whole source, so reading that counts too. */
const SOUND_PACE = { mediaSecondsASecond: 100, sourceBytesASecond: 100e6 };
/** These are multiples of `chunkSeconds`. */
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

/** How many chunks to make of work that would take one encoder `workSeconds`. 1 leaves it whole. */
export function chunkCount(
  workSeconds: number,
  mediaSeconds: number,
  { encoders, chunkSeconds, timeoutSeconds }: Omit<EncoderSettings, "spoolBytes">,
): number {
  // The model may be out by a factor of a few, and no chunk should come near its timeout.
  const longest = Math.min(LONGEST * chunkSeconds, timeoutSeconds / 4);
  const isLong = workSeconds >= LONG_JOB * chunkSeconds;
  const mayGain = encoders > 1 && mediaSeconds >= LONG_JOB * chunkSeconds;
  if (!isLong && !mayGain) return 1;
  // Each chunk starts with a keyframe that the whole would not have, so short ones make a larger file.
  const spread = Math.floor(
    Math.min(encoders * CHUNKS_AN_ENCODER, workSeconds / (SHORTEST * chunkSeconds), mediaSeconds / chunkSeconds),
  );
  const even = spread > encoders ? spread - (spread % encoders) : spread;
  const most = clamp(Math.floor(mediaSeconds / Math.max(LEAST_MEDIA_SECONDS, SHORTEST * chunkSeconds)), 1, MAX_CHUNKS);
  return clamp(Math.max(even, Math.ceil(workSeconds / longest)), 1, most);
}

function soundWorkOf({ sounds }: Edit): number {
  return sumOf(sounds, (sound) => {
    const { source } = sound;
    const bytes = source ? (source.sizeBytes * lengthOf(sound)) / source.info.durationSeconds : 0;
    return lengthOf(sound) / SOUND_PACE.mediaSecondsASecond + bytes / SOUND_PACE.sourceBytesASecond;
  });
}

export type Sizing = {
  count: number;
  /** The first chunk is longer than the mean by about this share, and the last shorter, so that all end together. */
  taper: number;
  /** How many chunks of the picture go before the sound: those that take longer. */
  soundPosition: number;
  /** About how long one encoder takes for a second of the video, in a plain encode. */
  pace: number;
};

export const WHOLE: Sizing = { count: 1, taper: 0, soundPosition: 0, pace: 0 };

/** How much of the whole comes before a chunk. */
export const shareBefore = (index: number, count: number, taper: number) =>
  (index / count) * (1 + taper * (1 - index / count));

/** `plainEncodes` is how many times over the work is likely to be done. */
export function sizingOf(divisible: Divisible, plainEncodes: number, cores: number, terms: EncoderSettings): Sizing {
  const encodeSeconds = workOf(divisible) / cores;
  const count = chunkCount(encodeSeconds * plainEncodes, durationOf(divisible.edit), terms);
  // With few chunks for each encoder, a long first one would end last.
  const taper = terms.encoders > 1 ? clamp((count / terms.encoders - 1) / 2, 0, MOST_TAPER) : 0;
  const shares = Array.from(
    { length: count },
    (_, index) => shareBefore(index + 1, count, taper) - shareBefore(index, count, taper),
  );
  const soundShare = soundWorkOf(divisible.edit) / encodeSeconds;
  const soundPosition = shares.filter((share) => share > soundShare).length;
  return { count, taper, soundPosition, pace: encodeSeconds / durationOf(divisible.edit) };
}
