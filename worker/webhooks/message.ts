import { fromBase64, hmac, toBase64, toHex } from "../accounts/signing.ts";
import { findAnalysis, scoreIdOf } from "../analyses/records.ts";
import { getValidation } from "../analyses/validations.ts";
import type { Config } from "../config.ts";
import type { Delivery } from "../db/schema.ts";
import { presentOutput, ratioOf } from "../jobs/present.ts";
import { presentValidation } from "../reports/present.ts";
import type { Services } from "../services.ts";

const SECRET_PREFIX = "whsec_";

export const newSecret = () => SECRET_PREFIX + toBase64(crypto.getRandomValues(new Uint8Array(24)));

/** Signs the webhook_url of the account's jobs. It is derived, so it is stored nowhere. */
export async function accountSecret(config: Config, accountId: string): Promise<string> {
  return SECRET_PREFIX + toBase64((await hmac(config.KERF_ENCRYPTION_SECRET, `webhooks:${accountId}`)).subarray(0, 24));
}

async function validationData({ db, config }: Services, { accountId, jobId }: Delivery) {
  const found = await getValidation(db, accountId, jobId);
  const { id, ...validation } = await presentValidation(config, found.validation.origin, found);
  return { validation_id: id, ...validation };
}

async function jobData({ db, config }: Services, { event, jobId, job }: Delivery) {
  const score = event === "video.compressed" && {
    metrics: (await findAnalysis(db, scoreIdOf(jobId)))?.metrics ?? null,
  };
  const outputs = await Promise.all(job.outputs.map((output) => presentOutput(config, job.origin, output)));
  const [main] = outputs;
  const result = job.error
    ? { status: "failed", error_code: job.error.error_code, error_message: job.error.message }
    : {
        status: "complete",
        input_size: job.inputBytes,
        output_size: main?.file_size,
        compression_ratio: ratioOf(main?.file_size, job.inputBytes),
        codec: job.outputs[0]?.codec,
        duration_seconds: job.durationSeconds,
        download_url: main?.download_url,
        download_expires_at: main?.expires_at,
      };
  return {
    job_id: jobId,
    file_id: job.fileId,
    input_file: job.inputFile,
    ...result,
    ...score,
    outputs,
    warnings: job.warnings,
    metadata: job.metadata,
  };
}

/** Built for each attempt, so that a delivery made hours late still has URLs that work. */
export async function payloadOf(services: Services, delivery: Delivery) {
  const { id, event, createdAt } = delivery;
  const data = await (event === "validation.complete" ? validationData : jobData)(services, delivery);
  return { id, event, timestamp: createdAt.toISOString(), data };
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
