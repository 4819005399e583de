import { KerfError } from "../../container/contract/errors.ts";
import { clamp } from "../../container/contract/numbers.ts";
import type { Services } from "../platform/services.ts";
import type { Item } from "../publishing/assignments.ts";
import { callQueue } from "../publishing/queue.ts";

// Holds a viewer's request while what it asks for is being made. The request renews its place in the queue at short
// intervals, so it loses that place when the viewer leaves and the platform ends the invocation.

/** Players give up on a segment after 10 seconds, and then retry. */
const SEGMENT = { totalMs: 8000, pollMs: 500 };
/** Nothing retries an image or an MP4, so those wait much longer. */
const ASSET = { totalMs: 240_000, pollMs: 5000 };
/** After a 503 the request keeps its place for this long. hls.js waits up to 8 seconds before it retries. */
const RETRY_MS = 10_000;

type Patience = { totalMs: number; pollMs: number; isConfirmed: boolean };

/** Returns when the item is stored, turns out not to exist, or is overtaken by a request for another place. */
async function wait({ env }: Services, planId: string, item: Item, { totalMs, pollMs, isConfirmed }: Patience) {
  const deadlineMs = Date.now() + totalMs;
  for (let isLast = false; !isLast; ) {
    isLast = Date.now() + pollMs >= deadlineMs;
    const poll = { waitMs: pollMs, retryMs: isLast ? RETRY_MS : 0, isConfirmed };
    const outcome = await callQueue(env, planId, (queue) => queue.waitFor(planId, item, poll));
    if (typeof outcome === "object") throw KerfError.from(outcome);
    if (outcome !== "waiting") return outcome;
  }
  throw new KerfError("PROC_004", "This part of the video is still being encoded. Try again.", {
    headers: { "retry-after": "1" },
  });
}

export async function waitForAsset(services: Services, planId: string, role: string): Promise<void> {
  await wait(services, planId, { name: role, index: 0 }, { ...ASSET, isConfirmed: true });
}

/**
 * Returns null when the wait is over. A request that is overtaken gets a redirect to itself, once. A player that still
 * wants the segment follows it without noticing, and one that has seeked away does not. That works even where a closed
 * connection goes unnoticed, as it does in a local service.
 */
export async function waitForSegment(
  services: Services,
  planId: string,
  item: Item,
  url: URL,
): Promise<Response | null> {
  const waited = url.searchParams.get("waited");
  const totalMs = SEGMENT.totalMs - clamp(Number(waited) || 0, 0, SEGMENT.totalMs);
  const startedMs = Date.now();
  const outcome = await wait(services, planId, item, { ...SEGMENT, totalMs, isConfirmed: waited !== null });
  if (outcome !== "overtaken") return null;
  const location = `${url.pathname.split("/").at(-1)}?waited=${Date.now() - startedMs}`;
  return new Response(null, { status: 307, headers: { location, "cache-control": "no-store" } });
}
