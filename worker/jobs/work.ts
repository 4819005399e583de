import type { Failure } from "../../container/contract/errors.ts";
import type { Report, TaskState } from "../../container/contract/protocol.ts";
import type { Lane } from "../encoders/leases.ts";
import type { Checkpoint } from "../transfers/checkpoint.ts";
import type { Claim } from "./claim.ts";
import type { PreparedOrder } from "./order.ts";
import type { Ending } from "./publish.ts";
import type { TransferReport } from "./transfer.ts";

/** What became of a report. `unsent` is a result that must reach the job's destination before it is published. */
export type Recorded = "done" | { lostBecause: string } | { unsent: Ending };

export const MISMATCH: Recorded = { lostBecause: "the encoder's report did not match its order" };

/** One thing for a chain to get done. The chain sees to leases, attempts and timeouts; this says what they are for. */
export type Work = Pick<Claim, "key" | "job"> & {
  lane: Lane;
  accountId: string;
  /** Why it cannot be done at all. */
  obstacle: Failure | null;
  /** It is not worth starting a container for, and waits for one that is running anyway. */
  needsWarmEncoder?: boolean;
  /** Null if the work has turned out to be done. */
  prepare(token: string): Promise<PreparedOrder | null>;
  /** Takes the place of an order in the transfer lane. */
  transfer?(unsent: Ending | undefined, signal: AbortSignal, checkpoint: Checkpoint): Promise<TransferReport>;
  record(claim: Claim, report: Report | TransferReport): Promise<Recorded>;
  /** Hears that the claim's attempt is given up: lost, or with no `loss` turned down. */
  giveBack?(claim: Claim, loss: Failure | null): Promise<void>;
  /** `tasks` are the last states heard of. */
  fail(claim: Claim, error: Failure, tasks: TaskState[] | undefined): Promise<void>;
};
