import { KerfError } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { KIB, MIB } from "../../container/contract/limits.ts";
import type { ByteRange } from "../../container/contract/range.ts";
import { spend } from "../accounts/quota.ts";
import type { Config } from "../config.ts";
import type { Version } from "../db/schema.ts";
import { objectsUnder } from "../files/cleanup.ts";
import { extensionOf, withEnding } from "../files/names.ts";
import { keyOf } from "../files/records.ts";
import { readObject } from "../files/serve.ts";
import type { Services } from "../services.ts";
import type { BucketFolder } from "../shapes/storage.ts";
import { endpointOf, objectUrl, readStart, refusalOf, signedHeaders, xmlValue } from "./bucket.ts";
import { checkAddress, guardedFetch, type Outgoing, stallWatch, Unreachable } from "./guarded-fetch.ts";

export type Destination = { url: string } | { storage: BucketFolder };
export type Exported = Pick<Version, "prefix" | "entry" | "isFolder" | "filename" | "mimeType" | "sizeBytes">;

/** Above S3's 5 MiB minimum, and below the 100 MiB that one outgoing request may be limited to. */
const PART_BYTES = 16 * MIB;
const RETRY_DELAYS_MS = [500, 2000];
/** How far a body has got cannot be seen, so a request is allowed the time it would take at this rate. */
const SLOWEST_BYTES_PER_SECOND = 256 * KIB;

export function checkDestination(config: Config, destination: Destination): void {
  if ("url" in destination) checkAddress(config, "output_url", destination.url);
  else checkAddress(config, "storage.endpoint", endpointOf(destination.storage));
}

type Sender = { services: Services; accountId: string; signal: AbortSignal };
type Stored = { key: string; sizeBytes: number; mimeType: string };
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

async function putInBucket(sender: Sender, bucket: BucketFolder, key: string, stored: Stored): Promise<void> {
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

const mainObject = (output: Exported): Stored => ({
  key: keyOf(output),
  sizeBytes: output.sizeBytes,
  mimeType: output.mimeType,
});

/** The objects of a folder, with the lists after what they refer to, so that a reader never meets a broken link. */
async function folderObjects({ bucket }: Services, output: Exported): Promise<Stored[]> {
  const rankOf = (key: string) => (key === keyOf(output) ? 2 : Number(/\.(m3u8|mpd)$/.test(key)));
  const objects = (await objectsUnder(bucket, output.prefix)).sort((a, b) => rankOf(a.key) - rankOf(b.key));
  return objects.map((object) => ({ ...object, mimeType: mimeTypeOf(extensionOf(object.key).slice(1)) }));
}

/** Sends a job's outputs on, and gives where each went: a presigned URL takes only the first. */
export async function exportOutputs(
  sender: Sender,
  destination: Destination,
  outputs: Exported[],
): Promise<(string | null)[]> {
  if ("url" in destination) {
    const [main] = outputs;
    if (!main || main.isFolder)
      throw new KerfError("VIDEO_010", "The result is a folder, which one URL cannot take. Use storage.");
    await send(sender, destination.url, {
      method: "PUT",
      headers: { "content-type": main.mimeType },
      part: whole(mainObject(main)),
    });
    const { origin, pathname } = new URL(destination.url);
    return outputs.map((output) => (output === main ? origin + pathname : null));
  }

  const { storage } = destination;
  const base = storage.path.replace(/([^/])$/, "$1/");
  const taken = new Set<string>();
  const locations: string[] = [];
  for (const output of outputs) {
    const plain = output.filename.replace(/[/\\]/g, "_").replace(/^\./, "_");
    let name = plain;
    for (let copy = 2; taken.has(name); copy++) name = withEnding(plain, `_${copy}${extensionOf(plain)}`);
    taken.add(name);
    const folder = `${base}${withEnding(name, "")}/`;
    for (const object of output.isFolder ? await folderObjects(sender.services, output) : [mainObject(output)]) {
      await putInBucket(
        sender,
        storage,
        output.isFolder ? folder + object.key.slice(output.prefix.length) : base + name,
        object,
      );
    }
    const key = output.isFolder ? folder + output.entry : base + name;
    locations.push(`s3://${storage.bucket}/${key}`);
  }
  return locations;
}
