import { waitUntil } from "cloudflare:workers";
import type { Env } from "../platform/services.ts";
import { spend } from "./quota.ts";

// Viewers can make thousands of requests a second, and an account has only one Meter. So each isolate adds up the bytes
// that it serves, and reports the totals in the background. An evicted isolate loses the last few seconds of usage.

const BATCH_MS = 5000;

const unreported = new Map<string, number>();
let reportAtMs = 0;

export async function reportBatchedUsage(env: Env): Promise<void> {
  const sums = [...unreported];
  unreported.clear();
  reportAtMs = 0;
  await Promise.all(sums.map(([accountId, bandwidthBytes]) => spend(env, accountId, { bandwidthBytes })));
}

export function spendLater(env: Env, accountId: string, bandwidthBytes: number): void {
  unreported.set(accountId, (unreported.get(accountId) ?? 0) + bandwidthBytes);
  // A report is already scheduled, unless it is overdue: then it was lost with the request that scheduled it.
  if (Date.now() < reportAtMs + BATCH_MS) return;
  reportAtMs = Date.now() + BATCH_MS;
  waitUntil(scheduler.wait(BATCH_MS).then(() => reportBatchedUsage(env)));
}
