import { callMeter } from "../accounts/meter.ts";
import { ownerOf } from "../accounts/scope.ts";
import { findDerivative } from "../files/derivatives.ts";
import type { Services } from "../platform/services.ts";
import type { Work } from "../scheduler/work.ts";
import type { DerivativeOutcome, DerivativeRequest } from "./request.ts";
import { derivativeWork, type Pending } from "./work.ts";

// Each derivative has a chain of its own, named after it. So however many viewers ask at once, all of them wait at the
// same object, and the derivative is made and counted once.

const KEY = "derivative";
/** How long one call waits. */
const POLL_MS = 10_000;
/** Work that has no encoder yet is dropped when nobody has asked for it for this long. */
const WANTED_MS = 2 * POLL_MS;

/** `start` has the scheduler look for work. */
export function openDerivativeChain(services: Services, kv: SyncKvStorage, start: (id: string) => Promise<void>) {
  let waiting: PromiseWithResolvers<DerivativeOutcome | null> | null = null;
  let wantedUntilMs = 0;

  function end(outcome: DerivativeOutcome | null): void {
    kv.delete(KEY);
    waiting?.resolve(outcome);
    waiting = null;
  }

  /** The derivative may have been finished since the caller looked for it. */
  async function outcomeWithoutWork({ id, source }: DerivativeRequest): Promise<DerivativeOutcome | null> {
    const made = await findDerivative(services.db, id);
    if (made) return { made };
    const refusal = await callMeter(services.env, ownerOf(source.accountId), (meter) =>
      meter.admitDerivative(source.subject, services.config.KERF_MEDIA_LIMITS),
    );
    return refusal && { refusal };
  }

  async function begin(request: DerivativeRequest): Promise<void> {
    // After a restart, the request is still stored.
    if (!kv.get(KEY)) {
      const outcome = await outcomeWithoutWork(request);
      if (outcome) return end(outcome);
      kv.put(KEY, request);
    }
    await start(request.id);
  }

  return {
    async derive(request: DerivativeRequest): Promise<DerivativeOutcome | null> {
      wantedUntilMs = Date.now() + WANTED_MS;
      const isFirst = !waiting;
      waiting ??= Promise.withResolvers();
      const { promise, reject } = waiting;
      if (isFirst)
        begin(request).catch((error: unknown) => {
          waiting = null;
          reject(error);
        });
      const timeout = Promise.withResolvers<null>();
      const timer = setTimeout(timeout.resolve, POLL_MS, null);
      return Promise.race([promise, timeout.promise]).finally(() => clearTimeout(timer));
    },

    /** `isRunning` says that the chain has an attempt, which may then finish although its viewers have left. */
    next(isRunning: boolean): Work | null {
      const pending = kv.get<Pending>(KEY);
      if (!pending) return null;
      if (isRunning || pending.copy || Date.now() < wantedUntilMs)
        return derivativeWork(services, pending, { save: (changed) => kv.put(KEY, changed), end });
      end(null);
      return null;
    },
  };
}
