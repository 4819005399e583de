import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { limitsOf } from "../accounts/scope.ts";
import { isSameSecret } from "../accounts/signing.ts";
import type { SequentialUpload } from "../db/schema.ts";
import { isForm, receiveForm } from "../files/form.ts";
import { refuseNonMediaType } from "../files/names.ts";
import { filenameOfRequest, receiveRaw } from "../files/raw-body.ts";
import { coversPage } from "../playback/domains.ts";
import { directUploadSchema, sequentialUploadSchema } from "../schemas/upload.ts";
import { removeUnowned } from "../storage/cleanup.ts";
import { byteCountIn, parseContentRange, TUS_CHUNK_TYPE } from "../uploads/headers.ts";
import { createDirectPartial } from "../uploads/partials.ts";
import { wrongLength } from "../uploads/receive-chunk.ts";
import { alreadyUsed, checkNotExpired, createUpload, findUpload, noSuchUpload } from "../uploads/records.ts";
import { callUploadSession, positionOf } from "../uploads/session.ts";
import { type Call, openRoute, route } from "./route.ts";
import { binary } from "./schemas.ts";
import { appendChunk, directSignatureOf, presentSequentialUpload } from "./sequential-uploads.ts";
import { readCreation, tusCreate, tusCreateOrCancel, tusDelete, tusHead, tusPatch } from "./tus-protocol.ts";
import { termsOf } from "./upload-terms.ts";

const tag = "Direct uploads";
const path = "/direct/{upload_id}/{signature}";
/** The person who uploads is told how far the upload is, and nothing about the account's files or jobs. */
const progressSchema = z.object({ status: z.enum(["open", "complete"]), received_bytes: z.int() });

const progressOf = (offset: number, sizeBytes: number | null) => ({
  status: offset === sizeBytes ? ("complete" as const) : ("open" as const),
  received_bytes: offset,
});

/** A phone's app names no origin. Only a browser does, and its page cannot lie about that. */
function checkOrigin(domains: string[], origin: string | undefined): void {
  const page = URL.parse(origin ?? "");
  if (origin === undefined || domains.length === 0 || (page && domains.some((domain) => coversPage(domain, page))))
    return;
  throw new KerfError("AUTH_003", `${origin.slice(0, 260)} is not one of this upload's allowed_origins.`);
}

async function uploadOf({ c, services, param }: Call): Promise<SequentialUpload> {
  const upload = await findUpload(services.db, param("upload_id"));
  const domains = upload?.terms.allowedDomains;
  if (
    !upload ||
    !domains ||
    !(await isSameSecret(param("signature"), await directSignatureOf(services.config, upload)))
  )
    throw noSuchUpload();
  checkOrigin(domains, c.req.header("origin"));
  checkNotExpired(upload);
  return upload;
}

/** The URL of a partial upload takes only tus's chunks. */
async function wholeUploadOf(call: Call): Promise<SequentialUpload> {
  const upload = await uploadOf(call);
  if (upload.terms.isPartial) throw new KerfError("VIDEO_001", "This is the URL of a part. Send its bytes with PATCH.");
  return upload;
}

async function receiveWhole({ c, services, url }: Call, upload: SequentialUpload) {
  const { id, accountId, terms } = upload;
  const request = c.req.raw;
  if (upload.received) {
    if (isForm(request)) throw alreadyUsed();
    // The session takes the same file as a repeat, and refuses any other.
    const lengthBytes = byteCountIn(request.headers, "Content-Length");
    const { offset, sizeBytes } = await appendChunk(services, upload, { offset: 0, lengthBytes }, request.body);
    return progressOf(offset, sizeBytes);
  }
  const sender = { accountId, limits: { ...(await limitsOf(services, accountId)), max_upload_bytes: terms.maxBytes } };
  // An upload widget adds fields of its own to a form.
  const received = isForm(request)
    ? (await receiveForm(services, sender, request, { parseFields() {} })).received
    : await receiveRaw(services, sender, request, filenameOfRequest(request, url));
  const outcome = await callUploadSession(services.env, id, (session) => session.adopt(id, received));
  if ("error" in outcome) await removeUnowned(services, [received.prefix]);
  return progressOf(positionOf(outcome).offset, received.sizeBytes);
}

async function receiveRange({ c, services, url }: Call, upload: SequentialUpload, contentRange: string) {
  const { headers, body } = c.req.raw;
  const range = parseContentRange(contentRange);
  const { offset, lengthBytes, sizeBytes = null } = range;
  if ((byteCountIn(headers, "Content-Length") ?? lengthBytes) !== lengthBytes) throw wrongLength(lengthBytes);
  const mimeType = headers.get("content-type") ?? undefined;
  refuseNonMediaType(mimeType);
  const start = offset === 0 ? { sizeBytes, mimeType, filename: filenameOfRequest(c.req.raw, url) } : undefined;
  const position = await appendChunk(services, upload, { ...range, start, mayOverlap: true }, body);
  return progressOf(position.offset, position.sizeBytes);
}

export const directUploadRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/uploads/direct",
      tag,
      summary: "Create a direct upload",
      description:
        "Returns an `upload_url` for one file, which a browser or a phone uses with no key. When the last byte arrives, Kerf makes the file and starts the job.",
      body: directUploadSchema,
      repeat: "replay",
      response: sequentialUploadSchema,
    },
    async (call) => {
      const { services, accountId, body } = call;
      const origins = body.allowed_origins ?? [];
      const terms = { ...(await termsOf(call, body)), allowedDomains: origins.includes("*") ? [] : origins };
      return presentSequentialUpload(
        call,
        await createUpload(services, accountId, terms, { lifetimeSeconds: body.expires_in }),
        {
          offset: 0,
          sizeBytes: null,
        },
      );
    },
  ),

  openRoute(
    "signature",
    {
      method: "post",
      path,
      tag,
      summary: "Send a form, or start tus",
      description:
        "This route serves the `upload_url`. It takes a form with one file, a raw file, or a tus client's creation request.",
      streamed: { "multipart/form-data": z.object({ file: binary }) },
      response: progressSchema,
    },
    async (call) => {
      const upload = await wholeUploadOf(call);
      if (!call.c.req.header("tus-resumable")) return receiveWhole(call, upload);
      const creation = readCreation(call.c.req.raw);
      if (!creation.isPartial) return tusCreate(call, upload, creation);
      const partial = await createDirectPartial(call.services.db, upload, creation.start.sizeBytes);
      return tusCreateOrCancel(call, partial, creation);
    },
  ),

  openRoute(
    "signature",
    {
      method: "put",
      path,
      tag,
      summary: "Send the file, or a range of it",
      description: "With `Content-Range`, as UpChunk sends it, the body is the next chunk. A chunk may be sent twice.",
      streamed: { "application/octet-stream": binary },
      response: progressSchema,
    },
    async (call) => {
      const [upload, contentRange] = [await wholeUploadOf(call), call.c.req.header("content-range")];
      return contentRange ? receiveRange(call, upload, contentRange) : receiveWhole(call, upload);
    },
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path,
      tag,
      summary: "Get the progress",
      description: "HEAD is tus's request for the offset.",
      response: progressSchema,
    },
    async (call) => {
      const upload = await uploadOf(call);
      if (call.c.req.raw.method === "HEAD") return tusHead(call, upload);
      const { received_bytes } = await presentSequentialUpload(call, upload);
      return progressOf(received_bytes, upload.received?.sizeBytes ?? null);
    },
  ),

  openRoute(
    "signature",
    {
      method: "patch",
      path,
      tag,
      summary: "Send a tus chunk",
      streamed: { [TUS_CHUNK_TYPE]: binary },
      status: 204,
      response: null,
    },
    async (call) => tusPatch(call, await uploadOf(call)),
  ),

  openRoute(
    "signature",
    { method: "delete", path, tag, summary: "Cancel the upload", status: 204, response: null },
    async (call) => tusDelete(call, await uploadOf(call)),
  ),
];
