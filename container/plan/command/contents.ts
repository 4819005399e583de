import type { MediaInfo, StreamInfo } from "../../contract/media.ts";
import { type Source, uploadedStream } from "./input.ts";

// A job lists everything that its sources hold. An item leaves the list only when an operation is asked to remove it.
// Verification looks for each remaining item in the result, and warns of any that is not there. So no planner has to
// remember to warn, and nothing can vanish silently.

export const SIDE_DATA = ["chapters", "projection", "stereoMode", "captions", "crop", "brokenAlpha"] as const;

export type Content = {
  kind: StreamInfo["type"] | (typeof SIDE_DATA)[number];
  /** The same for the same item, even if its file is merged twice. */
  key: string;
  /** Null for a subtitle file, which has no time range of its own in an edit. */
  sourceUrl: string | null;
  /** How a warning names the item. */
  name: string;
  /** Why the item is left out, if the planner knows. */
  reason?: string;
};

const streamKey = ({ url }: Source, uploadedIndex: number) => `${url}#${uploadedIndex}`;

export const trackKey = (source: Source, index: number) => streamKey(source, uploadedStream(source, index).index);

function sideDataOf({ video, chapters }: MediaInfo): [Content["kind"], string, unknown][] {
  return [
    ["chapters", "The chapters", chapters?.length],
    ["projection", `The 360-degree projection (${video?.projection})`, video?.projection],
    ["stereoMode", `The 3D layout (${video?.stereoMode})`, video?.stereoMode],
    ["captions", "The closed captions", video?.captions?.length],
    ["crop", "The crop", video?.crop],
    ["brokenAlpha", "The damaged transparency", video?.hasBrokenAlpha],
  ];
}

/** `fileId` is for a file that is not the job's own, and is named in warnings. */
export function contentsOf(source: Source, fileId?: string): Content[] {
  const info = source.uploaded ?? source.info;
  const ofFile = fileId ? ` of file ${fileId}` : "";
  const tracks = info.streams
    .filter(({ index }) => index !== info.chapterStreamIndex)
    .map(({ index, type, codec }) => ({
      kind: type,
      key: streamKey(source, index),
      name: `Track ${index} (${codec})`,
    }));
  const sideData = sideDataOf(info)
    .filter(([, , isPresent]) => isPresent)
    .map(([kind, name]) => ({ kind, key: `${source.url}#${kind}`, name }));
  return [...tracks, ...sideData].map((item) => ({ ...item, name: item.name + ofFile, sourceUrl: source.url }));
}

export const contentsOfKind = (contents: Content[], ...kinds: Content["kind"][]) =>
  contents.filter(({ kind }) => kinds.includes(kind));

/** Gives the items with these keys a reason for being left out. */
export const withReason = (contents: Content[], keys: string[], reason: string) =>
  contents.map((content) => (keys.includes(content.key) ? { ...content, reason } : content));
