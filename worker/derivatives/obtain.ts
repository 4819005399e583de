import type { Derivative } from "../../container/contract/derivative.ts";
import { KerfError } from "../../container/contract/errors.ts";
import { tooMany } from "../accounts/quota.ts";
import { digestOf } from "../accounts/signing.ts";
import { findDerivative, type MadeDerivative } from "../files/derivatives.ts";
import type { Remote } from "../platform/durable-objects.ts";
import type { Services } from "../platform/services.ts";
import { derivativeChain } from "../scheduler/address.ts";
import { callChain } from "../scheduler/client.ts";
import { openRecordCache } from "../storage/edge-cache.ts";
import { gone, meteredBucket, serveObject } from "../storage/serve.ts";
import { quotaRefusalOf, viewerReader } from "../storage/viewer-reader.ts";
import type { DerivativeApi, DerivativeRequest, DerivativeSource } from "./request.ts";

/** Nothing retries an image or a video, so a request waits this long before it gets a 503. */
const WAIT_MS = 240_000;
/** The id is part of a chain's name, which has at most 64 characters. */
const ID_LENGTH = 48;

async function make({ env }: Services, request: DerivativeRequest): Promise<MadeDerivative> {
  for (const deadlineMs = Date.now() + WAIT_MS; Date.now() < deadlineMs; ) {
    const outcome = await callChain(env, derivativeChain(request.id), (chain: Remote<DerivativeApi>) =>
      chain.derive(request),
    );
    if (!outcome) continue;
    if ("made" in outcome) return outcome.made;
    throw "error" in outcome
      ? KerfError.from(outcome.error)
      : tooMany(outcome.refusal.message, outcome.refusal.untilMs);
  }
  throw new KerfError("PROC_004", "This is still being made. Try again.", { headers: { "retry-after": "5" } });
}

/**
 * Finds a derivative, or has it made, and returns it with a reader for its bytes. With no derivative, the result is the
 * source's probe. `origin` is Kerf's own, whose edge cache is used.
 */
export async function obtain(
  services: Services,
  origin: string,
  source: DerivativeSource,
  derivative: Derivative | null,
) {
  const { accountId } = source;
  const id = (await digestOf(JSON.stringify([source.key, derivative]))).slice(0, ID_LENGTH);
  const found = await openRecordCache(origin).read(`derivative ${id}`, async () => {
    const [stored, quotaRefusal] = await Promise.all([
      findDerivative(services.db, id),
      quotaRefusalOf(services, accountId),
    ]);
    if (!stored && quotaRefusal) await meteredBucket(services, accountId).checkQuota();
    return { made: stored ?? (await make(services, { id, source, derivative })), quotaRefusal };
  });
  const { made, quotaRefusal } = found.record;
  return { made, reader: viewerReader(services, origin, { ...found, accountId, quotaRefusal }) };
}

/** Serves a derivative to a caller who may see it. */
export async function serveDerivative(
  services: Services,
  { origin, request }: { origin: string; request: Request },
  source: DerivativeSource,
  derivative: Derivative,
  headers: Parameters<typeof serveObject>[3],
): Promise<Response> {
  const { made, reader } = await obtain(services, origin, source, derivative);
  if (!made.prefix) throw gone();
  return serveObject(reader, made.prefix + made.entry, request, headers);
}
