import type { Failure } from "../../container/contract/errors.ts";
import type { PieceEnd } from "../../container/contract/pieces.ts";
import { spend } from "../accounts/quota.ts";
import { type Claim, timingOf } from "../jobs/claim.ts";
import type { PreparedOrder } from "../jobs/order.ts";
import { MISMATCH, type Work } from "../jobs/work.ts";
import { log } from "../log.ts";
import { callChain, type Services } from "../services.ts";
import { helperOf } from "./helpers.ts";

/** A helper's next piece. It is chosen only once an encoder is leased, so no piece waits in the pool's queue. */
export async function helperWork({ env }: Services, chainId: string): Promise<Work | null> {
  const { helper = 0, leadChain = "" } = helperOf(chainId) ?? {};
  const wanted = await callChain(env, leadChain, async (chain) => await chain.helpWanted(helper));
  if (!wanted) return null;
  const { splitId, accountId, lane, needsWarmEncoder } = wanted;

  async function handIn({ attempt }: Claim, end: PieceEnd | null, loss: Failure | null): Promise<void> {
    if (attempt) await callChain(env, leadChain, (chain) => chain.handIn(helper, attempt.token, end, loss));
  }

  return {
    key: splitId,
    job: null,
    lane,
    accountId,
    obstacle: null,
    needsWarmEncoder,
    // The types of a stub turn tuples into arrays.
    prepare: (token) =>
      callChain(env, leadChain, async (chain) => (await chain.assign(helper, token)) as PreparedOrder | null),
    async record(claim, report) {
      if (report.outcome !== "helped") return MISMATCH;
      await handIn(claim, report.end, null);
      const { encoderSeconds } = timingOf(claim);
      log("piece", {
        chain: leadChain,
        encoder: claim.attempt?.encoder,
        outcome: report.end.outcome,
        duration_seconds: encoderSeconds,
      });
      await spend(env, accountId, { encoderSeconds });
      return "done";
    },
    giveBack: (claim, loss) => handIn(claim, null, loss),
    fail: (claim, error) => handIn(claim, null, error),
  };
}
