import type { Size } from "../contract/geometry.ts";
import type { CaptionChannel, HdrTransfer, Ratio, TrackTags } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import type { Stream } from "../contract/stream/stream.ts";

export const MPD = "manifest.mpd";
/** The first PTS of a transport stream. The offset leaves room for decode timestamps before the first frame. */
export const TS_START_SECONDS = 1;

/** One stream of a package. A video rendition has a `size`, and an audio rendition does not. */
export type Rendition = {
  name: string;
  codec: string;
  size?: Size;
  hdr?: HdrTransfer | undefined;
  isHalfRate?: boolean | undefined;
  channels?: number;
  sampleRate?: number;
  estimatedBitrate: number;
  tags?: TrackTags;
  /** The closed captions inside a video rendition's frames. */
  captions?: CaptionChannel[];
  /** The rendition has the source's own frames, so it looks the best, whatever its bitrate. */
  isCopy?: boolean;
};

/** What the manifests of a stream state, besides its segments. */
export type Layout = {
  renditions: Rendition[];
  subtitles: { name: string; tags: TrackTags }[];
  seconds: number;
  targetSeconds: number;
  frameRate: Ratio;
  iframes: boolean;
};

/** The WebVTT header that ties a package's cues to its segments' timestamps. */
export const timestampMap = (segmentType?: Stream["segmentType"]) =>
  `X-TIMESTAMP-MAP=MPEGTS:${segmentType === "ts" ? TS_START_SECONDS * 90_000 : 0},LOCAL:00:00:00.000`;

/** A byte range in one of a package's files. `offset` is null when the range is the whole file. */
export type Extent = { name: string; offset: number | null; sizeBytes: number };
export type Segment = Extent & { seconds: number; keyframeBytes: number };

/** A rendition with the segments that were actually written. `codecs` is its RFC 6381 codec string. */
export type StoredRendition = Rendition & { codecs: string; init: Extent | null; segments: Segment[] };

const totalSeconds = (segments: { seconds: number }[]) => sumOf(segments, (segment) => segment.seconds);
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
