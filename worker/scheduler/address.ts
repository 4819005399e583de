import { newId } from "../db/database.ts";
import type { Job } from "../db/schema.ts";
import { VIEWER_LANES, type ViewerLane } from "./leases.ts";

/** Identifies one FileChain, and says which kind of work it runs. */
export type Address =
  /** A file's fetch, its probe and then its jobs, one at a time. */
  | { kind: "file"; fileId: string }
  /** One job of a workflow. These leave their file unchanged, so they run side by side. */
  | { kind: "step"; jobId: string }
  /** One quality score or one inspection. */
  | { kind: "analysis"; analysisId: string }
  /** The chunks of a split encode, one at a time. `slot` tells a coordinator's chunk encoders apart. */
  | { kind: "chunk"; coordinator: Address; slot: number }
  /** One derivative, or the probe of a file at another origin. */
  | { kind: "derivative"; derivativeId: string }
  | ViewerAddress;

/** What the viewers of one publish plan are waiting for, in one lane. `slot` tells that lane's chains apart. */
export type ViewerAddress = { kind: "viewer"; planId: string; lane: ViewerLane; slot: number };

export const fileChain = (fileId: string): Address => ({ kind: "file", fileId });
export const analysisChain = (analysisId: string): Address => ({ kind: "analysis", analysisId });
export const derivativeChain = (derivativeId: string): Address => ({ kind: "derivative", derivativeId });
export const viewerChain = (planId: string, lane: ViewerLane, slot: number): Address => ({
  kind: "viewer",
  planId,
  lane,
  slot,
});

/** The chain that runs a job. */
export const chainOf = ({ id, fileId, step }: Pick<Job, "id" | "fileId" | "step">): Address =>
  step ? { kind: "step", jobId: id } : fileChain(fileId);

// A name decides its Durable Object's id, so these formats can never change. File ids have no dash, which keeps them
// apart from the other names.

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
    case "chunk":
      return `help${address.slot}-${chainName(address.coordinator)}`;
    case "derivative":
      return `derivative-${address.derivativeId}`;
    case "viewer":
      return `viewer${address.slot}-${address.lane}-${address.planId}`;
  }
}

export function parseAddress(name: string): Address {
  const [, slot, coordinator] = /^help(\d+)-(.+)$/.exec(name) ?? [];
  if (coordinator) return { kind: "chunk", coordinator: parseAddress(coordinator), slot: Number(slot) };
  const [, viewerSlot, laneName, planId] = /^viewer(\d+)-(\w+)-(.+)$/.exec(name) ?? [];
  const lane = VIEWER_LANES.find((each) => each === laneName);
  if (lane && planId) return viewerChain(planId, lane, Number(viewerSlot));
  const [, derivativeId] = /^derivative-(.+)$/.exec(name) ?? [];
  if (derivativeId) return derivativeChain(derivativeId);
  const [, jobId] = /^job-(.+)$/.exec(name) ?? [];
  if (jobId) return { kind: "step", jobId };
  return /^(score|inspection)-/.test(name) ? analysisChain(name) : fileChain(name);
}

export const uniqueChains = (addresses: Address[]) => [...new Set(addresses.map(chainName))].map(parseAddress);
