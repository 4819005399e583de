import { type Env, servicesOf } from "./services.ts";

/** A Durable Object as its callers see it: every method returns a promise. */
export type Remote<Api> = {
  [Method in keyof Api]: Api[Method] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never;
};

const RETRY_DELAYS_MS = [50, 250, 1000];

/**
 * Calls the Durable Object with this name, which must have the methods of `Api`. A deploy restarts every object and
 * breaks its stubs, so a call that the platform marks as retryable is repeated on a new stub.
 */
export async function callObject<Api, Result>(
  env: Env,
  namespace: DurableObjectNamespace,
  name: string,
  call: (object: Remote<Api>) => Promise<Result>,
): Promise<Result> {
  // The hint places a new object near the database and the bucket, and not near its first caller.
  const locationHint = servicesOf(env).config.KERF_LOCATION;
  const callOnce = () => call(namespace.getByName(name, { locationHint }) as Remote<Api>);
  for (const delayMs of RETRY_DELAYS_MS) {
    try {
      return await callOnce();
    } catch (error) {
      const flags: { retryable?: unknown; overloaded?: unknown } = Object(error);
      if (!flags.retryable || flags.overloaded) throw error;
      await scheduler.wait(delayMs);
    }
  }
  return callOnce();
}
