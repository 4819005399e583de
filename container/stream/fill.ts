import { availableParallelism } from "node:os";
import { clamp } from "../contract/numbers.ts";
import type { Part } from "../contract/protocol/parts.ts";
import { longestRunOf } from "../contract/stream/timeline.ts";
import type { JobContext } from "../execute/context.ts";
import { streamsOf } from "../plan/edit/audio-tracks.ts";
import { audioClipsOf } from "../plan/edit/edit.ts";
import { encodedRenditionsOf } from "../plan/render/encode-renditions.ts";
import { shareBefore, sizingOf } from "../split/sizing.ts";
import { encodeSegments } from "./encode-segments.ts";
import { makeAll } from "./held-parts.ts";
import type { Revision } from "./revision.ts";

// The fill makes the segments that no viewer has asked for yet.

/** An on-demand stream starts with about this share of its segments, so that it plays while a container starts. */
const FIRST_SEGMENTS = { share: 0.02, least: 1, most: 2 };

export async function makeFirstSegments(context: JobContext, revision: Revision): Promise<undefined> {
  const { share, least, most } = FIRST_SEGMENTS;
  const { renditions, segmentFrames } = revision.stream;
  const to = clamp(Math.floor(segmentFrames.length * share), least, most);
  const parts = [{ names: renditions.map(({ name }) => name), from: 0, to }];
  await makeAll(revision.client, { parts }, (held) => encodeSegments(context, revision, held));
}

/** Divides a stream into about `count` parts, which get shorter by `taper`. */
export function partsOf({ streamed, stream }: Omit<Revision, "client" | "operation">, count: number, taper: number) {
  const total = stream.segmentFrames.length;
  // If a seek cannot find the audio's samples exactly, joins might be heard. Such audio is encoded in one run.
  const isOneRun = count === 1 && total <= longestRunOf(stream);
  const joinsCleanly = isOneRun || streamsOf(audioClipsOf(streamed)).every(({ exact }) => exact);
  const { divided = [], whole = [] } = Object.groupBy(stream.renditions, ({ kind }) =>
    kind === "video" || joinsCleanly ? "divided" : "whole",
  );
  const edge = (index: number) => Math.round(total * shareBefore(index, count, taper));
  const names = divided.map(({ name }) => name);
  const parts: Part[] = [
    { names: whole.map(({ name }) => name), from: 0, to: total },
    ...Array.from({ length: count }, (_, index) => ({ names, from: edge(index), to: edge(index + 1) })),
  ];
  return parts.filter((part) => part.names.length > 0 && part.to > part.from);
}

/** Makes every segment, at a low priority. Other encoders help with a long stream, and this returns what they did. */
export async function fillStream(parent: JobContext, revision: Revision) {
  const context = { ...parent, isBackground: true };
  const { client, streamed, stream } = revision;
  const sizing = sizingOf(encodedRenditionsOf(streamed, stream), 1, availableParallelism(), context.settings);
  const count = context.settings.encoders > 1 ? Math.min(sizing.count, stream.segmentFrames.length) : 1;
  const parts = partsOf(revision, count, sizing.taper);
  const onProgress = context.progress.start(1);
  const { bytesRead } = await makeAll(
    client,
    { parts, workSeconds: count > 1 ? sizing.pace * stream.seconds : undefined },
    (held) => encodeSegments(context, revision, held),
    ({ madeSegments }) => onProgress(madeSegments / (stream.segmentFrames.length * stream.renditions.length)),
  );
  return count > 1 ? { pieces: parts.length, bytesRead } : undefined;
}
