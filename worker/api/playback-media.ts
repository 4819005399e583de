import { eq } from "drizzle-orm";
import { z } from "zod";
import { checkGrant, checkSignedUrl } from "../accounts/signing.ts";
import { files, jobs } from "../db/schema.ts";
import { liveScope } from "../files/links.ts";
import { findPublication, streamOf } from "../files/publications.ts";
import type { Remote } from "../platform/durable-objects.ts";
import { checkTokenFor, notPublic } from "../playback/access.ts";
import { openVersion, type Served } from "../playback/assets.ts";
import { checkDomain, isRestricted } from "../playback/domains.ts";
import { embedPage, embedPolicy } from "../playback/embed-page.ts";
import { serveWithParameters } from "../playback/narrowed-stream.ts";
import { presentPlayback } from "../playback/present.ts";
import { parametersWith, verifyToken } from "../playback/token.ts";
import { parseAddress } from "../scheduler/address.ts";
import { callChain } from "../scheduler/client.ts";
import { streamParameters, tokenField } from "../schemas/media-urls.ts";
import { gone, meteredBucket, serveObject } from "../storage/serve.ts";
import type { PlaylistApi } from "../work/progress.ts";
import { headersFor, immutableCaching } from "./media-headers.ts";
import { openRoute } from "./route.ts";

const tag = "Playback";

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
      query: z.object(tokenField),
      response: "text/html",
    },
    async ({ c, services, url, param, query }) => {
      const { db, config } = services;
      const token = query.token === undefined ? null : await verifyToken(services, url.origin, query.token);
      const publication = await findPublication(db, "id", param("embed_id"));
      const [file] = publication
        ? await db.select({ filename: files.filename }).from(files).where(eq(files.id, publication.fileId))
        : [];
      const isSigned = url.searchParams.has("signature");
      if (!publication || !file || !(publication.isPublic || isSigned || token)) throw notPublic();
      const needsSignature = !publication.isPublic && !token;
      if (needsSignature) await checkSignedUrl(config, url);
      if (token) checkTokenFor(token, publication);
      parametersWith(token, "v", streamParameters, {});
      // A page may hide its address from its frames. The browser then still enforces frame-ancestors.
      const mayNameNoSite = c.req.header("sec-fetch-dest") === "iframe";
      checkDomain(publication.restriction, { request: c.req.raw, ownOrigin: url.origin, mayNameNoSite });
      streamOf(publication);
      // The media URLs in the page expire at the same time as the signed URL of the page.
      const lifetimeSeconds = needsSignature ? Number(url.searchParams.get("expires")) - Date.now() / 1000 : undefined;
      const playback = await presentPlayback(config, url.origin, publication, file.filename, {
        lifetimeSeconds,
        token,
      });
      const isOpen = publication.isPublic && !token && !isRestricted(publication.restriction);
      return c.html(await embedPage(playback), 200, {
        "content-security-policy": embedPolicy(url.origin, publication.restriction),
        "cache-control": isOpen ? "public, max-age=60" : "no-store",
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
      query: streamParameters.strip(),
      response: "application/octet-stream",
    },
    async ({ c, services, url, param, query }) => {
      const opened = await openVersion(services, url.origin, param("version_id"));
      if (!opened?.version.isPublic) throw notPublic();
      const { restriction } = opened.version;
      checkDomain(restriction, { request: c.req.raw, ownOrigin: url.origin });
      const headersOf = (_version: Served, name: string) => ({
        ...headersFor(name),
        ...immutableCaching(!isRestricted(restriction)),
      });
      return serveWithParameters(services, opened, { request: c.req.raw, name: param("name"), headersOf }, query);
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
