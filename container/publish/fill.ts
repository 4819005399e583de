import { availableParallelism } from "node:os";
import { clamp } from "../contract/numbers.ts";
import type { JobContext } from "../execute/context.ts";
import { durationOf } from "../plan/edit/edit.ts";
import { planLadder } from "../plan/render/ladder.ts";
import { DEFAULT_PACKAGE } from "../plan/render/stream.ts";
import type { ChunkResult, ChunkSpec } from "../split/chunk-spec.ts";
import type { ChunkEncoder, Coordinator } from "../split/coordinator.ts";
import { shareBefore, sizingOf } from "../split/sizing.ts";
import { splitterFor } from "../split/splitter.ts";
import { makeAll } from "./assignments.ts";
import { encodeSegments, type StreamSource } from "./encode-segments.ts";

// The fill makes the segments that no viewer has asked for yet.

/** An on-demand stream starts with about this share of its segments, so that it plays while a container starts. */
const FIRST_SEGMENTS = { share: 0.02, least: 1, most: 2 };

/** The segments are in the stream's folder, so the chunk has no files of its own. */
const FILLED: ChunkResult = { files: [], scores: [], cuts: [], isDamaged: false };

function fillRange(
  context: JobContext,
  source: StreamSource,
  from: number,
  to: number,
  onProgress: (share: number) => void,
) {
  const names = source.stream.renditions.map(({ name }) => name);
  const onPosition = (position: number) => onProgress(clamp((position - from) / (to - from), 0, 1));
  return makeAll(source.client, { names, from, to }, (held) => encodeSegments(context, source, held), onPosition);
}

export const fillChunkEncoder =
  (source: StreamSource): ChunkEncoder =>
  async (context, _key, spec, onProgress) => {
    if (spec.kind !== "segments") throw new Error("A chunk does not belong to the fill");
    await fillRange({ ...context, isBackground: true }, source, spec.from, spec.to, onProgress);
    return FILLED;
  };

export function makeFirstSegments(context: JobContext, source: StreamSource): Promise<void> {
  const { share, least, most } = FIRST_SEGMENTS;
  const count = clamp(Math.floor(source.stream.segmentFrames.length * share), least, most);
  return fillRange(context, source, 0, count, context.progress.start(1));
}

/** Makes every segment, at a low priority. A long stream is split into chunks, which other encoders help with. */
export async function fillStream(context: JobContext, coordinator: Coordinator, step: number, source: StreamSource) {
  const { edit, stream } = source;
  const segmentCount = stream.segmentFrames.length;
  const planned = planLadder(DEFAULT_PACKAGE, edit, availableParallelism());
  const isEncoded = ({ name }: { name: string }) =>
    stream.renditions.some((each) => each.name === name && each.kind === "video" && each.maxBitrate !== null);
  const ladder = { ...planned.ladder, renditions: planned.ladder.renditions.filter(isEncoded) };
  const sizing = sizingOf({ edit: planned.edit, ladder }, 1, availableParallelism(), context.settings);
  const count = Math.min(sizing.count, segmentCount);
  const splitter = splitterFor(coordinator, step, { ...sizing, count }, fillChunkEncoder(source));
  if (!splitter)
    return fillRange({ ...context, isBackground: true }, source, 0, segmentCount, context.progress.start(1));

  const edge = (index: number) => Math.round(segmentCount * shareBefore(index, count, sizing.taper));
  const specs = Array.from({ length: count }, (_, index) => ({ from: edge(index), to: edge(index + 1) }))
    .filter(({ from, to }) => to > from)
    .map((range): ChunkSpec => ({ kind: "segments", ...range }));
  await splitter.enqueue(context, specs, durationOf(edit)).done;
}
