import { create as contentDisposition } from "content-disposition";
import { checkGrant, checkSignedUrl } from "../accounts/signing.ts";
import { folderScope } from "../files/links.ts";
import { openVersion, type Served } from "../playback/assets.ts";
import { checkDomain } from "../playback/domains.ts";
import { serveWithParameters } from "../playback/narrowed-stream.ts";
import { serveVersion } from "../playback/serve-version.ts";
import { streamParameters } from "../schemas/media-urls.ts";
import { gone } from "../storage/serve.ts";
import { headersFor, USER_CONTENT_HEADERS } from "./media-headers.ts";
import { type Call, openRoute } from "./route.ts";

const tag = "Downloads";
const response = "application/octet-stream";

async function versionOf({ c, services, url, param }: Call) {
  const opened = await openVersion(services, url.origin, param("version_id"));
  if (!opened) throw gone();
  // A backend downloads a job's outputs through these links too, and sends no Referer.
  checkDomain(opened.version.restriction, { request: c.req.raw, ownOrigin: url.origin, mayNameNoSite: true });
  return opened;
}

export const downloadRoutes = [
  openRoute(
    "signature",
    {
      method: "get",
      path: "/download/{version_id}/{name}",
      tag,
      summary: "Download a file",
      description: "This route serves a `download_url`. It supports HEAD, Range and conditional requests.",
      response,
    },
    async (call) => {
      await checkSignedUrl(call.services.config, call.url);
      const headersOf = ({ mimeType, filename }: Served) => ({
        ...USER_CONTENT_HEADERS,
        "content-type": mimeType,
        "content-disposition": contentDisposition(filename, { fallback: asciiName(filename) }),
      });
      return serveVersion(call.services, await versionOf(call), { request: call.c.req.raw, name: null, headersOf });
    },
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path: "/folder/{version_id}/{expires}/{signature}/{name}",
      tag,
      summary: "Download part of a package or storyboard",
      description:
        "This route serves the `download_url` of an HLS or DASH package or of a storyboard. The signature is in " +
        "the path, so it also covers the playlists, segments and images that are referred to by relative URL.",
      query: streamParameters.strip(),
      response,
    },
    async (call) => {
      const { services, param } = call;
      await checkGrant(services.config, folderScope(param("version_id")), {
        expires: param("expires"),
        signature: param("signature"),
      });
      const serving = { request: call.c.req.raw, name: param("name"), headersOf: () => headersFor(param("name")) };
      return serveWithParameters(services, await versionOf(call), serving, call.query);
    },
  ),
];

/** The fallback name for clients that ignore `filename*`, which carries the exact name. */
const asciiName = (filename: string) => filename.replace(/[^ -~]|["%\\]/gu, "_");
