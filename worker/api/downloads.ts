import { create as contentDisposition } from "content-disposition";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { checkGrant, checkSignedUrl } from "../accounts/signing.ts";
import { folderScope } from "../files/links.ts";
import { extensionOf } from "../files/names.ts";
import { openVersion } from "../playback/assets.ts";
import { keyOf } from "../storage/objects.ts";
import { gone, serveObject } from "../storage/serve.ts";
import { type Call, openRoute } from "./route.ts";

const tag = "Downloads";
const response = "application/octet-stream";

/** These bytes are a user's. Whatever they are, a browser must not run them as a page of this origin. */
const INERT = {
  "x-content-type-options": "nosniff",
  "content-security-policy": "sandbox; default-src 'none'; img-src data:; media-src 'self'",
  "cache-control": "private, no-transform",
};

export const headersFor = (name: string) => ({ ...INERT, "content-type": mimeTypeOf(extensionOf(name).slice(1)) });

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
      summary: "A download_url. Takes HEAD, Range and conditional requests",
      response,
    },
    async (call) => {
      await checkSignedUrl(call.services.config, call.url);
      const { version, reader } = await versionOf(call);
      const headers = {
        ...INERT,
        "content-type": version.mimeType,
        "content-disposition": contentDisposition(version.filename, { fallback: asciiName(version.filename) }),
      };
      return serveObject(reader, keyOf(version), call.c.req.raw, headers);
    },
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path: "/folder/{version_id}/{expires}/{signature}/{name}",
      tag,
      summary: "The download_url of a package or a storyboard, and the files it refers to by relative URL",
      response,
    },
    async (call) => {
      const { services, param } = call;
      await checkGrant(services.config, folderScope(param("version_id")), {
        expires: param("expires"),
        signature: param("signature"),
      });
      const { version, reader } = await versionOf(call);
      return serveObject(reader, version.prefix + param("name"), call.c.req.raw, headersFor(param("name")));
    },
  ),
];

/** For clients that do not read `filename*`, which has the name whole. */
const asciiName = (filename: string) => filename.replace(/[^ -~]|["%\\]/gu, "_");
