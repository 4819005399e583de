import { KerfError } from "../contract/errors.ts";
import { asNumber } from "../contract/media.ts";
import { clamp } from "../contract/numbers.ts";
import { audioClipsOf, durationOf, type Edit } from "../plan/edit/edit.ts";
import { audioShape, COMPACT_BITS_PER_CHANNEL } from "../plan/render/audio.ts";

const MAX_AUDIO_SHARE = 0.25;
const MIN_BITS_PER_CHANNEL = 12_000;
/** Below these bitrates, the video encoders fail or ignore the bitrate. */
const MIN_BITS_PER_PIXEL = 0.001;
const MIN_VIDEO_BITRATE = 4000;
// A container's overhead: its header, and its index for each video frame and each second of audio.
const HEADER_BYTES = 2500;
const BYTES_PER_FRAME = 14;
const BYTES_PER_AUDIO_SECOND = 400;
/** The share of the size limit to aim for, and the lowest share that ends the search. */
const AIM = 0.97;
const ENOUGH = 0.92;

export type Budget = {
  maxBytes: number;
  seconds: number;
  /** This and `minAudioBitrate` are for each audio track. */
  audioBitrate: number;
  /** The expected size of the container's overhead and the audio. */
  fixedBytes: number;
  minAudioBitrate: number;
  minVideoBitrate: number;
  /** An estimate of the smallest file that can be made. */
  minBytes: number;
};

/** Divides a limit on the file's size between the container, the audio and the video. */
export function budgetOf(edit: Edit, maxBytes: number): Budget {
  const seconds = durationOf(edit);
  const fps = asNumber(edit.frameRate ?? edit.primary.info.video?.frameRate ?? [30, 1]);
  const trackCount = edit.audioTracks.length;
  const channels = trackCount > 0 ? audioShape(audioClipsOf(edit), { codec: "aac" }).channels : 0;
  const overheadBytes = HEADER_BYTES + seconds * (fps * BYTES_PER_FRAME + trackCount * BYTES_PER_AUDIO_SECOND);
  const minAudioBitrate = channels * MIN_BITS_PER_CHANNEL;
  const share = ((maxBytes - overheadBytes) * 8 * MAX_AUDIO_SHARE) / seconds / Math.max(1, trackCount);
  const audioBitrate = Math.round(clamp(share, minAudioBitrate, channels * COMPACT_BITS_PER_CHANNEL));
  const pixels = (edit.frameSize?.width ?? 0) * (edit.frameSize?.height ?? 0);
  const minVideoBitrate = Math.max(MIN_VIDEO_BITRATE, pixels * fps * MIN_BITS_PER_PIXEL);
  return {
    maxBytes,
    seconds,
    audioBitrate,
    minAudioBitrate,
    minVideoBitrate,
    fixedBytes: overheadBytes + (trackCount * audioBitrate * seconds) / 8,
    minBytes: Math.ceil(overheadBytes + ((trackCount * minAudioBitrate + minVideoBitrate) * seconds) / 8),
  };
}

export type SizeTrial = { bitrate: number; sizeBytes: number };

/** The video bitrate for the next encode. Null when no other bitrate is worth trying. */
export function nextBitrate(budget: Budget, trials: SizeTrial[]): number | null {
  const { maxBytes, seconds, fixedBytes } = budget;
  const aimBytes = maxBytes * AIM;
  const byBitrate = trials.toSorted((a, b) => a.bitrate - b.bitrate);
  const over = byBitrate.find(({ sizeBytes }) => sizeBytes > maxBytes);
  const under = byBitrate.findLast(({ bitrate }) => bitrate < (over?.bitrate ?? Infinity));
  if (trials.some(({ sizeBytes }) => sizeBytes <= maxBytes && isNearEnough(budget, sizeBytes))) return null;

  const nearest = over ?? under;
  let bitrate = ((aimBytes - fixedBytes) * 8) / seconds;
  if (over && under) {
    const way = (aimBytes - under.sizeBytes) / (over.sizeBytes - under.sizeBytes);
    bitrate = under.bitrate + (over.bitrate - under.bitrate) * way;
  } else if (nearest) {
    // Repeated misses on the same side mean that the size responds weakly to the bitrate, so each correction is larger.
    const ratio = (aimBytes - fixedBytes) / Math.max(1, nearest.sizeBytes - fixedBytes);
    bitrate = nearest.bitrate * clamp(Math.max(0, ratio) ** trials.length, 0.1, 4);
  }
  return bitrate >= budget.minVideoBitrate ? Math.round(bitrate) : null;
}

export function unreachableSize(maxBytes: number, nearestBytes: number, how: "measured" | "estimated"): KerfError {
  // The size is rounded up, so that the user can send it back as target_size_mb.
  const megabytes = Math.ceil((nearestBytes * 1.01) / 1000) / 1000;
  return new KerfError(
    "VIDEO_006",
    `The target of ${maxBytes} bytes cannot be met; the nearest that can is ${how === "estimated" ? "about " : ""}${megabytes} MB. Raise it, or lower the resolution.`,
  );
}

const isNearEnough = ({ maxBytes }: Budget, sizeBytes: number) => sizeBytes >= maxBytes * ENOUGH;

/** Whether the last encode had a much higher bitrate than the previous encode, but came out hardly any larger. */
export function isSaturated(trials: SizeTrial[]): boolean {
  const [before, last] = trials.slice(-2);
  return (
    before !== undefined &&
    last !== undefined &&
    last.bitrate > before.bitrate * 1.15 &&
    last.sizeBytes < before.sizeBytes * 1.03
  );
}
