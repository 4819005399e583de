import type { z } from "zod";
import { newId } from "../db/database.ts";
import type { UploadTerms } from "../db/schema.ts";
import { detailsOf } from "../files/add.ts";
import { admit } from "../jobs/admit.ts";
import { fetchUrlInputs } from "../jobs/url-inputs.ts";
import { nameOfProfile, operationsOfProfile } from "../profiles/use.ts";
import type { directUploadSchema } from "../schemas/upload.ts";
import { checkReceiver } from "../webhooks/registry.ts";
import type { AccountCall } from "./route.ts";

type Given = z.infer<typeof directUploadSchema>;

/** Checks the job now, so that a mistake is not found after the whole file has been sent. */
async function jobOf({ services, accountId, url }: AccountCall, given: Given): Promise<UploadTerms["job"]> {
  const { profile, mode, metadata, webhook_url = null } = given;
  const operations = profile
    ? await operationsOfProfile(services.db, accountId, profile, given.variables)
    : given.operations;
  if (!operations) return undefined;
  if (webhook_url !== null) checkReceiver(services.config, "webhook_url", webhook_url);
  await admit(services, accountId, null, [{ mode, parentId: null, operations }]);
  const job = {
    id: newId(),
    mode,
    metadata,
    origin: url.origin,
    webhookUrl: webhook_url,
    profile: nameOfProfile(profile),
    operations,
  };
  return (await fetchUrlInputs(services, accountId, [job]))[0];
}

export async function termsOf(call: AccountCall, given: Given): Promise<UploadTerms> {
  const { metadata, user_metadata = Object.keys(metadata).length > 0 ? metadata : undefined } = given;
  return {
    maxBytes: Math.min(given.max_size_bytes ?? Infinity, call.limits.max_upload_bytes),
    maxSeconds: given.max_duration_seconds,
    filename: given.filename,
    details: detailsOf({ ...given, user_metadata }),
    declaredSha256: given.sha256,
    lifetimeSeconds: given.file_expires_in,
    job: await jobOf(call, given),
  };
}
