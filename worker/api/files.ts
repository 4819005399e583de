import { z } from "zod";
import type { Caller } from "../accounts/authenticate.ts";
import { addFile, receiveForm } from "../files/form.ts";
import { linkTo } from "../files/links.ts";
import { deleteFile, getVersion, listVersions, renameFile, restoreVersion } from "../files/manage.ts";
import { filenameSchema } from "../files/names.ts";
import { getFile, listFiles } from "../files/records.ts";
import { MAX_FILE_BYTES } from "../files/uploads.ts";
import { waitForProbe } from "../jobs/watch.ts";
import { parse } from "./parse.ts";
import { fileSchema, presentFile, presentVersion, versionSchema } from "./present-file.ts";
import { type Call, route } from "./route.ts";
import {
  binary,
  deleted,
  deletedSchema,
  downloadSchema,
  expiresIn,
  pageOf,
  pageQuery,
  presentPage,
  versionNumber,
  waitQuery,
} from "./schemas.ts";

const tag = "Files";
const probeQuery = waitQuery("the file has been probed");

const fileOf = ({ services, accountId, param }: Call & Caller) => getFile(services.db, accountId, param("id"));

export const fileRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/files",
      tag,
      summary: "Upload a video, audio, image or subtitle file in one request",
      streamed: { "multipart/form-data": z.object({ file: binary }) },
      query: probeQuery,
      response: fileSchema,
    },
    async ({ c, services, accountId, query }) => {
      const parseFields = (fields: unknown) => parse(z.strictObject({}), fields);
      const { received } = await receiveForm(services, c.req.raw, {
        fileField: "file",
        maxBytes: MAX_FILE_BYTES,
        parseFields,
      });
      return presentFile(await waitForProbe(services, await addFile(services, accountId, received), query.wait));
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files",
      tag,
      summary: "List files, newest first",
      query: z.strictObject({ ...pageQuery, parent_id: z.string().optional() }),
      response: pageOf(fileSchema),
    },
    async ({ services, accountId, query }) =>
      presentPage(await listFiles(services.db, accountId, query, query.parent_id), presentFile),
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}",
      tag,
      summary: "Get a file and its metadata",
      query: probeQuery,
      response: fileSchema,
    },
    async (call) => presentFile(await waitForProbe(call.services, await fileOf(call), call.query.wait)),
  ),

  route(
    {
      method: "patch",
      path: "/api/v1/files/{id}",
      tag,
      summary: "Rename a file",
      body: z.strictObject({ filename: filenameSchema }),
      response: fileSchema,
    },
    async (call) => {
      await renameFile(call.services.db, await fileOf(call), call.body.filename);
      return presentFile(await fileOf(call));
    },
  ),

  route(
    {
      method: "delete",
      path: "/api/v1/files/{id}",
      tag,
      summary: "Delete a file and its versions, and cancel its jobs",
      response: deletedSchema,
    },
    async (call) => {
      const { file } = await fileOf(call);
      await deleteFile(call.services, file.id);
      return deleted(file.id);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/download",
      tag,
      summary: "Get an expiring URL for a file",
      query: z.strictObject({
        expires_in: expiresIn,
        version: versionNumber.optional().describe("Default: the current one"),
      }),
      response: downloadSchema,
    },
    async (call) => {
      const { services, url, query } = call;
      const stored = await fileOf(call);
      const version = query.version ? await getVersion(services.db, stored.file.id, query.version) : stored.version;
      const link = await linkTo(services.config, url.origin, { ...version, versionId: version.id }, query.expires_in);
      return { ...link, filename: version.filename, mime_type: version.mimeType, file_size: version.sizeBytes };
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/versions",
      tag,
      summary: "List a file's versions, newest first",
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
      summary: "Make an earlier version the current one",
      body: z.strictObject({ version: versionNumber }),
      response: fileSchema,
    },
    async (call) => {
      await restoreVersion(call.services.db, (await fileOf(call)).file, call.body.version);
      return presentFile(await fileOf(call));
    },
  ),
];
