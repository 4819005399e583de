import type { Job } from "../db/schema.ts";
import type { Lane } from "../encoders/leases.ts";
import type { Readable } from "./order.ts";
import type { Ending } from "./publish.ts";

// What FileChain keeps in its own storage. A field added later must be optional.

export type Attempt = {
  token: string;
  encoder: number;
  startedAtMs: number;
  readable: Readable;
  versionIds?: Record<string, string>;
  pieceFolder?: string;
  silences: number;
};

/** The work in hand. */
export type Claim = {
  key: string;
  lane: Lane;
  accountId?: string;
  /** Its place in the pool's queue, kept across attempts. */
  ticket: string;
  job: Pick<Job, "id" | "position"> | null;
  attempts: number;
  attempt: Attempt | null;
  /** A result that is stored and verified, and must reach the job's destination before it is published. */
  unsent?: Ending;
};

export function timingOf({ attempts, attempt }: Claim): Pick<Ending, "attempts" | "startedAtMs" | "encoderSeconds"> {
  const startedAtMs = attempt?.startedAtMs ?? Date.now();
  return { attempts, startedAtMs, encoderSeconds: (Date.now() - startedAtMs) / 1000 };
}
