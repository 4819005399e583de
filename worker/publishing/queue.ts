import { DurableObject } from "cloudflare:workers";
import { and, eq, isNotNull, sql } from "drizzle-orm";
import pLimit from "p-limit";
import type { Failure } from "../../container/contract/errors.ts";
import type { Heartbeat, Take, Taken } from "../../container/contract/protocol/publishing.ts";
import { plannedAssets, publishPlans } from "../db/schema.ts";
import { livePlan, streamPrefix } from "../files/publish-plans.ts";
import { encoderCount } from "../platform/config.ts";
import { callObject, type Remote } from "../platform/durable-objects.ts";
import { CALLS_AT_ONCE, type Env, type Services, servicesOf } from "../platform/services.ts";
import { chainName, viewerChain } from "../scheduler/address.ts";
import { reconcileChain } from "../scheduler/client.ts";
import { VIEWER_LANES, type ViewerLane } from "../scheduler/leases.ts";
import { objectsUnder } from "../storage/objects.ts";
import { type Assignments, type Item, trackAssignments } from "./assignments.ts";
import { itemOf, tracksOf } from "./items.ts";

/** The most encoders that the viewers of one video get in each lane. */
const MAX_SLOTS: Record<ViewerLane, number> = { segment: 4, asset: 1, mp4: 1 };
/** How long an encoder's request waits for news. */
const POLL_MS = 1000;
/** A chain that was woken is woken again after this long, in case the call was lost. */
const REWAKE_MS = 2000;

/**
 * `waitMs` is how long this call waits. The request counts for as long again, until the viewer's next call. The last
 * call instead gives `retryMs`, for which the request only keeps its place. A confirmed request cannot be overtaken.
 */
export type Wait = { waitMs: number; retryMs: number; isConfirmed: boolean };
export type Waited = "made" | "waiting" | "overtaken" | "unknown" | Failure;
/** The attempt that sent a message. `lane` is null for a job's encoders. */
export type Sender = { token: string; lane: ViewerLane | null };

async function load({ db, bucket }: Services, planId: string): Promise<Assignments | null> {
  const isShared = sql`${publishPlans.sharedAnalysis} is not null`.mapWith(Boolean);
  const [[plan], assets] = await Promise.all([
    db.select({ stream: publishPlans.stream, isShared }).from(publishPlans).where(livePlan(db, planId)),
    db
      .select({ role: plannedAssets.role })
      .from(plannedAssets)
      .where(and(eq(plannedAssets.planId, planId), isNotNull(plannedAssets.output))),
  ]);
  if (!plan) return null;
  const assignments = trackAssignments(tracksOf(plan.stream), plan.isShared);
  const prefix = streamPrefix(planId);
  // A listing is read one page after another, so the renditions are listed side by side.
  const starts = [...plan.stream.renditions.map(({ name }) => `${name}-`), "text"];
  const listed = await pLimit(CALLS_AT_ONCE).map(starts, (start) => objectsUnder(bucket, prefix + start));
  const items = listed.flat().flatMap(({ key }) => itemOf(key.slice(prefix.length)) ?? []);
  for (const item of [...items, ...assets.map(({ role }) => ({ name: role, index: 0 }))]) assignments.stored(item);
  return assignments;
}

/**
 * There is one of these for each publish plan. Viewers wait here for what is not made yet, and encoders get their
 * assignments here. It stores nothing: after a restart it reads what exists from R2 and D1, and learns the rest from
 * the next requests and heartbeats. It does not know its own name, so every call gives the plan's id.
 */
export class PublishQueue extends DurableObject<Env> {
  readonly #services = servicesOf(this.env);
  readonly #listeners = new Set<() => void>();
  readonly #wokenAtMs = new Map<string, number>();
  #loading: Promise<Assignments | null> | undefined;

  async waitFor(planId: string, item: Item, { waitMs, retryMs, isConfirmed }: Wait): Promise<Waited> {
    const assignments = await this.#open(planId);
    if (!assignments?.exists(item)) return "unknown";
    const staysMs = retryMs > 0 ? waitMs : 2 * waitMs;
    if (assignments.want(item, staysMs, { isConfirmed, retryMs })) this.#changed();
    this.#wakeChains(planId, assignments);
    const overtaken = () => (!isConfirmed && assignments.takeBackIfOvertaken(item) ? "overtaken" : undefined);
    const outcome = () => (assignments.isMade(item) ? "made" : (assignments.failureOf(item) ?? overtaken()));
    return (await this.#until(outcome, waitMs)) ?? "waiting";
  }

  /** Whether a viewers' chain should ask the pool for an encoder. */
  async needsEncoder(planId: string, lane: ViewerLane, slot: number): Promise<boolean> {
    const isNeeded = slot < ((await this.#open(planId))?.demand(lane) ?? 0);
    if (!isNeeded) this.#wokenAtMs.delete(chainName(viewerChain(planId, lane, slot)));
    return isNeeded;
  }

  async take(planId: string, { token, lane }: Sender, { id, within }: Take): Promise<Taken | null> {
    const assignments = await this.#open(planId);
    const scope = lane ?? within;
    if (!assignments || !scope) return null;
    const attempt = () => assignments.take(id, token, scope);
    const ifSettled = (taken: Taken) => (taken.assignment || taken.isDone ? taken : undefined);
    const taken = (await this.#until(() => ifSettled(attempt()), POLL_MS)) ?? attempt();
    this.#changed();
    return taken;
  }

  /** Returns where the assignment should end, as soon as that changes. */
  async heartbeat(planId: string, { token, lane }: Sender, heartbeat: Heartbeat): Promise<number | null> {
    const assignments = await this.#open(planId);
    if (!assignments) return null;
    const { id, assignment } = heartbeat;
    assignments.renew(token, heartbeat, lane !== null);
    const end = () => assignments.endOf(id) ?? assignment.to;
    await this.#until(() => end() < assignment.to || undefined, POLL_MS);
    return end();
  }

  async stored(planId: string, item: Item): Promise<void> {
    (await this.#open(planId))?.stored(item);
    this.#changed();
  }

  async fail(planId: string, token: string | null, lane: ViewerLane, error: Failure): Promise<void> {
    (await this.#open(planId))?.fail(token, lane, error);
    this.#changed();
  }

  /** Called when the plan is found to be deleted. */
  forget(): void {
    this.#loading = undefined;
  }

  /** A plan that was not found, or not read, is looked for again by the next call. */
  async #open(planId: string): Promise<Assignments | null> {
    this.#loading ??= load(this.#services, planId);
    let loaded = null;
    try {
      loaded = await this.#loading;
      return loaded;
    } finally {
      if (!loaded) this.#loading = undefined;
    }
  }

  #wakeChains(planId: string, assignments: Assignments): void {
    for (const lane of VIEWER_LANES) {
      const slots = Math.min(assignments.demand(lane), MAX_SLOTS[lane], encoderCount(this.#services.config));
      for (let slot = 0; slot < slots; slot++) {
        const address = viewerChain(planId, lane, slot);
        if (Date.now() - (this.#wokenAtMs.get(chainName(address)) ?? 0) < REWAKE_MS) continue;
        this.#wokenAtMs.set(chainName(address), Date.now());
        // A viewer is waiting, and a direct call is quicker than the alarm that `wakeChain` sets.
        void reconcileChain(this.env, address);
      }
    }
  }

  #changed(): void {
    for (const listener of this.#listeners) listener();
  }

  /** Resolves with the first result that `check` has, now or after a change, or with undefined after `waitMs`. */
  #until<T>(check: () => T | undefined, waitMs: number): Promise<T | undefined> {
    return new Promise((resolve) => {
      const finish = (result: T | undefined) => {
        clearTimeout(timer);
        this.#listeners.delete(listener);
        resolve(result);
      };
      const listener = () => {
        const result = check();
        if (result !== undefined) finish(result);
      };
      const timer = setTimeout(() => finish(undefined), waitMs);
      this.#listeners.add(listener);
      listener();
    });
  }
}

export const callQueue = <T>(env: Env, planId: string, call: (queue: Remote<PublishQueue>) => Promise<T>) =>
  callObject(env, env.PUBLISH_QUEUE, planId, call);
