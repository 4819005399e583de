import { sameSize } from "../../contract/geometry.ts";
import { MIB } from "../../contract/limits.ts";
import { asNumber, type Ratio, videoBitrateOf } from "../../contract/media.ts";
import { maxOf, sumOf } from "../../contract/numbers.ts";
import type { Stream } from "../../contract/stream/stream.ts";
import { evenSegments } from "../../contract/stream/timeline.ts";
import { isRotatedOrMirrored, secondsAt } from "../command/input.ts";
import { durationOf, type Edit } from "../edit/edit.ts";
import { constantRateOf } from "../edit/frame-rates.ts";
import { need, type Planning } from "../edit/needs.ts";
import { constantRateChunks } from "./chunks.ts";
import { atStreamingRate, audioRenditionsOf, videoRenditionsOf, withHalfRates } from "./ladder.ts";
import { isPlainH264 } from "./smart-cut.ts";
import type { Streaming } from "./step-plan.ts";
import { copyObstacle, untouchedClip } from "./video.ts";

// Decides everything about a stream that its playlists state, before any of it is encoded.

/** A source is copied only if its bitrates are within these multiples of the top rendition's usual maximum. */
const MAX_COPIED_BITRATE = { average: 2, peak: 3 };
const MAX_COPIED_SEGMENT_BYTES = 29 * MIB;
/** Audio has no frames, so its segments are counted at this rate. */
const AUDIO_RATE: Ratio = [50, 1];
/**
 * A package's bitrates are measured, so its encoder can have more freedom, and its last segment can be short. Only a
 * still shorter one is merged into the one before, because hls.js may otherwise never detect the end.
 */
const PACKAGE = { bufferSeconds: 2, shortestSeconds: 0.25 };

const frameCountOf = (edit: Edit, rate: Ratio) => sumOf(constantRateChunks(edit, rate), (chunk) => chunk.frameCount);

/** Returns the source's segments and rate if browsers can play its frames as the top rendition, and otherwise null. */
function* copiedSegments(edit: Edit, operation: Streaming["operation"]) {
  const untouched = edit.goal ? null : untouchedClip(edit);
  const segments = untouched?.video.segments;
  if (!untouched || !segments) return null;
  const { clip, source, video } = untouched;
  const rate = segments.rate ?? constantRateOf(clip);
  const [top] = videoRenditionsOf(edit, operation, rate);
  if (!top) return null;
  const isWhole = !clip.packets && frameCountOf(edit, rate) === video.frameCount && !source.info.unfinished;
  // HLS players ignore a display matrix.
  const isPlayable =
    isPlainH264(video) &&
    !isRotatedOrMirrored(video) &&
    !copyObstacle(untouched, { ...edit, keepMetadata: false }, "mp4");
  const maxBitrate = top.maxBitrate ?? 0;
  const largestBytes = (maxOf(segments.frames, (frames) => frames) / asNumber(rate)) * (segments.peakBitrate / 8);
  const isModest =
    videoBitrateOf(source.info, source.sizeBytes) <= MAX_COPIED_BITRATE.average * maxBitrate &&
    segments.peakBitrate <= MAX_COPIED_BITRATE.peak * maxBitrate &&
    largestBytes <= MAX_COPIED_SEGMENT_BYTES;
  if (!isWhole || !isPlayable || !isModest || !sameSize(top.size, video)) return null;

  // Containers also mark recovery points as keyframes, and a player cannot start at those. The first frame is usually
  // an IDR frame even then, so the start of the second segment is checked.
  const [first = 0, second] = segments.frames;
  const atSeconds = second ? first / asNumber(rate) : 0;
  const idrFrames = yield* need({ kind: "idrFrames", source, startSeconds: atSeconds, endSeconds: atSeconds });
  const isIdr = idrFrames.some((pts) => Math.abs(secondsAt(source, pts) - atSeconds) < 0.5 / asNumber(rate));
  return isIdr ? { frames: segments.frames, rate } : null;
}

/** The segments of a stream that has only audio. */
export const audioGridOf = (seconds: number, ...lengths: [usual?: number, shortest?: number]) => ({
  seconds,
  rate: AUDIO_RATE,
  segmentFrames: evenSegments(Math.ceil(seconds * asNumber(AUDIO_RATE)), asNumber(AUDIO_RATE), ...lengths),
});

export function* planStream({ streamed, operation }: Streaming): Planning<Stream> {
  const edit = atStreamingRate(streamed);
  const { segment_duration, speed, variants } = operation;
  const isPackage = operation.type === "package";
  const shortestSeconds = isPackage ? PACKAGE.shortestSeconds : undefined;
  const audios = audioRenditionsOf(edit, operation);
  const settings = {
    subtitleCount: edit.subtitles.length,
    speed,
    ...(isPackage && { segmentType: operation.segment_type, bufferSeconds: PACKAGE.bufferSeconds }),
  };
  const [clip] = edit.clips;
  const seconds = durationOf(edit);
  if (!clip) return { ...settings, ...audioGridOf(seconds, segment_duration, shortestSeconds), renditions: audios };

  const mayCopy = !isPackage && !variants && !segment_duration;
  const copied = mayCopy ? yield* copiedSegments(edit, operation) : null;
  // Segments are counted in frames, so a variable frame rate is made constant.
  const rate = copied?.rate ?? edit.frameRate ?? constantRateOf(clip);
  const videos = videoRenditionsOf(edit, operation, rate);
  const segmentFrames =
    copied?.frames ?? evenSegments(frameCountOf(edit, rate), asNumber(rate), segment_duration, shortestSeconds);
  const mayHalve = !isPackage && !variants && !edit.frameRateIsChosen;
  const ladder = mayHalve ? withHalfRates(videos, rate, segmentFrames) : videos;
  return {
    ...settings,
    seconds,
    rate,
    segmentFrames,
    renditions: [
      ...ladder.map((video, at) => (copied && at === 0 ? { ...video, maxBitrate: null } : video)),
      ...audios,
    ],
  };
}
