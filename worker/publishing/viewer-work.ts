import { PROBE_VERSION } from "../../container/contract/media.ts";
import { spend } from "../accounts/quota.ts";
import { publishPlans } from "../db/schema.ts";
import { asInput, asInputs, type PreparedRequest, readAccessTo, settingsOf } from "../encoders/request.ts";
import { inputsOfPlan, livePlan } from "../files/publish-plans.ts";
import { log } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { chainName, type ViewerAddress } from "../scheduler/address.ts";
import { type Claim, timingOf } from "../scheduler/claim.ts";
import { attemptPrefix } from "../scheduler/token.ts";
import { type Encode, MISMATCH, type Work } from "../scheduler/work.ts";
import { SETTLE_SECONDS, scheduleCleanup } from "../storage/cleanup.ts";
import { gone } from "../storage/serve.ts";
import { callQueue } from "./queue.ts";

async function prepare(
  { db, env, config }: Services,
  address: ViewerAddress,
  token: string,
): Promise<PreparedRequest | null> {
  const { planId, lane } = address;
  const { fileId, operations, sharedAnalysis } = publishPlans;
  const storesOutputs = lane !== "segment";
  const [[plan], read] = await Promise.all([
    db.select({ fileId, operations, sharedAnalysis }).from(publishPlans).where(livePlan(db, planId)),
    inputsOfPlan(db, planId),
    storesOutputs &&
      scheduleCleanup(db, attemptPrefix(token), secondsFromNow(config.KERF_TIMEOUT_SECONDS + SETTLE_SECONDS)),
  ]);
  const source = plan && read.get(plan.fileId);
  if (!source || !plan.sharedAnalysis) {
    await callQueue(env, planId, (queue) => queue.fail(planId, null, lane, gone().toFailure()));
    return null;
  }
  // The plan was made from this media info. After an upgrade, a new probe would read the whole file for each segment.
  const info = source.info && { ...source.info, probeVersion: PROBE_VERSION };
  const task = plan.operations.length - 1;
  return {
    request: {
      ...settingsOf(config),
      attempt: { chain: chainName(address), token },
      source: asInput(plan.fileId, { ...source, info }),
      job: { operations: plan.operations, inputs: asInputs(read, plan.operations) },
      forViewer: { task, sharedAnalysis: plan.sharedAnalysis },
    },
    ...readAccessTo(read),
    planIds: { [task]: planId },
    storesOutputs,
  };
}

/**
 * The work of a chain that serves a plan's viewers. Each attempt makes one assignment and then gives its encoder back,
 * so that other videos get their turn. `isRunning` says that the chain has an attempt, which may then finish.
 */
export async function viewerWork(services: Services, address: ViewerAddress, isRunning: boolean): Promise<Work | null> {
  const { db, env } = services;
  const { planId, lane, slot } = address;
  const [[plan], isNeeded] = await Promise.all([
    db.select({ accountId: publishPlans.accountId }).from(publishPlans).where(livePlan(db, planId)),
    isRunning || callQueue(env, planId, (queue) => queue.needsEncoder(planId, lane, slot)),
  ]);
  if (!plan) await callQueue(env, planId, (queue) => queue.forget());
  if (!plan || !isNeeded) return null;
  const { accountId } = plan;

  async function meter(claim: Claim): Promise<void> {
    const { encoderSeconds } = timingOf(claim);
    log("viewer_encode", {
      account_id: accountId,
      lane,
      encoder: claim.attempt?.encoder,
      duration_seconds: encoderSeconds,
    });
    await spend(env, accountId, { encoderSeconds });
  }

  const encode: Encode = {
    prepare: (token) => prepare(services, address, token),
    record: async (claim, { outcome }) => (outcome === "viewer_served" ? meter(claim).then(() => "done") : MISMATCH),
    giveBack: async (claim, loss) => (loss ? meter(claim) : undefined),
  };
  const fail: Work["fail"] = async (claim, error) => {
    await callQueue(env, planId, (queue) => queue.fail(planId, claim.attempt?.token ?? null, lane, error));
    await meter(claim);
  };
  return { key: planId, job: null, lane, accountId, obstacle: null, encode, fail };
}
