import type { Job } from "../db/schema.ts";
import type { PreparedRequest } from "../encoders/request.ts";
import type { Lane } from "./leases.ts";

// A FileChain stores these types, and must be able to read them after an upgrade. A field added later must be optional.

export const MAX_ATTEMPTS = 3;

/** One try at the claimed work, on one encoder or as one transfer. */
export type Attempt = Partial<Omit<PreparedRequest, "request">> & {
  token: string;
  encoder: number;
  startedAtMs: number;
  /** How many checks in a row the encoder has not answered. */
  silences: number;
};

/** A result that an attempt stored in R2, under the prefix of `token`. */
export type StoredResult = { token: string | null };

/** The work that a chain has taken on. It lasts through that work's attempts. */
export type Claim<Result extends StoredResult = StoredResult> = {
  key: string;
  lane: Lane;
  accountId?: string;
  /** The claim's place in the pool's queue. */
  ticket: string;
  /** Null for work that is not a job, and so stores no outputs. */
  job: Pick<Job, "id" | "position"> | null;
  attempts: number;
  attempt: Attempt | null;
  /** A result that must be transferred to the user's own storage before the work is done. */
  unsent?: Result;
};

export function timingOf({ attempts, attempt }: Claim) {
  const startedAtMs = attempt?.startedAtMs ?? Date.now();
  return { attempts, startedAtMs, encoderSeconds: (Date.now() - startedAtMs) / 1000 };
}
