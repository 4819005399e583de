import { z } from "zod";
import { checkSignedUrl, signUrl } from "../accounts/signing.ts";
import type { Upload } from "../db/schema.ts";
import { expiryOf } from "../files/add.ts";
import { keepUntil } from "../files/manage.ts";
import { storePart } from "../files/parts.ts";
import { getFile, listFiles } from "../files/records.ts";
import {
  abortUpload,
  CHUNK_BYTES,
  chunkCount,
  completeUpload,
  getUpload,
  receivedParts,
  startUpload,
} from "../files/uploads.ts";
import { filenameSchema, fileSchema, uploadSchema } from "../schemas/file.ts";
import { presentFile } from "./present-file.ts";
import { admitCaller, type Call, openRoute, route } from "./route.ts";
import { binary, deleted, deletedSchema, lifetime, sha256 } from "./schemas.ts";

const tag = "Uploads";

const initSchema = z.strictObject({
  filename: filenameSchema,
  mime_type: z.string().max(255).optional().describe("A hint only: files are judged by their content"),
  file_size: z.int().min(0).describe("Bytes, up to the tier's limit"),
  sha256: sha256
    .optional()
    .describe("If the account has these bytes, the answer is that file. Otherwise the upload is checked against it"),
  expires_in: lifetime.optional(),
});

async function presentUpload(
  { services, url }: Call,
  upload: Upload,
  received: number[],
): Promise<z.infer<typeof uploadSchema>> {
  const numbers = Array.from({ length: chunkCount(upload) }, (_, index) => index + 1);
  const chunkUrl = (part: number) =>
    signUrl(services.config, url.origin, `/api/v1/uploads/${upload.id}/parts/${part}`, upload.expiresAt);
  const isComplete = upload.completedAt !== null;
  return {
    upload_id: upload.id,
    status: isComplete ? "complete" : "open",
    filename: upload.filename,
    file_size: upload.sizeBytes,
    file_id: isComplete ? upload.fileId : null,
    chunk_count: numbers.length,
    chunk_size: CHUNK_BYTES,
    chunk_urls: isComplete ? [] : await Promise.all(numbers.map(chunkUrl)),
    received_parts: isComplete ? numbers : received,
    expires_at: upload.expiresAt.toISOString(),
  };
}

export const uploadRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/uploads/init",
      tag,
      summary: "Start a chunked upload",
      body: initSchema,
      repeat: "replay",
      response: z.union([uploadSchema, fileSchema.extend({ duplicate: z.literal(true) })]),
    },
    async (call) => {
      const { filename, mime_type: mimeType, file_size: sizeBytes, sha256, expires_in } = call.body;
      const { db } = call.services;
      const { accountId } = call;
      const [known] = sha256 ? (await listFiles(db, accountId, { limit: 1 }, { sha256 })).rows : [];
      // An asset of a publication would go when its video is unpublished.
      if (known && !known.version.publishedFor) {
        await keepUntil(db, known, expiryOf(call.services, { accountId, lifetimeSeconds: expires_in }));
        return { ...(await presentFile(call, await getFile(db, accountId, known.file.id))), duplicate: true as const };
      }
      const announced = {
        filename,
        mimeType,
        sizeBytes,
        declaredSha256: sha256 ?? null,
        lifetimeSeconds: expires_in ?? null,
      };
      return presentUpload(call, await startUpload(call.services, call, announced), []);
    },
  ),

  openRoute(
    "key or signature",
    {
      method: "put",
      path: "/api/v1/uploads/{id}/parts/{n}",
      tag,
      summary: "Send one part, in any order and as often as needed. Content-MD5 is checked if given",
      streamed: { "application/octet-stream": binary },
      response: z.object({ part_number: z.int(), size: z.int(), md5: z.string() }),
    },
    async ({ c, services, url, param }) => {
      const isPresigned = url.searchParams.has("signature") || url.searchParams.has("expires");
      if (isPresigned) await checkSignedUrl(services.config, url);
      // Parts are limited by bandwidth. Counted as requests, they would hold a Free account to 100 MB a minute.
      const accountId = isPresigned ? null : (await admitCaller(c, services, { isFree: true })).accountId;
      const upload = await getUpload(services.db, accountId, param("id"));
      const { partNumber, sizeBytes, md5 } = await storePart(services, upload, param("n"), c.req.raw);
      return { part_number: partNumber, size: sizeBytes, md5 };
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/uploads/{id}",
      tag,
      summary: "See which parts have arrived, to resume",
      response: uploadSchema,
    },
    async (call) => {
      const upload = await getUpload(call.services.db, call.accountId, call.param("id"));
      const parts = await receivedParts(call.services.db, upload);
      return presentUpload(
        call,
        upload,
        parts.map((part) => part.partNumber),
      );
    },
  ),

  route(
    {
      method: "post",
      path: "/api/v1/uploads/{id}/complete",
      tag,
      summary: "Finish an upload and start its probe. Repeatable",
      response: fileSchema,
    },
    async (call) =>
      presentFile(
        call,
        await completeUpload(call.services, await getUpload(call.services.db, call.accountId, call.param("id"))),
      ),
  ),

  route(
    { method: "delete", path: "/api/v1/uploads/{id}", tag, summary: "Abort an upload", response: deletedSchema },
    async ({ services, accountId, param }) => {
      await abortUpload(services, await getUpload(services.db, accountId, param("id")));
      return deleted(param("id"));
    },
  ),
];
