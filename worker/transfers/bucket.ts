import { AwsV4Signer } from "aws4fetch";
import type { KerfError } from "../../container/contract/errors.ts";
import { chunksOf } from "../files/chunks.ts";
import type { BucketObject } from "../shapes/storage.ts";
import { statusError } from "./guarded-fetch.ts";

type Bucket = Omit<BucketObject, "key">;

export const endpointOf = (bucket: Bucket) => bucket.endpoint ?? `https://s3.${bucket.region}.amazonaws.com`;

/** Signature Version 4 escapes everything outside RFC 3986's unreserved set. */
const escapePart = (part: string) =>
  encodeURIComponent(part).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

export const escapePath = (path: string) => path.split("/").map(escapePart).join("/");

export function objectUrl(bucket: Bucket, key: string, query = ""): string {
  const { protocol, host, pathname } = new URL(endpointOf(bucket));
  // A dot in the name would not match the certificate of a virtual host.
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

/** The start of a body, which is all that S3's answers need, however much a server sends. */
export async function readStart(response: Response): Promise<string> {
  for await (const chunk of chunksOf(response.body)) return new TextDecoder().decode(chunk);
  return "";
}

export const xmlValue = (xml: string, name: string) => new RegExp(`<${name}>([^<]*)</${name}>`).exec(xml)?.[1];

/** Only S3's error code is passed on: its message may quote the credentials. */
export async function refusalOf(url: string, response: Response): Promise<KerfError> {
  const code = /^\w{1,60}$/.exec(xmlValue(await readStart(response).catch(() => ""), "Code") ?? "")?.[0];
  return statusError(new URL(url).host, response.status, code ? ` (${code})` : "");
}
