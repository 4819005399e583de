import { intercepting } from "./bindings.ts";

// Runs inside workerd. The Cloudflare profile gives every call to R2, D1 and a Durable Object the latency that it is
// reported to have there.

const MEAN_MS = { write: 500, read: 100, D1: 20, DO: 20 };
const R2_READS = new Set(["head", "get", "list"]);

/** Each call takes 0.5 to 1.5 times its mean latency. Half of the delay comes before the call, and half after. */
export const withLatency = intercepting(async ({ store, name }, run) => {
  const meanMs = MEAN_MS[store] ?? MEAN_MS[R2_READS.has(name) ? "read" : "write"];
  const oneWayMs = (meanMs * (0.5 + Math.random())) / 2;
  await scheduler.wait(oneWayMs);
  try {
    return await run();
  } finally {
    await scheduler.wait(oneWayMs);
  }
});
