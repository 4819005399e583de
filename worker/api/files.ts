import { z } from "zod";
import { fieldError } from "../../container/contract/errors.ts";
import { formatSeconds, time } from "../../container/contract/values.ts";
import { detailsOf, expiryOf } from "../files/add.ts";
import { linkTo } from "../files/links.ts";
import { changeFile, getVersion, listVersions, restoreVersion } from "../files/manage.ts";
import { getFile, needBytes } from "../files/records.ts";
import { waitForProbe } from "../files/wait.ts";
import { findByFiles } from "../publishing/publications.ts";
import { deleteFiles, familyOf } from "../retention/delete-files.ts";
import { detailFields, downloadSchema, filenameSchema, fileSchema, versionSchema } from "../schemas/file.ts";
import { lifetime } from "../schemas/values.ts";
import { listFilesRoute } from "./list-files.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { presentFile, presentVersion } from "./present-file.ts";
import { type AccountCall, route } from "./route.ts";
import { deleted, deletedSchema, expiresIn, versionNumber, waitQuery } from "./schemas.ts";

const tag = "Files";
const probeQuery = waitQuery("the file has been probed");

export const fileOf = ({ services, accountId, param }: AccountCall) => getFile(services.db, accountId, param("id"));

export const fileRoutes = [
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
      // The published video may be longer than the file is now.
      const [published] = posterSeconds ? await findByFiles(call.services.db, [stored.file.id]) : [];
      const durationSeconds = Math.max(
        stored.version.info?.durationSeconds ?? Infinity,
        published?.revision?.durationSeconds ?? 0,
      );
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
        filename: filenameSchema.optional().describe("The name under which a browser saves it. Default: the file's"),
      }),
      response: downloadSchema,
    },
    async (call) => {
      const { services, url, query } = call;
      const stored = await fileOf(call);
      const version = query.version ? await getVersion(services.db, stored.file.id, query.version) : stored.version;
      needBytes(version);
      const { filename = version.filename, expires_in } = query;
      const target = { ...version, versionId: version.id, savedAs: query.filename };
      const link = await linkTo(services.config, url.origin, target, expires_in);
      return { ...link, filename, mime_type: version.mimeType, file_size: version.sizeBytes };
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
