import { coreSeconds, encodingCost } from "../contract/effort.ts";
import { asNumber } from "../contract/media.ts";
import { clamp, sumOf } from "../contract/numbers.ts";
import { MAX_CHUNKS } from "../contract/protocol/chunks.ts";
import type { EncoderSettings } from "../contract/protocol/protocol.ts";
import { audioClipsOf, durationOf, type Edit, lengthOf } from "../plan/edit/edit.ts";
import type { EncodedRendition } from "../plan/render/encode-renditions.ts";
import type { Splittable } from "../plan/render/step-plan.ts";

const DECODE_COST = 0.12;
const TONE_MAP_COST = 2;
/**
 * With several chunks each, an encoder that finishes early takes another chunk, and no encoder works alone for long.
 */
const CHUNKS_PER_ENCODER = 4;
const MAX_TAPER = 0.9;
/** The speed of an audio encode on one core. The audio is demuxed from the whole source, so reading that counts too. */
const AUDIO_PACE = { mediaSecondsPerSecond: 100, sourceBytesPerSecond: 100e6 };
/** The audio may take several times as long as that estimate. */
const AUDIO_MARGIN = 4;
/** These are multiples of `chunkSeconds`. */
const MIN_CHUNK_LENGTH = 1 / 3;
const MAX_CHUNK_LENGTH = 8;
const LONG_JOB_FACTOR = 4;
const MIN_DIVIDED_AUDIO = 2;
const MIN_MEDIA_SECONDS = 1;

/** A stream has `renditions`. Anything else is encoded once, as its edit says. */
type Work = Splittable & { renditions?: EncodedRendition[] };

/** Estimates the work of one plain encode, in core-seconds. */
function workOf({ edit, renditions: ladder }: Work): number {
  const frameSize = edit.frameSize ?? { width: 0, height: 0 };
  const renditions = ladder ?? [
    { size: frameSize, encoding: { ...edit.video, codec: edit.video.codec ?? (edit.hdr && "h265") } },
  ];
  return sumOf(edit.clips, (clip) => {
    const video = clip.source?.info.video;
    const frames = lengthOf(clip) * asNumber(edit.frameRate ?? video?.frameRate ?? [25, 1]);
    const reading = video
      ? coreSeconds(video, frames, DECODE_COST) +
        coreSeconds(frameSize, frames, video.hdr && !edit.hdr ? TONE_MAP_COST : 0)
      : 0;
    return (
      reading +
      sumOf(renditions, ({ size, encoding: { codec, speed } }) =>
        coreSeconds(size, frames, encodingCost(codec === "copy" ? undefined : codec, speed)),
      )
    );
  });
}

/** The number of chunks for work that would take one encoder `workSeconds`. 1 means that the work is not split. */
export function chunkCount(
  workSeconds: number,
  mediaSeconds: number,
  { encoders, chunkSeconds, timeoutSeconds }: Omit<EncoderSettings, "spoolBytes">,
): number {
  // The estimate may be several times too low, and no chunk should come near its timeout.
  const longest = Math.min(MAX_CHUNK_LENGTH * chunkSeconds, timeoutSeconds / 4);
  const isLong = workSeconds >= LONG_JOB_FACTOR * chunkSeconds;
  const mayGain = encoders > 1 && mediaSeconds >= LONG_JOB_FACTOR * chunkSeconds;
  if (!isLong && !mayGain) return 1;
  // Each chunk starts with an extra keyframe, so short chunks make the file larger.
  const spread = Math.floor(
    Math.min(
      encoders * CHUNKS_PER_ENCODER,
      workSeconds / (MIN_CHUNK_LENGTH * chunkSeconds),
      mediaSeconds / chunkSeconds,
    ),
  );
  const even = spread > encoders ? spread - (spread % encoders) : spread;
  const most = clamp(
    Math.floor(mediaSeconds / Math.max(MIN_MEDIA_SECONDS, MIN_CHUNK_LENGTH * chunkSeconds)),
    1,
    MAX_CHUNKS,
  );
  return clamp(Math.max(even, Math.ceil(workSeconds / longest)), 1, most);
}

function audioWorkOf(edit: Edit): number {
  return sumOf(audioClipsOf(edit), (audioClip) => {
    const { source } = audioClip;
    const bytes = source ? (source.sizeBytes * lengthOf(audioClip)) / source.info.durationSeconds : 0;
    return lengthOf(audioClip) / AUDIO_PACE.mediaSecondsPerSecond + bytes / AUDIO_PACE.sourceBytesPerSecond;
  });
}

export type Sizing = {
  count: number;
  /**
   * The first chunk is longer than the mean by about this share, and the last is shorter, so encoders finish together.
   */
  taper: number;
  /** Into how many chunks each audio track is divided. */
  audioCount: number;
  /**
   * The audio's position in the queue. Divided audio is first, because it has yet to be joined. One chunk of audio comes
   * after the video chunks that take longer than it does.
   */
  audioPosition: number;
  /** About how many seconds one encoder takes for a second of the video, in a plain encode. */
  pace: number;
};

/** The share of the video that comes before the chunk at `index`. */
export const shareBefore = (index: number, count: number, taper: number) =>
  (index / count) * (1 + taper * (1 - index / count));

/** Decides how to split a step. `plainEncodes` is its expected work, as a multiple of one plain encode. */
export function sizingOf(splittable: Work, plainEncodes: number, cores: number, settings: EncoderSettings): Sizing {
  const encodeSeconds = workOf(splittable) / cores;
  const count = chunkCount(encodeSeconds * plainEncodes, durationOf(splittable.edit), settings);
  // With few chunks for each encoder, a long first chunk would finish last.
  const taper = settings.encoders > 1 ? clamp((count / settings.encoders - 1) / 2, 0, MAX_TAPER) : 0;
  const shares = Array.from(
    { length: count },
    (_, index) => shareBefore(index + 1, count, taper) - shareBefore(index, count, taper),
  );
  const audioSeconds = audioWorkOf(splittable.edit);
  const audioShare = audioSeconds / encodeSeconds;
  // Audio is divided only if, in one chunk, it could outlast an encoder's share of the video, and into no small chunks.
  const wanted = Math.floor(
    Math.min(audioShare * settings.encoders * AUDIO_MARGIN, audioSeconds / (MIN_CHUNK_LENGTH * settings.chunkSeconds)),
  );
  const isWorthAJoin = splittable.dividesAudio && audioSeconds >= MIN_DIVIDED_AUDIO * settings.chunkSeconds;
  const audioCount = isWorthAJoin ? clamp(wanted, 1, Math.min(count, settings.encoders)) : 1;
  const audioPosition = audioCount > 1 ? 0 : shares.filter((share) => share > audioShare).length;
  return { count, taper, audioCount, audioPosition, pace: encodeSeconds / durationOf(splittable.edit) };
}
