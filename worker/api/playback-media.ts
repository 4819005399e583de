import { eq } from "drizzle-orm";
import { checkGrant } from "../accounts/signing.ts";
import { files, jobs } from "../db/schema.ts";
import { liveScope } from "../files/links.ts";
import type { Remote } from "../platform/durable-objects.ts";
import { notPublic } from "../playback/access.ts";
import { openVersion, type Served } from "../playback/assets.ts";
import { checkDomain, isRestricted } from "../playback/domains.ts";
import { serveWithParameters } from "../playback/narrowed-stream.ts";
import { parseAddress } from "../scheduler/address.ts";
import { callChain } from "../scheduler/client.ts";
import { streamParameters } from "../schemas/media-urls.ts";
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
