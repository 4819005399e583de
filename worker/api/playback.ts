import { eq } from "drizzle-orm";
import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { checkGrant, checkSignedUrl } from "../accounts/signing.ts";
import { commit } from "../db/database.ts";
import { files, jobs, type Publication, publications } from "../db/schema.ts";
import { liveScope } from "../files/links.ts";
import { dropPublications, getPublication, needStream, setPublic } from "../files/publications.ts";
import { getFile } from "../files/records.ts";
import type { Remote } from "../platform/durable-objects.ts";
import { openVersion } from "../playback/assets.ts";
import { embedPage, embedPolicy } from "../playback/embed-page.ts";
import { presentPlayback } from "../playback/present.ts";
import { parseAddress } from "../scheduler/address.ts";
import { callChain } from "../scheduler/client.ts";
import { playbackSchema } from "../schemas/playback.ts";
import { runCleanups } from "../storage/cleanup.ts";
import { ACCESS_SECONDS } from "../storage/edge-cache.ts";
import { keyOf } from "../storage/objects.ts";
import { gone, meteredBucket, serveObject } from "../storage/serve.ts";
import type { PlaylistApi } from "../work/progress.ts";
import { headersFor } from "./downloads.ts";
import { type AccountCall, openRoute, route } from "./route.ts";
import { deleted, deletedSchema, expiresIn } from "./schemas.ts";

const tag = "Playback";
const path = "/api/v1/files/{id}/playback";
/**
 * A public URL names a version, whose bytes never change, so a browser may cache it forever. A proxy or a CDN must
 * still check back, because the video may be made private.
 */
const PUBLIC_CACHING = `public, max-age=31536000, s-maxage=${ACCESS_SECONDS}, immutable, no-transform`;

const notPublic = () => new KerfError("VIDEO_002", "There is no public video at this URL.");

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
        "operation on the file first.",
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
      description: "Deletes the files that `publish` made, and keeps the source file.",
      response: deletedSchema,
    },
    async ({ services, accountId, param }) => {
      const { fileId } = await getPublication(services.db, accountId, param("id"));
      await commit(services.db, dropPublications(services.db, [fileId]));
      await Promise.allSettled([runCleanups(services, new Date(), 50)]);
      return deleted(fileId);
    },
  ),

  openRoute(
    "public or signature",
    {
      method: "get",
      path: "/embed/{embed_id}",
      tag,
      summary: "Open the embedded player",
      description:
        "This route serves the `embed_url`, a page for an iframe. The page sets no cookie and loads nothing from " +
        "other hosts.",
      response: "text/html",
    },
    async ({ c, services: { db, config }, url, param }) => {
      const [found] = await db
        .select({ publication: publications, filename: files.filename })
        .from(publications)
        .innerJoin(files, eq(files.id, publications.fileId))
        .where(eq(publications.id, param("embed_id")));
      const isSigned = url.searchParams.has("signature");
      if (!found || !(found.publication.isPublic || isSigned)) throw notPublic();
      if (!found.publication.isPublic) await checkSignedUrl(config, url);
      needStream(found.publication);
      // The media URLs in the page expire at the same time as the signed URL of the page.
      const lifetimeSeconds = found.publication.isPublic
        ? undefined
        : Number(url.searchParams.get("expires")) - Date.now() / 1000;
      const playback = await presentPlayback(config, url.origin, found.publication, found.filename, lifetimeSeconds);
      const cache = found.publication.isPublic ? "public, max-age=60" : "no-store";
      return c.html(await embedPage(playback), 200, {
        "content-security-policy": embedPolicy(url.origin),
        "cache-control": cache,
      });
    },
  ),

  openRoute(
    "public or signature",
    {
      method: "get",
      path: "/public/{version_id}/{name}",
      tag,
      summary: "Get a public file's media",
      description: "Serves the playlists, segments, MP4 and images of a public file.",
      response: "application/octet-stream",
    },
    async ({ c, services, url, param }) => {
      const opened = await openVersion(services, url.origin, param("version_id"));
      if (!opened?.version.isPublic) throw notPublic();
      const { version, reader } = opened;
      const key = version.isFolder ? version.prefix + param("name") : keyOf(version);
      return serveObject(reader, key, c.req.raw, { ...headersFor(key), "cache-control": PUBLIC_CACHING });
    },
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path: "/live/{file_id}/{attempt}/{folder}/{expires}/{signature}/{name}",
      tag,
      summary: "Play a package in progress",
      description: "This route serves the `playback_url` of a job that is still packaging.",
      response: "application/octet-stream",
    },
    async ({ c, services, param }) => {
      const [chainName, name, prefix] = [param("file_id"), param("name"), `${param("attempt")}/${param("folder")}/`];
      const address = parseAddress(chainName);
      await checkGrant(services.config, liveScope(chainName, prefix), {
        expires: param("expires"),
        signature: param("signature"),
      });
      const headers = headersFor(name);
      // Stored objects never change, so a playlist that is still growing comes from the job's Durable Object.
      const growing = name.endsWith(".m3u8")
        ? await callChain(services.env, address, (chain: Remote<PlaylistApi>) => chain.playlist(prefix, name))
        : null;
      if (growing) return new Response(growing, { headers: { ...headers, "cache-control": "no-store" } });
      const [table, id] = address.kind === "step" ? [jobs, address.jobId] : [files, chainName];
      const [owner] = await services.db.select({ accountId: table.accountId }).from(table).where(eq(table.id, id));
      if (!owner) throw gone();
      return serveObject(meteredBucket(services, owner.accountId), prefix + name, c.req.raw, headers);
    },
  ),
];
