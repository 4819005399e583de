import type { Failure } from "../../container/contract/errors.ts";
import type { ChunkOutcome } from "../../container/contract/protocol/chunks.ts";
import { spend } from "../accounts/quota.ts";
import type { Remote } from "../platform/durable-objects.ts";
import { log } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { type Address, chainName } from "../scheduler/address.ts";
import { type Claim, timingOf } from "../scheduler/claim.ts";
import { callChain } from "../scheduler/client.ts";
import { type Encode, MISMATCH, type Work } from "../scheduler/work.ts";
import type { SplitApi } from "./split.ts";

/**
 * The work of a chunk encoder's chain. Its chunk is chosen only once it has an encoder, so no chunk waits in the pool.
 */
export async function chunkWork({ env }: Services, coordinator: Address, slot: number): Promise<Work | null> {
  const callCoordinator = <T>(call: (chain: Remote<SplitApi>) => Promise<T>) => callChain(env, coordinator, call);
  const demand = await callCoordinator((chain) => chain.chunkDemand(slot));
  if (!demand) return null;
  const { splitId, accountId, lane, needsWarmEncoder } = demand;

  async function returnChunk({ attempt }: Claim, outcome: ChunkOutcome | null, loss: Failure | null): Promise<void> {
    if (attempt) await callCoordinator((chain) => chain.returnChunk(slot, attempt.token, outcome, loss));
  }

  const encode: Encode = {
    prepare: (token) => callCoordinator((chain) => chain.assignChunk(slot, token)),
    async record(claim, report) {
      if (report.outcome !== "chunk_ended") return MISMATCH;
      await returnChunk(claim, report.chunkOutcome, null);
      const { encoderSeconds } = timingOf(claim);
      log("chunk", {
        chain: chainName(coordinator),
        encoder: claim.attempt?.encoder,
        outcome: report.chunkOutcome.outcome,
        duration_seconds: encoderSeconds,
      });
      await spend(env, accountId, { encoderSeconds });
      return "done";
    },
    giveBack: (claim, loss) => returnChunk(claim, null, loss),
  };
  const fail: Work["fail"] = (claim, error) => returnChunk(claim, null, error);
  return { key: splitId, job: null, lane, accountId, obstacle: null, needsWarmEncoder, encode, fail };
}
