import { SEGMENT_SECONDS } from "../formats.ts";
import { GIB } from "../limits.ts";
import { asNumber, type Ratio } from "../media.ts";
import { sumOf } from "../numbers.ts";
import { MIN_SEGMENT_SECONDS, type Stream } from "./stream.ts";

// Where a stream's segments start, counted in samples: frames of video, or packets of audio.

export const AUDIO_SAMPLE_RATE = 48_000;
export const AAC_PACKET_SAMPLES = 1024;
/** An AAC encoder's first packet comes before the audio, and is not played. */
const PRIMING_PACKETS = 1;

/** Divides frames into segments of one length. A remainder below `shortestSeconds` is added to the last segment. */
export function evenSegments(
  frameCount: number,
  fps: number,
  seconds = SEGMENT_SECONDS,
  shortestSeconds = Math.min(MIN_SEGMENT_SECONDS, seconds / 2),
): number[] {
  const usual = Math.max(1, Math.round(seconds * fps));
  const hasOwnTail = frameCount % usual >= shortestSeconds * fps;
  const before = Math.max(0, Math.floor(frameCount / usual) - (hasOwnTail ? 0 : 1));
  return [...Array<number>(before).fill(usual), frameCount - before * usual];
}

/** A run keeps all that it has made on the encoder's disk. Uneven segments are each a term of an expression for FFmpeg. */
const MAX_RUN = { bytes: 2 * GIB, unevenSegments: 64 };

/** The most segments of video that one FFmpeg run makes. */
export function longestRunOf({ segmentFrames, rate, renditions }: Stream): number {
  const [usual = 1] = segmentFrames;
  const bitrate = sumOf(renditions, (one) => (one.kind === "audio" ? one.bitrate : (one.maxBitrate ?? Infinity)));
  const fitting = Math.floor(MAX_RUN.bytes / ((bitrate / 8) * (usual / asNumber(rate))));
  const isEven = segmentFrames.slice(0, -1).every((frames) => frames === usual);
  return isEven ? Math.max(fitting, MAX_RUN.unevenSegments) : MAX_RUN.unevenSegments;
}

export type Timeline = {
  /** The number of a segment's first sample. Past the last segment, it is the number of samples. */
  startOf(segment: number): number;
  secondsOf(segment: number): number;
  sampleSeconds: number;
};

type Sampled = { kind: "video" | "audio"; sampleRate?: number | undefined; isHalfRate?: boolean | undefined };

/** How many of the stream's frames one frame of a rendition lasts for. */
export const frameStepOf = ({ isHalfRate }: Pick<Sampled, "isHalfRate">) => (isHalfRate ? 2 : 1);

export function rateOf([frames, seconds]: Ratio, { isHalfRate }: Pick<Sampled, "isHalfRate">): Ratio {
  if (!isHalfRate) return [frames, seconds];
  return frames % 2 === 0 ? [frames / 2, seconds] : [frames, seconds * 2];
}

export function timelineOf(
  { segmentFrames, rate, seconds }: Stream,
  { kind, sampleRate = AUDIO_SAMPLE_RATE, isHalfRate }: Sampled,
): Timeline {
  const frames = [0];
  for (const count of segmentFrames) frames.push((frames.at(-1) ?? 0) + count);
  const frameAt = (segment: number) => frames[Math.min(segment, segmentFrames.length)] ?? 0;
  const secondsOf = (segment: number) => (frameAt(segment + 1) - frameAt(segment)) / asNumber(rate);
  const step = frameStepOf({ isHalfRate });
  if (kind === "video")
    return {
      startOf: (segment) => Math.ceil(frameAt(segment) / step),
      secondsOf,
      sampleSeconds: step / asNumber(rate),
    };

  const packetSeconds = AAC_PACKET_SAMPLES / sampleRate;
  function playedBefore(segment: number): number {
    if (segment >= segmentFrames.length) return Math.ceil(seconds / packetSeconds);
    return Math.round(frameAt(segment) / asNumber(rate) / packetSeconds);
  }
  return {
    startOf: (segment) => (segment === 0 ? 0 : PRIMING_PACKETS + playedBefore(segment)),
    secondsOf: (segment) => (playedBefore(segment + 1) - playedBefore(segment)) * packetSeconds,
    sampleSeconds: packetSeconds,
  };
}
