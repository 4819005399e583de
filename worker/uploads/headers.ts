import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { fromBase64 } from "../accounts/signing.ts";
import type { Checksum } from "./receive-chunk.ts";

// Parses the headers of tus 1.0.0, and the Content-Range of a ranged PUT.

export const TUS_VERSION = "1.0.0";
export const TUS_CHUNK_TYPE = "application/offset+octet-stream";
export const CHECKSUM_ALGORITHMS = new Map([
  ["sha1", "SHA-1"],
  ["sha256", "SHA-256"],
  ["md5", "MD5"],
]);
const MAX_METADATA_LENGTH = 16_384;
export const MAX_PARTIALS = 100;
const UPLOAD_PATH = /\/(?:api\/v1\/tus|direct)\/([\w-]+)/;

const invalid = (header: string, reason: string) => fieldError("VIDEO_001", header, reason);

export function byteCountIn(headers: Headers, name: string): number | undefined {
  const text = headers.get(name);
  if (text === null) return undefined;
  if (!/^\d{1,15}$/.test(text)) throw invalid(name, "expected a number of bytes");
  return Number(text);
}

export function checkTusVersion(headers: Headers): void {
  if (headers.get("tus-resumable") !== TUS_VERSION)
    throw new KerfError(
      "VIDEO_013",
      `Send the header Tus-Resumable: ${TUS_VERSION}, which is the version of tus that Kerf speaks.`,
    );
}

export const hasTusChunk = (headers: Headers) =>
  headers.get("content-type")?.toLowerCase().startsWith(TUS_CHUNK_TYPE) ?? false;

/** The size that a creation request states. Null if it will be stated later. */
export function uploadLengthIn(headers: Headers): number | null {
  const [sizeBytes, deferral] = [byteCountIn(headers, "Upload-Length"), headers.get("upload-defer-length")];
  if (sizeBytes === undefined ? deferral === "1" : deferral === null) return sizeBytes ?? null;
  throw invalid("Upload-Length", "send either this header or Upload-Defer-Length: 1");
}

/** Pairs of a key and a value in base64. A value may be left out. */
export function parseTusMetadata(text: string): Map<string, string> {
  if (text.length > MAX_METADATA_LENGTH)
    throw invalid("Upload-Metadata", `must have at most ${MAX_METADATA_LENGTH} characters`);
  const pairs = text.split(",").map((pair) => pair.trim().split(" "));
  try {
    return new Map(
      pairs.flatMap(([key, value = ""]) => (key ? [[key, new TextDecoder().decode(fromBase64(value))]] : [])),
    );
  } catch {
    throw invalid(
      "Upload-Metadata",
      "expected pairs of a key, a space and a value in base64, with commas between them",
    );
  }
}

/** The ids of the uploads that `Upload-Concat: final` names. Its URLs are only read, and never fetched. */
export function partialIdsIn(text: string): string[] {
  const urls = /^final;(.*)$/.exec(text)?.[1]?.match(/\S+/g);
  if (!urls) throw invalid("Upload-Concat", 'expected "partial", or "final;" and URLs with spaces between them');
  if (urls.length > MAX_PARTIALS || text.length > MAX_PARTIALS * 400)
    throw invalid("Upload-Concat", `may name at most ${MAX_PARTIALS} uploads`);
  const ids = urls.map((url) => UPLOAD_PATH.exec(url)?.[1] ?? "");
  if (ids.includes("")) throw invalid("Upload-Concat", `URL ${ids.indexOf("") + 1} is not the URL of an upload`);
  if (new Set(ids).size < ids.length) throw invalid("Upload-Concat", "names an upload twice");
  return ids;
}

export function checksumIn(headers: Headers): Checksum | undefined {
  const [name, base64] = headers.get("upload-checksum")?.split(" ") ?? [];
  if (name === undefined) return undefined;
  const algorithm = CHECKSUM_ALGORITHMS.get(name.toLowerCase());
  if (algorithm && base64) return { algorithm, base64 };
  throw invalid(
    "Upload-Checksum",
    `expected ${[...CHECKSUM_ALGORITHMS.keys()].join(" or ")}, a space, and the digest in base64`,
  );
}

/** The size is undefined while the client does not know it. */
export function parseContentRange(text: string): {
  offset: number;
  lengthBytes: number;
  sizeBytes: number | undefined;
} {
  const [first = Number.NaN, last = Number.NaN, total] =
    /^bytes (\d{1,15})-(\d{1,15})\/(?:(\d{1,15})|\*)$/
      .exec(text)
      ?.slice(1)
      .map((part) => (part === undefined ? undefined : Number(part))) ?? [];
  if (first <= last && last < (total ?? Infinity))
    return { offset: first, lengthBytes: last - first + 1, sizeBytes: total };
  throw invalid("Content-Range", 'expected "bytes FIRST-LAST/SIZE", with * for a size that is not known yet');
}
