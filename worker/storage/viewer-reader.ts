import { keepKerfError } from "../../container/contract/errors.ts";
import { checkBandwidth, currentPeriod, tooMany } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { spendLater } from "../accounts/usage-batch.ts";
import type { Services } from "../platform/services.ts";
import { cachedReader, openEdgeCache } from "./edge-cache.ts";
import { bucketReader, type MeteredReader } from "./serve.ts";

/** Why the account may serve no more bytes, or null. It is cached with a record, so that viewers wait for no Meter. */
export async function quotaRefusalOf(services: Services, accountId: string): Promise<string | null> {
  const limits = await limitsOf(services, accountId);
  return (await checkBandwidth(services.env, accountId, limits).catch(keepKerfError))?.message ?? null;
}

type Cached = { accountId: string; quotaRefusal: string | null; isCached: boolean };

/** Reads for viewers: through the edge cache, and with the bytes metered in batches. */
export function viewerReader(
  { env, bucket }: Services,
  origin: string,
  { accountId, quotaRefusal, isCached }: Cached,
): MeteredReader {
  return {
    // If the cache keeps nothing, as on workers.dev, reading through it would only fetch every object twice.
    ...(isCached ? cachedReader(openEdgeCache(origin), bucket) : bucketReader(bucket)),
    checkQuota() {
      if (quotaRefusal) throw tooMany(quotaRefusal, currentPeriod().end.getTime());
    },
    charge: (bytes) => spendLater(env, accountId, bytes),
  };
}
