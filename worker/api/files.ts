import { z } from "zod";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { atLeastOne, atMostOne } from "../../container/contract/operation.ts";
import { formatSeconds, time } from "../../container/contract/values.ts";
import { checkBandwidth } from "../accounts/quota.ts";
import { addFile, detailsOf, expiryOf, fileStatements } from "../files/add.ts";
import { receiveForm } from "../files/form.ts";
import { linkTo } from "../files/links.ts";
import { changeFile, getVersion, listVersions, restoreVersion } from "../files/manage.ts";
import { findFiles, getFile, needBytes, type StoredFile } from "../files/records.ts";
import { waitForFetch, waitForProbe } from "../files/wait.ts";
import { deleteFiles, familyOf } from "../retention/delete-files.ts";
import { TRANSFER_SECONDS } from "../scheduler/dispatch.ts";
import { detailFields, downloadSchema, filenameSchema, fileSchema, versionSchema } from "../schemas/file.ts";
import { parse } from "../schemas/parse.ts";
import { bucketObjectSchema } from "../schemas/storage.ts";
import { address } from "../schemas/values.ts";
import { checkOrigin } from "../transfers/import.ts";
import { importStatements } from "../transfers/pending-file.ts";
import { listFilesRoute } from "./list-files.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { presentFile, presentVersion } from "./present-file.ts";
import { type AccountCall, route } from "./route.ts";
import {
  asJsonText,
  binary,
  deleted,
  deletedSchema,
  expiresIn,
  lifetime,
  versionNumber,
  waitQuery,
} from "./schemas.ts";

const tag = "Files";
const probeQuery = waitQuery("the file has been probed");

export const fileOf = ({ services, accountId, param }: AccountCall) => getFile(services.db, accountId, param("id"));

const newFileFields = z.strictObject({ expires_in: lifetime.optional(), ...detailFields });
const formFields = newFileFields.extend({ user_metadata: asJsonText(detailFields.user_metadata).optional() });
const fetchSchema = newFileFields
  .extend({ url: address.optional(), storage: bucketObjectSchema.optional() })
  .superRefine((body, context) => {
    atLeastOne(body, ["url", "storage"], context);
    atMostOne(body, ["url", "storage"], context);
  });

async function upload(call: AccountCall): Promise<StoredFile> {
  const { services, c } = call;
  const { received, fields } = await receiveForm(services, call, c.req.raw, {
    fileField: "file",
    parseFields: (given) => parse(formFields, given),
  });
  const file = {
    id: call.newId,
    accountId: call.accountId,
    lifetimeSeconds: fields.expires_in,
    details: detailsOf(fields),
  };
  return addFile(services, file, fileStatements(services, file, received));
}

async function startFetch(
  { services, accountId, limits, newId }: AccountCall,
  body: z.infer<typeof fetchSchema>,
): Promise<StoredFile> {
  const origin = body.storage ? { storage: body.storage } : { url: body.url ?? "" };
  checkOrigin(services.config, body.storage ? "storage" : "url", origin);
  await checkBandwidth(services.env, accountId, limits);
  const file = { id: newId, accountId, lifetimeSeconds: body.expires_in, details: detailsOf(body) };
  return addFile(services, file, await importStatements(services, file, origin));
}

export const fileRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/files",
      tag,
      summary: "Upload or import a file",
      description:
        "Send a video, audio, image or subtitle file as the multipart field `file`. Or send JSON with `url` or " +
        "`storage`, and Kerf fetches the file. For a large file, use a resumable upload instead.",
      streamed: { "multipart/form-data": formFields.extend({ file: binary }) },
      body: fetchSchema as z.ZodType<z.infer<typeof fetchSchema> | undefined>,
      query: probeQuery,
      repeat: "same id",
      response: fileSchema,
    },
    async (call) => {
      const { services, body, query } = call;
      const [existing] = call.mayBeRepeat ? await findFiles(services.db, call.accountId, [call.newId]) : [];
      const added = existing ?? (body ? await startFetch(call, body) : await upload(call));
      const { file, version } = await waitForFetch(services, added, TRANSFER_SECONDS);
      if (version.origin && version.error) {
        await deleteFiles(services, [file.id]);
        throw KerfError.from(version.error);
      }
      return presentFile(call, await waitForProbe(services, { file, version }, query.wait));
    },
  ),

  listFilesRoute,

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}",
      tag,
      summary: "Get a file",
      query: probeQuery,
      response: fileSchema,
    },
    async (call) => presentFile(call, await waitForProbe(call.services, await fileOf(call), call.query.wait)),
  ),

  route(
    {
      method: "patch",
      path: "/api/v1/files/{id}",
      tag,
      summary: "Update a file",
      description: "A field that you leave out keeps its value.",
      body: z.strictObject({
        filename: filenameSchema.optional(),
        ...detailFields,
        poster_time: time.nullable().optional().describe("The frame for the thumbnail and the player's poster"),
        expires_in: lifetime.nullable().optional(),
      }),
      response: fileSchema,
    },
    async (call) => {
      const { filename, expires_in: lifetimeSeconds, poster_time: posterSeconds } = call.body;
      const stored = await fileOf(call);
      const durationSeconds = stored.version.info?.durationSeconds ?? Infinity;
      if (posterSeconds && posterSeconds > durationSeconds + 0.001)
        throw fieldError(
          "VIDEO_001",
          "poster_time",
          `is past the end of the video, at ${formatSeconds(durationSeconds)}`,
        );
      const expiresAt =
        lifetimeSeconds === undefined
          ? undefined
          : expiryOf(call.services, { accountId: call.accountId, lifetimeSeconds });
      await changeFile(call.services.db, stored, { filename, expiresAt, posterSeconds, ...detailsOf(call.body) });
      return presentFile(call, await fileOf(call));
    },
  ),

  route(
    {
      method: "delete",
      path: "/api/v1/files/{id}",
      tag,
      summary: "Delete a file",
      description: "Deletes every version of the file and cancels its jobs.",
      query: z.object({
        children: z.stringbool().optional().describe("Also delete the files made from this file, recursively"),
      }),
      response: deletedSchema,
    },
    async (call) => {
      const { file } = await fileOf(call);
      await deleteFiles(call.services, call.query.children ? await familyOf(call.services.db, file.id) : [file.id]);
      return deleted(file.id);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/download",
      tag,
      summary: "Get a file's download URL",
      description: "The URL needs no credentials, and expires.",
      query: z.strictObject({
        expires_in: expiresIn,
        version: versionNumber.optional().describe("Default: the current version"),
      }),
      response: downloadSchema,
    },
    async (call) => {
      const { services, url, query } = call;
      const stored = await fileOf(call);
      const version = query.version ? await getVersion(services.db, stored.file.id, query.version) : stored.version;
      needBytes(version);
      const link = await linkTo(services.config, url.origin, { ...version, versionId: version.id }, query.expires_in);
      return { ...link, filename: version.filename, mime_type: version.mimeType, file_size: version.sizeBytes };
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/versions",
      tag,
      summary: "List a file's versions",
      query: z.strictObject(pageQuery),
      response: pageOf(versionSchema),
    },
    async (call) => {
      const { file } = await fileOf(call);
      const page = await listVersions(call.services.db, file.id, call.query);
      return presentPage(page, (version) => presentVersion(call.services.config, version));
    },
  ),

  route(
    {
      method: "post",
      path: "/api/v1/files/{id}/restore",
      tag,
      summary: "Restore a version",
      description:
        "Makes an earlier version the current version. This is rejected while the file has queued or running jobs.",
      body: z.strictObject({ version: versionNumber }),
      response: fileSchema,
    },
    async (call) => {
      await restoreVersion(call.services.db, (await fileOf(call)).file, call.body.version);
      return presentFile(call, await fileOf(call));
    },
  ),
];
