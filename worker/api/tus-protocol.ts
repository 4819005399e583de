import { fieldError, KerfError } from "../../container/contract/errors.ts";
import type { SequentialUpload } from "../db/schema.ts";
import { refuseNonMediaType } from "../files/names.ts";
import {
  byteCountIn,
  CHECKSUM_ALGORITHMS,
  checksumIn,
  checkTusVersion,
  hasTusChunk,
  parseTusMetadata,
  partialIdsIn,
  TUS_CHUNK_TYPE,
  TUS_VERSION,
  uploadLengthIn,
} from "../uploads/headers.ts";
import { checkFileKept } from "../uploads/records.ts";
import { callUploadSession, type Position, positionOf, type Start } from "../uploads/session.ts";
import type { App, Call } from "./route.ts";
import { appendChunk, cancelUpload, uploadUrlOf } from "./sequential-uploads.ts";

// The requests of tus 1.0.0, for an upload that the caller may use.

const TUS_PATH = /^\/(api\/v1\/tus|direct)(\/|$)/;
const CAPABILITIES = {
  "tus-resumable": TUS_VERSION,
  "tus-version": TUS_VERSION,
  "tus-extension": "creation,creation-with-upload,creation-defer-length,expiration,checksum,termination,concatenation",
  "tus-checksum-algorithm": [...CHECKSUM_ALGORITHMS.keys()].join(),
};

/**
 * tus-js-client starts a new upload, from the first byte, when its HEAD gets any error but 423. So that is the status
 * of every failure that says nothing about the upload itself.
 */
function isPassingHeadFailure({ method, headers }: Request, { status }: Response): boolean {
  return method === "HEAD" && headers.has("tus-resumable") && status >= 500;
}

/** Adds tus's headers to every response on its paths, OPTIONS and errors included, and lets a POST name another method. */
export function addTusMiddleware(app: App): void {
  app.use(async (c, next) => {
    if (!TUS_PATH.test(c.req.path)) return next();
    const method = c.req.header("x-http-method-override")?.toUpperCase() ?? "";
    if (c.req.method === "POST" && /^(PATCH|DELETE|HEAD)$/.test(method))
      return app.fetch(new Request(c.req.raw, { method, ...(method === "HEAD" && { body: null }) }), c.env);
    await next();
    if (isPassingHeadFailure(c.req.raw, c.res)) c.res = new Response(null, { status: 423, headers: c.res.headers });
    for (const [name, value] of Object.entries(CAPABILITIES)) c.header(name, value);
  });
}

function answer(
  status: number,
  { expiresAt, received }: SequentialUpload,
  position: Position,
  others: Record<string, string> = {},
): Response {
  const headers = { "upload-offset": `${position.offset}`, "cache-control": "no-store", ...others };
  return new Response(null, {
    status,
    headers: received ? headers : { ...headers, "upload-expires": expiresAt.toUTCString() },
  });
}

const attemptOf = ({ url }: Call) => Number(url.searchParams.get("attempt")) || undefined;

/** `partialIds` is set for a final upload, which joins those partial uploads. */
type Creation = { start: Start; metadata: Map<string, string>; isPartial: boolean; partialIds?: string[] };

/** What a creation request says. Uppy names the file with `name` and `type`. */
export function readCreation({ headers }: Request): Creation {
  checkTusVersion(headers);
  const tusMetadata = headers.get("upload-metadata") ?? undefined;
  const metadata = parseTusMetadata(tusMetadata ?? "");
  const [filename, mimeType] = [
    metadata.get("filename") ?? metadata.get("name"),
    metadata.get("filetype") ?? metadata.get("type"),
  ];
  refuseNonMediaType(mimeType);
  const tusConcat = headers.get("upload-concat") ?? undefined;
  const isPartial = tusConcat === "partial";
  const partialIds = tusConcat === undefined || isPartial ? undefined : partialIdsIn(tusConcat);
  const sizeBytes = partialIds ? null : uploadLengthIn(headers);
  return { start: { sizeBytes, filename, mimeType, tusMetadata, tusConcat }, metadata, isPartial, partialIds };
}

async function begin({ c, services }: Call, upload: SequentialUpload, { start, partialIds }: Creation) {
  const { id } = upload;
  if (partialIds)
    return positionOf(await callUploadSession(services.env, id, (session) => session.join(id, start, partialIds)));
  const { headers, body } = c.req.raw;
  const given = hasTusChunk(headers) && {
    lengthBytes: byteCountIn(headers, "Content-Length"),
    checksum: checksumIn(headers),
  };
  const chunk = { start, offset: 0, sizeBytes: start.sizeBytes ?? undefined, ...given };
  return appendChunk(services, upload, chunk, given ? body : null);
}

export async function tusCreate(call: Call, upload: SequentialUpload, creation: Creation): Promise<Response> {
  const position = await begin(call, upload, creation);
  // A direct upload can be started again, and a client from before that must not continue it with its own file's bytes.
  const query = upload.terms.allowedDomains && position.attempt > 0 ? `?attempt=${position.attempt}` : "";
  return answer(201, upload, position, { location: (await uploadUrlOf(call, upload)) + query });
}

/** For an upload that this request has just recorded. If it is refused, the client has no URL with which to go on. */
export const tusCreateOrCancel = (call: Call, upload: SequentialUpload, creation: Creation) =>
  tusCreate(call, upload, creation).catch(async (error: unknown) => {
    await cancelUpload(call.services, upload).catch(() => {});
    throw error;
  });

export async function tusHead(call: Call, upload: SequentialUpload): Promise<Response> {
  checkTusVersion(call.c.req.raw.headers);
  const position = positionOf(
    await callUploadSession(call.services.env, upload.id, (session) => session.resume(upload.id, attemptOf(call))),
  );
  return answer(200, upload, position, {
    ...(position.sizeBytes === null ? { "upload-defer-length": "1" } : { "upload-length": `${position.sizeBytes}` }),
    ...(position.tusMetadata && { "upload-metadata": position.tusMetadata }),
    ...(position.tusConcat && { "upload-concat": position.tusConcat }),
  });
}

export async function tusPatch(call: Call, upload: SequentialUpload): Promise<Response> {
  const { headers, body } = call.c.req.raw;
  checkTusVersion(headers);
  if (!hasTusChunk(headers)) throw new KerfError("VIDEO_014", `Send a chunk with the Content-Type ${TUS_CHUNK_TYPE}.`);
  const [offset, sizeBytes, lengthBytes] = ["Upload-Offset", "Upload-Length", "Content-Length"].map((name) =>
    byteCountIn(headers, name),
  );
  if (offset === undefined) throw fieldError("VIDEO_001", "Upload-Offset", "is required");
  if (upload.received?.tusConcat && !upload.terms.isPartial)
    throw new KerfError("AUTH_003", "A final upload takes no chunks. Its bytes came from its partial uploads.");
  // A client that did not get the answer to its last chunk may ask again with no bytes.
  if (offset === upload.received?.sizeBytes && !lengthBytes) {
    await checkFileKept(call.services.db, upload);
    return answer(204, upload, { attempt: 0, sizeBytes: offset, offset });
  }
  const chunk = { attempt: attemptOf(call), offset, sizeBytes, lengthBytes, checksum: checksumIn(headers) };
  return answer(204, upload, await appendChunk(call.services, upload, chunk, body));
}

export async function tusDelete({ services }: Call, upload: SequentialUpload): Promise<Response> {
  await cancelUpload(services, upload);
  return new Response(null, { status: 204 });
}
