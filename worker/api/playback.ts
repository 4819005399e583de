import { z } from "zod";
import { keepKerfError } from "../../container/contract/errors.ts";
import { commit } from "../db/database.ts";
import type { Publication } from "../db/schema.ts";
import { dropPublications, getPublication, needStream, setPublic } from "../files/publications.ts";
import { getFile } from "../files/records.ts";
import { getJob } from "../jobs/queue.ts";
import { cancelJob } from "../jobs/submit.ts";
import { presentPlayback } from "../playback/present.ts";
import { playbackSchema } from "../schemas/playback.ts";
import { runCleanups } from "../storage/cleanup.ts";
import { type AccountCall, route } from "./route.ts";
import { deleted, deletedSchema, expiresIn } from "./schemas.ts";

const tag = "Playback";
const path = "/api/v1/files/{id}/playback";

async function playbackOf(
  { services, accountId, param, url }: AccountCall,
  change: (publication: Publication) => Promise<Publication> | Publication,
  lifetimeSeconds?: number,
) {
  const { file } = await getFile(services.db, accountId, param("id"));
  const publication = await change(await getPublication(services.db, accountId, file.id));
  needStream(publication);
  return presentPlayback(services.config, url.origin, publication, file.filename, lifetimeSeconds);
}

export const playbackRoutes = [
  route(
    {
      method: "get",
      path,
      tag,
      summary: "Get a file's playback URLs",
      description:
        "Returns the stream, image and embed URLs of a file, and HTML to paste into a page. Run the `publish` " +
        "operation on the file first. The route answers as soon as that job has started.",
      query: z.strictObject({ expires_in: expiresIn }),
      response: playbackSchema,
    },
    (call) => playbackOf(call, (publication) => publication, call.query.expires_in),
  ),

  route(
    {
      method: "patch",
      path,
      tag,
      summary: "Make a file public or private",
      description: "The URLs of a public file never expire. The URLs of a private file are signed, and expire.",
      body: z.strictObject({ public: z.boolean() }),
      response: playbackSchema,
    },
    (call) => playbackOf(call, (publication) => setPublic(call.services.db, publication, call.body.public)),
  ),

  route(
    {
      method: "delete",
      path,
      tag,
      summary: "Unpublish a file",
      description:
        "Deletes the files that `publish` made, and keeps the source file. If the file's first `publish` job " +
        "is still running, it is cancelled.",
      response: deletedSchema,
    },
    async ({ services, accountId, param }) => {
      const { fileId, jobId } = await getPublication(services.db, accountId, param("id"));
      // If the job has ended in the meantime, its publication is deleted like any other.
      if (jobId) await cancelJob(services, await getJob(services.db, accountId, jobId)).catch(keepKerfError);
      await commit(services.db, dropPublications(services.db, [fileId]));
      await Promise.allSettled([runCleanups(services, new Date(), 50)]);
      return deleted(fileId);
    },
  ),
];
