import { eq } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { checkGrant, checkSignedUrl } from "../accounts/signing.ts";
import { files, jobs } from "../db/schema.ts";
import { liveScope } from "../files/links.ts";
import { findPublication, needStream } from "../files/publications.ts";
import type { Remote } from "../platform/durable-objects.ts";
import { openVersion } from "../playback/assets.ts";
import { embedPage, embedPolicy } from "../playback/embed-page.ts";
import { presentPlayback } from "../playback/present.ts";
import { serveVersion } from "../playback/serve-version.ts";
import { parseAddress } from "../scheduler/address.ts";
import { callChain } from "../scheduler/client.ts";
import { ACCESS_SECONDS } from "../storage/edge-cache.ts";
import { gone, meteredBucket, serveObject } from "../storage/serve.ts";
import type { PlaylistApi } from "../work/progress.ts";
import { headersFor } from "./downloads.ts";
import { openRoute } from "./route.ts";

const tag = "Playback";
/**
 * A public URL names a version, whose bytes never change, so a browser may cache it forever. A proxy or a CDN must
 * still check back, because the video may be made private.
 */
const PUBLIC_CACHING = `public, max-age=31536000, s-maxage=${ACCESS_SECONDS}, immutable, no-transform`;

const notPublic = () => new KerfError("VIDEO_002", "There is no public video at this URL.");

export const playbackMediaRoutes = [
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
      const publication = await findPublication(db, "id", param("embed_id"));
      const [file] = publication
        ? await db.select({ filename: files.filename }).from(files).where(eq(files.id, publication.fileId))
        : [];
      const isSigned = url.searchParams.has("signature");
      if (!publication || !file || !(publication.isPublic || isSigned)) throw notPublic();
      if (!publication.isPublic) await checkSignedUrl(config, url);
      needStream(publication);
      // The media URLs in the page expire at the same time as the signed URL of the page.
      const lifetimeSeconds = publication.isPublic
        ? undefined
        : Number(url.searchParams.get("expires")) - Date.now() / 1000;
      const playback = await presentPlayback(config, url.origin, publication, file.filename, lifetimeSeconds);
      const cache = publication.isPublic ? "public, max-age=60" : "no-store";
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
      description:
        "Serves the playlists, segments, MP4 and images of a public file. What is not encoded yet is made first. " +
        "If that takes too long, the response is 503 with Retry-After.",
      response: "application/octet-stream",
    },
    async ({ c, services, url, param }) => {
      const opened = await openVersion(services, url.origin, param("version_id"));
      if (!opened?.version.isPublic) throw notPublic();
      return serveVersion(services, opened, {
        request: c.req.raw,
        name: param("name"),
        headersOf: (_version, name) => ({ ...headersFor(name), "cache-control": PUBLIC_CACHING }),
      });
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
