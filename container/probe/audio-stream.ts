import type { AudioInfo, MediaInfo } from "../contract/media.ts";
import { minOf } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { UNINDEXED_FORMATS } from "./demuxers.ts";
import { type MediaLocation, readChannelCounts } from "./ffprobe.ts";
import type { Track } from "./scan.ts";

/** Audio that is further than this from its timestamps is visibly out of sync. */
const MAX_DRIFT_SECONDS = 0.05;

/** The numbers of samples that a packet can hold, for the codecs in which all of a stream's packets hold the same. */
const PACKET_SAMPLES: Record<string, number[]> = {
  aac: [480, 512, 960, 1024, 1920, 2048],
  mp2: [1152],
  mp3: [576, 1152],
  ac3: [1536],
  eac3: [256, 512, 768, 1536],
  opus: [120, 240, 480, 960, 1920, 2880, 3840, 4800, 5760],
};

/** In these codecs each packet states its own format, so the format can change. */
const SELF_DESCRIBING = new Set(["aac", "aac_latm", "mp2", "mp3", "ac3", "eac3"]);
const SAMPLED_PLACES = 8;

/**
 * Whether playing the packets back to back keeps each at its timestamp. Samples are counted where that is possible,
 * because MP4 hides a gap by stating a longer duration for the packet before it.
 */
function followsClock({ stream, times, largestJumpSeconds }: Track, toleranceSeconds: number): boolean {
  const lengths = PACKET_SAMPLES[stream.codec_name]?.map((samples) => samples / stream.sample_rate);
  if (!lengths) return largestJumpSeconds <= toleranceSeconds;
  const [first = 0] = times;
  const steps = times.slice(1, 200).map((time, index) => time - (times[index] ?? 0));
  const usual = steps.sort((a, b) => a - b)[steps.length >> 1] ?? 0;
  const leastError = minOf(lengths, (length) => Math.abs(length - usual));
  // Timestamps in milliseconds cannot tell 960 samples from 1024, so every length that is nearly right is tried.
  return lengths
    .filter((length) => Math.abs(length - usual) <= leastError + 0.002)
    .some((length) => times.every((time, index) => Math.abs(time - first - index * length) <= toleranceSeconds));
}

/** These formats round times to a millisecond. The codecs' packets all have one length, which gives the exact times. */
export const hasRecoverableTimes = (format: string, codec: string) =>
  /^(mkv|webm|flv)$/.test(format) && /^(aac|mp2|mp3|ac3|eac3)$/.test(codec);

function isExact(track: Track, format: string): boolean {
  const { codec_name: codec, sample_rate: sampleRate } = track.stream;
  if (hasRecoverableTimes(format, codec)) return followsClock(track, 0.0011);
  return /^(mp4|mov|m4a|wav)$/.test(format) && followsClock(track, 0.5 / sampleRate);
}

/**
 * Lists the channel counts that each track has, which only decoding shows. They change often in broadcasts, so those
 * are decoded whole. Other files are sampled.
 */
export async function findChannelCounts(workspace: Workspace, file: MediaLocation, tracks: Track[]) {
  const [first] = tracks.filter(({ stream }) => SELF_DESCRIBING.has(stream.codec_name));
  if (!first || first.endSeconds - first.startSeconds < 1) return new Map<number, Set<number>>();
  const step = (first.endSeconds - first.startSeconds) / SAMPLED_PLACES;
  const places = Array.from({ length: SAMPLED_PLACES }, (_, index) => first.startSeconds + (index + 0.5) * step);
  return readChannelCounts(workspace, file, UNINDEXED_FORMATS.has(file.format ?? "") ? null : places);
}

type Timing = Pick<MediaInfo, "format" | "originSeconds" | "movedPids"> & { declaredEndSeconds: number | undefined };

/** What only decoding shows of a track. */
type Decoded = { channelCounts?: Set<number> | undefined; clock?: AudioInfo["clock"] | null };

export const hasEqualPackets = ({ stream }: Track) => stream.codec_name in PACKET_SAMPLES;

export function describeAudioStream(track: Track, timing: Timing, decoded: Decoded): AudioInfo {
  const { channelCounts = [], clock } = decoded;
  const { stream } = track;
  const startSeconds = stream.start_time ?? (Number.isFinite(track.startSeconds) ? track.startSeconds : 0);
  const endSeconds = Math.min(track.endSeconds, timing.declaredEndSeconds ?? Infinity);
  const channels = Math.max(stream.channels, ...channelCounts);
  const drifts = !followsClock(track, MAX_DRIFT_SECONDS);
  // A change of sample rate shows only as drift, which cannot be told from a gap.
  const changesFormat =
    new Set([stream.channels, ...channelCounts]).size > 1 ||
    (drifts && !clock && SELF_DESCRIBING.has(stream.codec_name));
  const isSpliced = track.splices.length > 0 || timing.movedPids;
  const irregular = drifts || changesFormat || isSpliced || track.lastPacket?.corrupt;
  const hasClock = clock && !changesFormat;
  return {
    index: stream.index,
    codec: stream.codec_name,
    channels,
    layout: channels === stream.channels ? (stream.channel_layout ?? null) : null,
    sampleRate: stream.sample_rate,
    bitrate: Math.round((track.sizeBytes * 8) / Math.max(endSeconds - startSeconds, 0.001)),
    startSeconds: startSeconds - timing.originSeconds,
    endSeconds: endSeconds - timing.originSeconds,
    ...(irregular && { irregular: true }),
    ...((hasClock || (!irregular && isExact(track, timing.format))) && { exact: true }),
    ...(hasClock && { clock }),
    ...(changesFormat && { changesFormat }),
  };
}
