import { fromBase64, hmac, toBase64, toHex } from "../accounts/signing.ts";
import { findAnalysis, scoreIdOf } from "../analyses/records.ts";
import { getValidation } from "../analyses/validations.ts";
import type { Config } from "../config.ts";
import type { Delivery } from "../db/schema.ts";
import { presentOutput, ratioOf } from "../jobs/present.ts";
import { presentValidation } from "../reports/present.ts";
import type { Services } from "../services.ts";
import type { EventContent, WebhookEvent } from "../shapes/webhook.ts";

const SECRET_PREFIX = "whsec_";

export const newSecret = () => SECRET_PREFIX + toBase64(crypto.getRandomValues(new Uint8Array(24)));

/** Signs the webhook_url of the account's jobs. It is derived, so it is stored nowhere. */
export async function accountSecret(config: Config, accountId: string): Promise<string> {
  return SECRET_PREFIX + toBase64((await hmac(config.KERF_ENCRYPTION_SECRET, `webhooks:${accountId}`)).subarray(0, 24));
}

async function contentOf({ db, config }: Services, { event, accountId, jobId, job }: Delivery): Promise<EventContent> {
  if (event === "validation.complete") {
    const found = await getValidation(db, accountId, jobId);
    const { id, ...validation } = await presentValidation(config, found.validation.origin, found);
    return { event, data: { validation_id: id, ...validation } };
  }
  const outputs = await Promise.all(job.outputs.map((output) => presentOutput(config, job.origin, output)));
  const { warnings, metadata, error } = job;
  const about = { job_id: jobId, file_id: job.fileId, input_file: job.inputFile, outputs, warnings, metadata };
  if (error) {
    const failure = { status: "failed", error_code: error.error_code, error_message: error.message } as const;
    return { event: "video.failed", data: { ...about, ...failure } };
  }
  const [main] = outputs;
  const data = {
    ...about,
    status: "complete" as const,
    input_size: job.inputBytes,
    output_size: main?.file_size ?? null,
    compression_ratio: ratioOf(main?.file_size, job.inputBytes),
    codec: job.outputs[0]?.codec ?? null,
    duration_seconds: job.durationSeconds,
    download_url: main?.download_url ?? null,
    download_expires_at: main?.expires_at ?? null,
  };
  if (event !== "video.compressed") return { event: "video.processed", data };
  return { event, data: { ...data, metrics: (await findAnalysis(db, scoreIdOf(jobId)))?.metrics ?? null } };
}

/** Built for each attempt, so that a delivery made hours late still has URLs that work. */
export async function payloadOf(services: Services, delivery: Delivery): Promise<WebhookEvent> {
  return { id: delivery.id, timestamp: delivery.createdAt.toISOString(), ...(await contentOf(services, delivery)) };
}

/** Standard Webhooks libraries read a secret as base64 unless told that it is raw, so a plain one is signed both ways. */
function standardKeys(secret: string): (string | Uint8Array)[] {
  const isPrefixed = secret.startsWith(SECRET_PREFIX);
  try {
    const decoded = fromBase64(isPrefixed ? secret.slice(SECRET_PREFIX.length) : secret);
    if (decoded.length > 0) return isPrefixed ? [decoded] : [secret, decoded];
  } catch {
    // Not base64.
  }
  return [secret];
}

export async function signatureHeaders(secret: string, id: string, body: string): Promise<Record<string, string>> {
  const timestamp = `${Math.floor(Date.now() / 1000)}`;
  const ofBody = toHex(await hmac(secret, body));
  const standard = await Promise.all(
    standardKeys(secret).map(async (key) => `v1,${toBase64(await hmac(key, `${id}.${timestamp}.${body}`))}`),
  );
  return {
    "x-kerf-signature": ofBody,
    "x-viding-signature": ofBody,
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": standard.join(" "),
  };
}
