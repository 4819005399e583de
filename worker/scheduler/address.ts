import { newId } from "../db/database.ts";
import type { Job } from "../db/schema.ts";
import { isLane, type Lane } from "./leases.ts";

/** Identifies one FileChain, and says which kind of work it runs. */
export type Address =
  /** A file's fetch, its probe and then its jobs, one at a time. */
  | { kind: "file"; fileId: string }
  /** One job of a workflow. These leave their file unchanged, so they run side by side. */
  | { kind: "step"; jobId: string }
  /** One quality score or one inspection. */
  | { kind: "analysis"; analysisId: string }
  /** One audio or subtitle track that was added to a publication. */
  | { kind: "track"; trackId: string }
  /** The start of one preview. */
  | { kind: "preview"; previewId: string }
  | HelperAddress;

/** The parts of one queue in one lane, one at a time. `slot` tells that lane's helpers apart. */
export type HelperAddress = { kind: "helper"; queue: QueueAddress; lane: Lane; slot: number };

/** Identifies one queue of parts. */
export type QueueAddress =
  /** The chunks of a split encode. */
  | { kind: "split"; coordinator: Address }
  /** The segments and assets of the revision with this id. */
  | { kind: "stream"; id: string }
  /** The derivatives of the file with this id, or of all the files at origins. */
  | { kind: "media"; id: string }
  /** The parts of the transcript with this id. */
  | { kind: "speech"; id: string };

export const fileChain = (fileId: string): Address => ({ kind: "file", fileId });
export const analysisChain = (analysisId: string): Address => ({ kind: "analysis", analysisId });
export const trackChain = (trackId: string): Address => ({ kind: "track", trackId });
export const previewChain = (previewId: string): Address => ({ kind: "preview", previewId });
export const helperChain = (queue: QueueAddress, lane: Lane, slot: number): HelperAddress => ({
  kind: "helper",
  queue,
  lane,
  slot,
});
export const streamQueue = (id: string): QueueAddress => ({ kind: "stream", id });
export const mediaQueue = (id: string): QueueAddress => ({ kind: "media", id });
export const speechQueue = (id: string): QueueAddress => ({ kind: "speech", id });

/** The chain that runs a job. */
export const chainOf = ({ id, fileId, step }: Pick<Job, "id" | "fileId" | "step">): Address =>
  step ? { kind: "step", jobId: id } : fileChain(fileId);

// A name decides its Durable Object's id, so these formats can never change. File ids have no dash, which keeps them
// apart from the other names. A name of a kind that only earlier releases had is read as a file's, and so has no work.

export const scoreIdOf = (jobId: string) => `score-${jobId}`;
export const newInspectionId = () => `inspection-${newId()}`;

/** The name of the chain's Durable Object. */
export function chainName(address: Address): string {
  switch (address.kind) {
    case "file":
      return address.fileId;
    case "step":
      return `job-${address.jobId}`;
    case "analysis":
      return address.analysisId;
    case "track":
      return `track-${address.trackId}`;
    case "preview":
      return `preview-${address.previewId}`;
    case "helper":
      return `part${address.slot}-${address.lane}-${queueName(address.queue)}`;
  }
}

export const queueName = (queue: QueueAddress) =>
  `${queue.kind}-${queue.kind === "split" ? chainName(queue.coordinator) : queue.id}`;

export function parseAddress(name: string): Address {
  const [, slot, lane = "", kind, id = ""] = /^part(\d+)-(\w+)-(split|stream|media|speech)-(.+)$/.exec(name) ?? [];
  if (isLane(lane)) {
    const queue = kind === "stream" ? streamQueue(id) : kind === "speech" ? speechQueue(id) : mediaQueue(id);
    return helperChain(kind === "split" ? { kind, coordinator: parseAddress(id) } : queue, lane, Number(slot));
  }
  const [, trackId] = /^track-(.+)$/.exec(name) ?? [];
  if (trackId) return trackChain(trackId);
  const [, previewId] = /^preview-(.+)$/.exec(name) ?? [];
  if (previewId) return previewChain(previewId);
  const [, jobId] = /^job-(.+)$/.exec(name) ?? [];
  if (jobId) return { kind: "step", jobId };
  return /^(score|inspection)-/.test(name) ? analysisChain(name) : fileChain(name);
}

export const uniqueChains = (addresses: Address[]) => [...new Set(addresses.map(chainName))].map(parseAddress);
