import { create as contentDisposition } from "content-disposition";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { checkGrant, checkSignedUrl } from "../accounts/signing.ts";
import { folderScope } from "../files/links.ts";
import { extensionOf } from "../files/names.ts";
import { openVersion, type Served } from "../playback/assets.ts";
import { serveVersion } from "../playback/serve-version.ts";
import { gone } from "../storage/serve.ts";
import { type Call, openRoute } from "./route.ts";

const tag = "Downloads";
const response = "application/octet-stream";

/** Users supply these bytes, so a browser must never run them as a page of this origin. */
const USER_CONTENT_HEADERS = {
  "x-content-type-options": "nosniff",
  "content-security-policy": "sandbox; default-src 'none'; img-src data:; media-src 'self'",
  "cache-control": "private, no-transform",
};

export const headersFor = (name: string) => ({
  ...USER_CONTENT_HEADERS,
  "content-type": mimeTypeOf(extensionOf(name).slice(1)),
});

async function versionOf({ services, url, param }: Call) {
  const opened = await openVersion(services, url.origin, param("version_id"));
  if (!opened) throw gone();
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
      response,
    },
    async (call) => {
      const { services, param } = call;
      await checkGrant(services.config, folderScope(param("version_id")), {
        expires: param("expires"),
        signature: param("signature"),
      });
      const name = param("name");
      return serveVersion(services, await versionOf(call), {
        request: call.c.req.raw,
        name,
        headersOf: () => headersFor(name),
      });
    },
  ),
];

/** The fallback name for clients that ignore `filename*`, which carries the exact name. */
const asciiName = (filename: string) => filename.replace(/[^ -~]|["%\\]/gu, "_");
