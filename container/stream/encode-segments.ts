import { setMaxListeners } from "node:events";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { EncodedPacket } from "mediabunny";
import { MIB } from "../contract/limits.ts";
import type { Part } from "../contract/protocol/parts.ts";
import { type InitializedStream, type StreamRendition, segmentName } from "../contract/stream/stream.ts";
import { timelineOf } from "../contract/stream/timeline.ts";
import { executePlan, inSubfolder, type JobContext } from "../execute/context.ts";
import { progressMeter } from "../execute/progress.ts";
import { logEvent } from "../io/log.ts";
import type { RevisionClient } from "../io/revision-client.ts";
import type { WrittenSegment } from "../package/fragment.ts";
import type { Edit } from "../plan/edit/edit.ts";
import { FRAGMENT_BYTES, packetFileName, planSegments, runEndOf } from "../plan/render/stream-segments.ts";
import { failedCheck } from "../verify/verify.ts";
import type { Held } from "./held-parts.ts";
import { readGrowingMp4 } from "./packets.ts";
import { writeSegment } from "./write-segment.ts";

// The one engine that makes segments: for a package, a published video and an added audio track.

/** What a stream's segments are made from, and where they go. */
export type StreamSource = { streamed: Edit; stream: InitializedStream; client: Pick<RevisionClient, "store"> };

/** How often a file that FFmpeg is writing is read again. No viewer waits for a run in the background. */
const POLL_MS = { forViewer: 20, inBackground: 250 };
/** Reading pauses while this much is waiting to be stored. FFmpeg goes on writing to the disk. */
const MAX_UNSTORED_BYTES = 64 * MIB;

/** No encoder needs more for a frame than two bytes a pixel. */
const largestFragmentOf = (rendition: StreamRendition) =>
  FRAGMENT_BYTES + (rendition.kind === "video" ? 2 * rendition.size.width * rendition.size.height : 0);

/** Stores segments side by side. The first that fails stops the run. */
function segmentStore({ client }: StreamSource, stop: AbortController) {
  const uploads = new Set<Promise<unknown>>();
  let unstoredBytes = 0;
  return {
    async add(name: string, { bytes, keyframeBytes }: WrittenSegment): Promise<void> {
      unstoredBytes += bytes.length;
      const upload = client
        .store(name, bytes, keyframeBytes)
        .catch((error: unknown) => stop.abort(error))
        .finally(() => {
          unstoredBytes -= bytes.length;
          uploads.delete(upload);
        });
      uploads.add(upload);
      while (unstoredBytes > MAX_UNSTORED_BYTES) await Promise.race(uploads);
    },
    settled: () => Promise.all(uploads),
  };
}

/** Makes the segments of a part that lie in `run`. */
async function runAndStore(context: JobContext, source: StreamSource, held: Held, run: Part): Promise<void> {
  const end = () => Math.min(held.to, run.to);
  const { streamed, stream } = source;
  const { plan, skipped } = planSegments(streamed, stream, run, availableParallelism());
  const [failure, enough] = [new AbortController(), new AbortController()];
  const signal = AbortSignal.any([context.signal, failure.signal]);
  const store = segmentStore(source, failure);
  const positions = new Map(held.names.map((name) => [name, run.from]));
  const exited = new AbortController();
  setMaxListeners(0, exited.signal);
  const pollMs = context.isBackground ? POLL_MS.inBackground : POLL_MS.forViewer;
  const encoding = executePlan({ ...context, signal: AbortSignal.any([signal, enough.signal]) }, plan)
    .catch((error: unknown) => enough.signal.aborted || failure.abort(error))
    .finally(() => exited.abort());

  /** A segment is stored only when it has all its samples, so a run that is interrupted leaves no short one. */
  async function cutIntoSegments(rendition: StreamRendition): Promise<void> {
    let [index, toSkip] = [run.from, skipped.get(rendition.name) ?? 0];
    let packets: EncodedPacket[] = [];
    const timeline = timelineOf(stream, rendition);
    const path = join(context.folder, packetFileName(rendition.name));
    const mayGrow = () =>
      sleep(pollMs, null, { signal: exited.signal }).then(
        () => index < end(),
        () => false,
      );
    for await (const packet of readGrowingMp4(path, largestFragmentOf(rendition), mayGrow)) {
      if (index >= end() || signal.aborted) return;
      if (toSkip-- > 0 || packets.push(packet) < timeline.startOf(index + 1) - timeline.startOf(index)) continue;
      if (packets[0]?.type !== "key") break;
      await store.add(
        segmentName(stream, rendition.name, index),
        writeSegment(stream, rendition, timeline, index, packets),
      );
      packets = [];
      positions.set(rendition.name, ++index);
      held.advance(Math.min(...positions.values()));
    }
    if (index < end())
      throw failedCheck(`segment ${index} of rendition ${rendition.name} is not as it was planned`, context.damage);
  }

  const renditions = stream.renditions.filter(({ name }) => held.names.includes(name));
  await Promise.all(renditions.map((each) => cutIntoSegments(each).catch((error: unknown) => failure.abort(error))));
  enough.abort();
  await Promise.all([encoding, store.settled()]);
  signal.throwIfAborted();
}

/** Encodes a part's segments, and stores each as soon as it is complete. That takes one FFmpeg run, unless it has many clips. */
export async function encodeSegments(parent: JobContext, source: StreamSource, held: Held): Promise<void> {
  const startedMs = performance.now();
  const progress = progressMeter(() => held.advance());
  let { from } = held;
  do {
    const rest = { names: held.names, from, to: held.to };
    // FFmpeg seeks in all its inputs before it writes a frame, so the run that a viewer waits for opens as few as it can.
    const isAwaited = !parent.isBackground && from === held.from;
    const run = { ...rest, to: runEndOf(source.streamed, source.stream, rest, isAwaited ? 0 : undefined) };
    await inSubfolder(parent, "segments", progress, (context) => runAndStore(context, source, held, run));
    from = run.to;
  } while (from < held.to);
  const duration_seconds = Math.round(performance.now() - startedMs) / 1000;
  logEvent("segments_encoded", { renditions: held.names, from: held.from, to: held.to, duration_seconds });
}
