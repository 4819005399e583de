import { checkBandwidth } from "../accounts/quota.ts";
import { limitsOf } from "../accounts/scope.ts";
import { grant } from "../accounts/signing.ts";
import type { SequentialUpload } from "../db/schema.ts";
import type { Config } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import type { PresentedSequentialUpload } from "../schemas/upload.ts";
import { checkRoom } from "../storage/disk.ts";
import { alreadyUsed, dropOpenUpload, hasExpired } from "../uploads/records.ts";
import { type Chunk, callUploadSession, dropPartials, type Position, positionOf } from "../uploads/session.ts";
import type { Call } from "./route.ts";

// What the routes of tus and of direct uploads share.

export const directSignatureOf = async (config: Config, { id, expiresAt }: SequentialUpload) =>
  (await grant(config, `direct:${id}`, expiresAt)).signature;

export async function uploadUrlOf({ services, url }: Call, upload: SequentialUpload): Promise<string> {
  if (!upload.terms.allowedDomains) return `${url.origin}/api/v1/tus/${upload.id}`;
  return `${url.origin}/direct/${upload.id}/${await directSignatureOf(services.config, upload)}`;
}

export async function presentSequentialUpload(
  call: Call,
  upload: SequentialUpload,
  known?: Pick<Position, "offset" | "sizeBytes">,
): Promise<PresentedSequentialUpload> {
  const { id, received, error, terms } = upload;
  const position = received
    ? { ...received, offset: received.sizeBytes }
    : (known ?? (await callUploadSession(call.services.env, id, (session) => session.position())));
  return {
    upload_id: id,
    status: error ? "failed" : hasExpired(upload) ? "expired" : received ? "complete" : "open",
    upload_url: await uploadUrlOf(call, upload),
    filename: received?.filename ?? terms.filename ?? null,
    file_size: position.sizeBytes,
    received_bytes: position.offset,
    file_id: received && !terms.isPartial ? upload.fileId : null,
    job_id: upload.jobId,
    error,
    expires_at: upload.expiresAt.toISOString(),
  };
}

export async function appendChunk(
  services: Services,
  { id, accountId, received }: SequentialUpload,
  chunk: Chunk,
  body: ReadableStream | null,
): Promise<Position> {
  const comingBytes = (chunk.start ? chunk.sizeBytes : undefined) ?? chunk.lengthBytes;
  // The answer to a repeated last chunk needs none of its bytes, and that chunk may have used up the quota.
  if (!received || chunk.offset === 0)
    await checkBandwidth(services.env, accountId, await limitsOf(services, accountId), comingBytes);
  if (!received) await checkRoom(services, comingBytes);
  return positionOf(await callUploadSession(services.env, id, (session) => session.append(id, chunk, body)));
}

export async function cancelUpload(services: Services, upload: SequentialUpload): Promise<void> {
  const { db, env } = services;
  const { id, terms } = upload;
  if (terms.isPartial) return dropPartials(services, upload, [id]);
  if (!(await dropOpenUpload(db, id))) throw alreadyUsed();
  await callUploadSession(env, id, (session) => session.discard());
  await dropPartials(services, upload);
}
