import { z } from "zod";
import { domainFields } from "../../container/contract/domains.ts";
import { keepKerfError } from "../../container/contract/errors.ts";
import { atLeastOne } from "../../container/contract/operation.ts";
import { commit } from "../db/database.ts";
import type { Publication } from "../db/schema.ts";
import { dropPublications, getPublication, setAccess, streamOf } from "../files/publications.ts";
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

const accessSchema = z
  .strictObject({
    public: z.boolean().optional(),
    ...domainFields,
    allowed_domains: domainFields.allowed_domains.nullable(),
  })
  .superRefine((body, context) => atLeastOne(body, ["public", "allowed_domains", "allow_no_referrer"], context));

function rulesOf({ restriction }: Publication, body: z.infer<typeof accessSchema>) {
  const { allowed_domains = restriction?.allowedDomains, allow_no_referrer = restriction?.allowNoReferrer } = body;
  const changed = { allowedDomains: allowed_domains ?? [], allowNoReferrer: allow_no_referrer ?? false };
  return {
    ...(body.public !== undefined && { isPublic: body.public }),
    ...(("allowed_domains" in body || "allow_no_referrer" in body) && { restriction: changed }),
  };
}

async function playbackOf(
  { services, accountId, param, url }: AccountCall,
  change: (publication: Publication) => Promise<Publication> | Publication,
  lifetimeSeconds?: number,
) {
  const { file } = await getFile(services.db, accountId, param("id"));
  const publication = await change(await getPublication(services.db, accountId, file.id));
  streamOf(publication);
  return presentPlayback(services.config, url.origin, publication, file, { lifetimeSeconds });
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
      summary: "Choose who may watch a file",
      description:
        "The URLs of a public file never expire. The URLs of a private file are signed, and expire. " +
        "`allowed_domains` limits both kinds to some sites. A field that you leave out keeps its value.",
      body: accessSchema,
      response: playbackSchema,
    },
    (call) =>
      playbackOf(call, (publication) => setAccess(call.services.db, publication, rulesOf(publication, call.body))),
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
