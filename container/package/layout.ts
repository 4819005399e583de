import type { Size } from "../contract/geometry.ts";
import type { CaptionChannel, Ratio, TrackTags } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";

export const MPD = "manifest.mpd";
/** The first PTS of a transport stream. The offset leaves room for decode timestamps before the first frame. */
export const TS_START_SECONDS = 1;

/** One stream of a package. A video rendition has a `size`, and an audio rendition does not. */
export type Rendition = {
  name: string;
  codec: string;
  size?: Size;
  channels?: number;
  sampleRate?: number;
  estimatedBitrate: number;
  tags?: TrackTags;
  /** The closed captions inside a video rendition's frames. */
  captions?: CaptionChannel[];
  /** The rendition has the source's own frames, so it looks the best, whatever its bitrate. */
  isCopy?: boolean;
};

/** What a package is planned to hold. */
export type Layout = {
  renditions: Rendition[];
  subtitles: { name: string; tags: TrackTags }[];
  seconds: number;
  segmentSeconds: number;
  frameRate: Ratio;
  segmentType: "fmp4" | "ts";
  singleFile: boolean;
  iframes: boolean;
  dash: boolean;
};

/** The WebVTT header that ties a package's cues to its segments' timestamps. */
export const timestampMap = (segmentType: Layout["segmentType"]) =>
  `X-TIMESTAMP-MAP=MPEGTS:${segmentType === "ts" ? TS_START_SECONDS * 90_000 : 0},LOCAL:00:00:00.000`;

/** A byte range in one of a package's files. `offset` is null when the range is the whole file. */
export type Extent = { name: string; offset: number | null; sizeBytes: number };
export type Segment = Extent & { seconds: number; keyframeBytes: number };

/** A rendition with the segments that were actually written. `codecs` is its RFC 6381 codec string. */
export type StoredRendition = Rendition & { codecs: string; init: Extent | null; segments: Segment[] };

export const totalSeconds = (segments: { seconds: number }[]) => sumOf(segments, (segment) => segment.seconds);
export const averageBitrate = (segments: Segment[]) =>
  Math.ceil((sumOf(segments, (segment) => segment.sizeBytes) * 8) / totalSeconds(segments));

/** RFC 8216, section 4.1: the highest rate of any run of segments lasting from 0.5 to 1.5 target durations. */
export function peakBitrate(segments: Segment[], targetSeconds: number): number {
  let peak = averageBitrate(segments);
  for (let first = 0; first < segments.length; first++) {
    for (let end = first + 1; end <= segments.length; end++) {
      const run = segments.slice(first, end);
      if (totalSeconds(run) > targetSeconds * 1.5) break;
      if (totalSeconds(run) >= targetSeconds * 0.5) peak = Math.max(peak, averageBitrate(run));
    }
  }
  return peak;
}

/** A shorter last segment is merged into the previous one, because hls.js may otherwise never detect the end. */
const SHORTEST_TAIL_SECONDS = 0.25;

export const segmentCountOf = ({ seconds, segmentSeconds }: Layout) =>
  Math.max(1, Math.ceil((seconds - SHORTEST_TAIL_SECONDS) / segmentSeconds));

/**
 * Returns the HLS target duration. The value must not change while a playlist grows, so it allows for a merged last
 * segment, and for audio segments, which run a frame or two longer.
 */
export const targetSecondsOf = (layout: Layout) => Math.round(layout.segmentSeconds + SHORTEST_TAIL_SECONDS + 0.1);
