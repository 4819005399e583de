import { AwsV4Signer } from "aws4fetch";
import { KerfError } from "../../container/contract/errors.ts";
import { KIB } from "../../container/contract/limits.ts";
import { retryAfterMs, Throttled, Unreachable } from "../network/backoff.ts";
import type { BucketObject } from "../schemas/storage.ts";
import { chunksOf } from "../storage/streams.ts";

type Bucket = Omit<BucketObject, "key">;

export const endpointOf = (bucket: Bucket) => bucket.endpoint ?? `https://s3.${bucket.region}.amazonaws.com`;

/** Signature Version 4 escapes everything outside RFC 3986's unreserved set. */
const escapePart = (part: string) =>
  encodeURIComponent(part).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

export const escapePath = (path: string) => path.split("/").map(escapePart).join("/");

export function objectUrl(bucket: Bucket, key: string, query = ""): string {
  const { protocol, host, pathname } = new URL(endpointOf(bucket));
  // A bucket name with a dot goes in the path, because as a host name it would not match the TLS certificate.
  const inPath = bucket.force_path_style ?? (bucket.endpoint !== undefined || bucket.bucket.includes("."));
  const base = inPath ? `${host}${pathname.replace(/\/$/, "")}/${bucket.bucket}` : `${bucket.bucket}.${host}`;
  return `${protocol}//${base}/${escapePath(key)}${query}`;
}

export async function signedHeaders(
  bucket: Bucket,
  method: string,
  url: string,
  headers: Record<string, string>,
): Promise<Record<string, string>> {
  const {
    access_key_id: accessKeyId,
    secret_access_key: secretAccessKey,
    session_token: sessionToken,
  } = bucket.credentials;
  const signer = new AwsV4Signer({
    method,
    url,
    headers,
    accessKeyId,
    secretAccessKey,
    sessionToken,
    service: "s3",
    region: bucket.region,
  });
  return Object.fromEntries((await signer.sign()).headers);
}

const MAX_ANSWER_LENGTH = 64 * KIB;

/**
 * Reads the start of a body, which is enough for any S3 response. S3 may send white space first, to keep a slow
 * response alive.
 */
export async function readAnswer(response: Response, onChunk: () => void = () => {}): Promise<string> {
  const decoder = new TextDecoder();
  let text = "";
  for await (const chunk of chunksOf(response.body, 1)) {
    onChunk();
    text = (text + decoder.decode(chunk, { stream: true })).replace(/\s+/g, " ");
    if (text.length > MAX_ANSWER_LENGTH) break;
  }
  return text;
}

export const xmlValue = (xml: string, name: string) => new RegExp(`<${name}>([^<]*)</${name}>`).exec(xml)?.[1];

const THROTTLING_CODES = new Set(["SlowDown", "ServiceUnavailable", "RequestLimitExceeded", "TooManyRequests"]);
const PASSING_CODES = new Set(["InternalError", "RequestTimeout", "BadDigest", "IncompleteBody", "OperationAborted"]);

/** After a request to the wrong region, S3 names the right one either in a header or in the body. */
function regionAdvice({ headers }: Response, answer: string, region: string | undefined): string {
  const actual = /^[\w-]{1,64}$/.exec(headers.get("x-amz-bucket-region") ?? xmlValue(answer, "Region") ?? "")?.[0];
  return region && actual && actual !== region
    ? ` The bucket is in ${actual}, not ${region}: set its region to that.`
    : "";
}

/**
 * The error for an unsuccessful response. Only S3's error code is passed on, since its message may quote the
 * credentials.
 */
export function refusalOf(url: string, response: Response, answer: string, region?: string): KerfError {
  const { status, headers } = response;
  const code = /^\w{1,60}$/.exec(xmlValue(answer, "Code") ?? "")?.[0] ?? "";
  const answered = `${new URL(url).host} answered ${status}${response.ok ? " with an error" : ""}${code && ` (${code})`}.`;
  const waitMs = retryAfterMs(headers);
  if (status === 429 || THROTTLING_CODES.has(code) || (status === 503 && waitMs !== null))
    return new Throttled(answered, waitMs ?? 0);
  if (status >= 500 || status === 408 || PASSING_CODES.has(code)) return new Unreachable(answered);
  return new KerfError("VIDEO_010", answered + regionAdvice(response, answer, region));
}
