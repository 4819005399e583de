import { KerfError } from "../../container/contract/errors.ts";
import { KIB, MIB } from "../../container/contract/limits.ts";
import type { ByteRange } from "../../container/contract/range.ts";
import { spend } from "../accounts/quota.ts";
import { readObject } from "../files/serve.ts";
import type { Services } from "../services.ts";
import type { StoredBucket } from "../shapes/storage.ts";
import { objectUrl, readStart, refusalOf, signedHeaders, xmlValue } from "./bucket.ts";
import { guardedFetch, type Outgoing, stallWatch, Unreachable } from "./guarded-fetch.ts";

/** Above S3's 5 MiB minimum, and below the 100 MiB that one outgoing request may be limited to. */
const PART_BYTES = 16 * MIB;
const RETRY_DELAYS_MS = [500, 2000];
/** How far a body has got cannot be seen, so a request is allowed the time it would take at this rate. */
const SLOWEST_BYTES_PER_SECOND = 256 * KIB;

export type Sender = { services: Services; accountId: string; signal: AbortSignal };
export type Stored = { key: string; sizeBytes: number; mimeType: string };
type Message = Pick<Outgoing, "method" | "headers"> & { text?: string; part?: { key: string; range: ByteRange } };

async function send({ services, accountId, signal }: Sender, url: string, { text, part, ...request }: Message) {
  const body = part
    ? () => readObject(services.bucket, part.key, part.range)
    : text === undefined
      ? undefined
      : () => text;
  for (let tries = 0; ; tries++) {
    const watch = stallWatch(new URL(url).host, services.config.KERF_STALL_SECONDS, signal);
    watch.beat((part?.range.length ?? 0) / SLOWEST_BYTES_PER_SECOND);
    try {
      const response = await guardedFetch(services, url, { ...request, body, signal: watch.signal });
      if (!response.ok) throw await refusalOf(url, response);
      const answer = await readStart(response).catch(() => "");
      if (part) await spend(services.env, accountId, { bandwidthBytes: part.range.length });
      return { etag: response.headers.get("etag") ?? "", answer };
    } catch (error) {
      const delayMs = RETRY_DELAYS_MS[tries];
      if (!(error instanceof Unreachable) || delayMs === undefined) throw error;
      await scheduler.wait(delayMs);
    } finally {
      watch.end();
    }
  }
}

const whole = ({ key, sizeBytes }: Stored) => ({ key, range: { offset: 0, length: sizeBytes } });
const escapeXml = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export async function putAtUrl(sender: Sender, url: string, stored: Stored): Promise<void> {
  await send(sender, url, { method: "PUT", headers: { "content-type": stored.mimeType }, part: whole(stored) });
}

export async function putInBucket(sender: Sender, bucket: StoredBucket, key: string, stored: Stored): Promise<void> {
  async function call(query: string, message: Message, from = sender) {
    const url = objectUrl(bucket, key, query);
    return send(from, url, { ...message, headers: await signedHeaders(bucket, message.method, url, message.headers) });
  }
  const { acl, cache_control } = bucket;
  const headers = {
    "content-type": stored.mimeType,
    ...(acl && { "x-amz-acl": acl }),
    ...(cache_control && { "cache-control": cache_control }),
  };
  if (stored.sizeBytes <= PART_BYTES) return void (await call("", { method: "PUT", headers, part: whole(stored) }));

  const uploadId = xmlValue((await call("?uploads", { method: "POST", headers, text: "" })).answer, "UploadId");
  if (!uploadId) throw new KerfError("VIDEO_010", "The bucket did not start a multipart upload. Check the endpoint.");
  const upload = `uploadId=${encodeURIComponent(uploadId)}`;
  try {
    const parts: string[] = [];
    for (let offset = 0; offset < stored.sizeBytes; offset += PART_BYTES) {
      const part = { key: stored.key, range: { offset, length: Math.min(PART_BYTES, stored.sizeBytes - offset) } };
      const { etag } = await call(`?partNumber=${parts.length + 1}&${upload}`, { method: "PUT", headers: {}, part });
      parts.push(`<Part><PartNumber>${parts.length + 1}</PartNumber><ETag>${escapeXml(etag)}</ETag></Part>`);
    }
    const text = `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`;
    const { answer } = await call(`?${upload}`, {
      method: "POST",
      headers: { "content-type": "application/xml" },
      text,
    });
    // S3 may answer 200 and report a failure in the body.
    if (!answer.includes("<CompleteMultipartUploadResult"))
      throw new KerfError("VIDEO_010", "The bucket failed to join the parts of the upload.");
  } catch (error) {
    // The bucket's owner pays for the parts of an upload that is left open.
    await call(
      `?${upload}`,
      { method: "DELETE", headers: {} },
      { ...sender, signal: AbortSignal.timeout(10_000) },
    ).catch(() => {});
    throw error;
  }
}
