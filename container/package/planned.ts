import { type InitializedStream, initName, type StoredSegments, segmentName } from "../contract/protocol/publishing.ts";
import type { Layout, StoredRendition } from "./layout.ts";
import { timelineOf } from "./timeline.ts";

/** Lists every segment of a published stream. Those that are not among `stored` have a size of 0. */
export function plannedRenditions(
  layout: Layout,
  stream: InitializedStream,
  stored: StoredSegments = [],
): StoredRendition[] {
  const sizes = new Map(stored.map((segment) => [segment.name, segment]));
  return layout.renditions.map((rendition) => {
    const { codecs = "", sizeBytes = 0 } = stream.inits[rendition.name] ?? {};
    const { secondsOf } = timelineOf(stream, rendition.size ? "video" : "audio");
    const segments = stream.segmentFrames.map((_, index) => {
      const name = segmentName(rendition.name, index);
      return { name, offset: null, seconds: secondsOf(index), sizeBytes: 0, keyframeBytes: 0, ...sizes.get(name) };
    });
    return { ...rendition, codecs, init: { name: initName(rendition.name), offset: null, sizeBytes }, segments };
  });
}
