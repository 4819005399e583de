import { isLong } from "../../container/contract/derivative.ts";
import type { Part } from "../../container/contract/protocol/parts.ts";
import type { Refusal } from "../accounts/derivative-budget.ts";
import { callMeter } from "../accounts/meter.ts";
import { ownerOf } from "../accounts/scope.ts";
import { findDerivative, type MadeDerivative } from "../files/derivatives.ts";
import { trackParts } from "../parts/parts.ts";
import { type Ending, openQueue, type Waited } from "../parts/queue.ts";
import type { Services } from "../platform/services.ts";
import type { Lane } from "../scheduler/leases.ts";
import { type DerivativeRequest, type DerivativeSource, hasOwner, queueOfSource } from "./request.ts";

// The derivatives of one file share a queue. So however many viewers ask at once, each is made and counted once.

/** The most leases that one account's derivatives hold in each lane, however many jobs the account may run. */
const MAX_LEASES = 3;
const LANES: Lane[] = ["still", "clip", "long_clip", "origin", "transfer"];
/** Work that has no encoder yet is dropped when nobody has asked for it for twice this long. */
const WAIT_MS = 10_000;

export type DerivativeResult = { made: MadeDerivative } | { refusal: Refusal };

export type DerivativeApi = {
  /** Starts the work unless it is running or done, and waits a few seconds for it. */
  derive(request: DerivativeRequest): Promise<Waited<DerivativeResult>>;
};

export function laneOf({ derivative, source, copy }: DerivativeRequest): Lane {
  if (!derivative) return source.remote && !source.remote.hasRanges && !copy ? "transfer" : "origin";
  if (derivative.kind === "still" || derivative.kind === "frame_times") return "still";
  return isLong(derivative) ? "long_clip" : "clip";
}

/** `first` is any source of the queue. All of them have the same account. */
export function openDerivativeQueue(services: Services, first: DerivativeSource) {
  const { db, env, config } = services;
  const parts = trackParts<DerivativeRequest, DerivativeResult>();
  const queue = openQueue(services, queueOfSource(first), parts, {
    accountId: first.accountId,
    leaseGroup: { name: "derivatives", maxLeases: MAX_LEASES },
    viewerSlots: Object.fromEntries(LANES.map((lane) => [lane, MAX_LEASES])),
  });
  const admissions = new Map<string, Promise<DerivativeResult | null>>();

  /** Null if the work may start. The derivative may have been finished since the caller looked for it. */
  async function admit({ id, source }: DerivativeRequest): Promise<DerivativeResult | null> {
    const made = await findDerivative(db, id);
    if (made) return { made };
    const refusal = await callMeter(env, ownerOf(source.accountId), (meter) =>
      meter.admitDerivative(source.subject, config.KERF_MEDIA_LIMITS),
    );
    return refusal && { refusal };
  }

  function admitOnce(request: DerivativeRequest): Promise<DerivativeResult | null> {
    const admission = admissions.get(request.id) ?? admit(request).finally(() => admissions.delete(request.id));
    admissions.set(request.id, admission);
    return admission;
  }

  function forgetUnused(): void {
    for (const name of parts.series.keys()) if (!parts.isInUse({ name, index: 0 })) parts.remove(name);
  }

  return {
    ...queue,

    async derive(request: DerivativeRequest): Promise<Waited<DerivativeResult>> {
      const name = request.id;
      forgetUnused();
      const result = parts.series.has(name) ? null : await admitOnce(request);
      if (result) return { result };
      if (!parts.series.has(name)) parts.add({ name, count: 1, lane: laneOf(request), work: request });
      const [waited = "waiting"] = await queue.waitFor([{ name, index: 0, isConfirmed: true }], WAIT_MS);
      return waited;
    },

    /** Those who wait are answered at once, and the next request finds the result in D1 or tries again. */
    end(lane: Lane, token: string, part: Part, ending: Ending<DerivativeRequest, DerivativeResult>): void {
      queue.end(lane, token, part, ending);
      forgetUnused();
    },

    async dropDeleted(): Promise<void> {
      const byOwner = Map.groupBy(parts.series.values(), ({ work }) => JSON.stringify(work?.source.owner));
      const deleted = await Promise.all(
        [...byOwner.values()].map(async (all) => ((await hasOwner(db, all[0]?.work?.source.owner ?? null)) ? [] : all)),
      );
      if (deleted.flat().length > 0) await queue.remove(deleted.flat().map(({ name }) => name));
    },
  };
}
