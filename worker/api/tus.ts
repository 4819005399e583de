import { digestOf } from "../accounts/signing.ts";
import { ID_LENGTH } from "../db/database.ts";
import { parse } from "../schemas/parse.ts";
import { directUploadSchema, sequentialUploadSchema } from "../schemas/upload.ts";
import { TUS_CHUNK_TYPE } from "../uploads/headers.ts";
import { createUpload, findUpload, noSuchUpload } from "../uploads/records.ts";
import { type AccountCall, route } from "./route.ts";
import { binary } from "./schemas.ts";
import { presentSequentialUpload } from "./sequential-uploads.ts";
import { readCreation, tusCreateOrCancel, tusDelete, tusHead, tusPatch } from "./tus-protocol.ts";
import { termsOf } from "./upload-terms.ts";

const tag = "tus";
const path = "/api/v1/tus/{id}";
/** The keys of Upload-Metadata that mean what the same fields of a direct upload do. Other keys are only echoed. */
const METADATA_FIELDS = ["title", "description", "profile"];

async function uploadOf({ services, accountId, param }: AccountCall) {
  const upload = await findUpload(services.db, param("id"));
  if (upload?.accountId !== accountId) throw noSuchUpload();
  return upload;
}

export const tusRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/tus",
      tag,
      summary: "Create a tus upload",
      description:
        "Give this URL to a tus client as its `endpoint`. `Upload-Metadata` may have `filename`, `title`, `description`, and a `profile` to run on the file. `Upload-Concat` joins parts that were sent in parallel.",
      status: 201,
      response: null,
    },
    async (call) => {
      const creation = readCreation(call.c.req.raw);
      const { start, metadata, isPartial, partialIds } = creation;
      const given = isPartial ? [] : [...metadata].filter(([key, value]) => METADATA_FIELDS.includes(key) && value);
      const terms = { ...(await termsOf(call, parse(directUploadSchema, Object.fromEntries(given)))), isPartial };
      // A final request that is repeated gets the same id, and so makes one file.
      const id = partialIds && (await digestOf(`${call.accountId} ${start.tusConcat}`)).slice(0, ID_LENGTH);
      return tusCreateOrCancel(call, await createUpload(call.services, call.accountId, terms, { id }), creation);
    },
  ),

  route(
    {
      method: "get",
      path,
      tag,
      summary: "Get a tus upload",
      description:
        "HEAD gives the `Upload-Offset` from which to resume. GET gives the upload, with its `file_id` once it is complete.",
      // A tus client that is refused its offset starts again from the first byte.
      hasFreeHead: true,
      response: sequentialUploadSchema,
    },
    async (call) => (call.c.req.raw.method === "HEAD" ? tusHead : presentSequentialUpload)(call, await uploadOf(call)),
  ),

  route(
    {
      method: "patch",
      path,
      tag,
      summary: "Send a chunk",
      streamed: { [TUS_CHUNK_TYPE]: binary },
      carriesBytes: true,
      status: 204,
      response: null,
    },
    async (call) => tusPatch(call, await uploadOf(call)),
  ),

  route({ method: "delete", path, tag, summary: "Cancel a tus upload", status: 204, response: null }, async (call) =>
    tusDelete(call, await uploadOf(call)),
  ),
];
