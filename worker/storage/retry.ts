import { describeError } from "../platform/log.ts";

/** R2 allows one write a second to a key, so no retry comes sooner than that. */
const RETRY_DELAYS_MS = [1000, 2000, 4000, 8000];

/** R2's internal error, unavailability and rate limit, and a connection to R2 or D1 that was lost or reset. */
const TRANSIENT = /\((10001|10043|10058)\)|Network connection lost|caused object to be reset|reset because its code/;

/**
 * Retries a call to R2 or D1 after a transient error. A failed call may have taken effect, so it must be idempotent.
 */
export async function retryingStorage<T>(call: () => PromiseLike<T>): Promise<T> {
  for (const delayMs of RETRY_DELAYS_MS) {
    try {
      return await call();
    } catch (error) {
      if (!TRANSIENT.test(describeError(error))) throw error;
      await scheduler.wait(delayMs * (1 + Math.random() / 2));
    }
  }
  return call();
}
