import { SEGMENT_SECONDS } from "../contract/formats.ts";
import { asNumber, type Ratio, type VideoInfo } from "../contract/media.ts";
import { maxOf, sumOf } from "../contract/numbers.ts";
import { MIN_SEGMENT_SECONDS } from "../contract/stream/stream.ts";
import type { RawPacket } from "./ffprobe.ts";
import { rateFitting } from "./timing.ts";

// The probe is the only stage that reads every packet. So it notes where H.264 could be cut into HLS segments, and
// publishing can write the playlists of a copied rendition without reading the file again.

/** This allows x264's default of 250 frames, at 24 frames a second. */
const MAX_GOP_SECONDS = 10.5;
const MAX_SHORT_SIDE_PIXELS = 1080;
/** Moving a frame by this much is not seen against the sound, and leaves it nearest to its own place. */
const MAX_JITTER = { seconds: 0.02, frames: 0.4 };

/** Returns the positions of the keyframes, or null if any GOP is open: if a frame is shown outside its own GOP. */
function closedGopStarts(packets: RawPacket[]): number[] | null {
  const starts: number[] = [];
  let [latest, gopStart] = [-Infinity, -Infinity];
  for (const [index, { pts, keyframe }] of packets.entries()) {
    if (pts === null || pts <= (keyframe ? latest : gopStart)) return null;
    if (keyframe) {
      starts.push(index);
      gopStart = pts;
    }
    latest = Math.max(latest, pts);
  }
  return starts[0] === 0 ? starts : null;
}

/** Groups whole GOPs into segments that are as near to the usual length as they can be. Returns where each ends. */
export function segmentEnds(gopStarts: number[], frameCount: number, fps: number): number[] {
  const [shortest, usual] = [MIN_SEGMENT_SECONDS * fps, SEGMENT_SECONDS * fps];
  const cuts = gopStarts.filter((start) => frameCount - start >= shortest);
  const ends: number[] = [];
  for (const [index, cut] of cuts.entries()) {
    const start = ends.at(-1) ?? 0;
    const isNextNearer = Math.abs((cuts[index + 1] ?? frameCount) - start - usual) < Math.abs(cut - start - usual);
    if (cut - start >= shortest && !isNextNearer) ends.push(cut);
  }
  return [...ends, frameCount];
}

/** The constant rate at which a copy can show the frames. A phone's frames come a little early or late. */
function steadyRateOf(packets: RawPacket[], { constantRate, frameRate, timeBase }: VideoInfo): Ratio | undefined {
  if (constantRate) return frameRate;
  const ticks = packets.map(({ pts }) => pts ?? 0).sort((a, b) => a - b);
  const times = ticks.map((pts) => (pts - (ticks[0] ?? 0)) * asNumber(timeBase));
  return rateFitting(times, MAX_JITTER);
}

export function copyableSegments(packets: RawPacket[], video: VideoInfo): VideoInfo["segments"] {
  const hasShortGops = video.keyframeGapSeconds <= MAX_GOP_SECONDS;
  const showsEveryPacket = packets.length === video.frameCount;
  const fitsLadder = Math.min(video.width, video.height) <= MAX_SHORT_SIDE_PIXELS;
  const starts = video.codec === "h264" && hasShortGops && showsEveryPacket && fitsLadder && closedGopStarts(packets);
  const rate = starts && steadyRateOf(packets, video);
  if (!starts || !rate) return undefined;
  const fps = asNumber(rate);
  const segments = segmentEnds(starts, packets.length, fps).map((end, index, ends) =>
    packets.slice(ends[index - 1] ?? 0, end),
  );
  const bitrateOf = (segment: RawPacket[]) => (sumOf(segment, ({ sizeBytes }) => sizeBytes) * 8 * fps) / segment.length;
  return {
    frames: segments.map(({ length }) => length),
    peakBitrate: Math.ceil(maxOf(segments, bitrateOf)),
    ...(!video.constantRate && { rate }),
  };
}
