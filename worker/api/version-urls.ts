import { eq } from "drizzle-orm";
import { checkGrant } from "../accounts/signing.ts";
import { versions } from "../db/schema.ts";
import { checkLink, downloadScope, folderScope } from "../files/links.ts";
import { FIRST_ID, type Viewer } from "../playback/access.ts";
import { serveVersion } from "../playback/serve-version.ts";
import { streamParameters } from "../schemas/media-urls.ts";
import { gone } from "../storage/serve.ts";
import { type Call, openRoute } from "./route.ts";

// The routes that name a version, and no playback id.

const response = "application/octet-stream";
const query = streamParameters.strip();

const visitOf = ({ c, url }: Call) => ({ request: c.req.raw, ownOrigin: url.origin });
const grantIn = ({ param }: Call) => ({ expires: param("expires"), signature: param("signature") });

const holderOf = (call: Call, { isForViewers = false }): Viewer => ({
  ...visitOf(call),
  playbackId: isForViewers ? FIRST_ID : null,
  isSigned: true,
});

export const downloadRoutes = [
  openRoute(
    "signature",
    {
      method: "get",
      path: "/download/{version_id}/{name}",
      tag: "Downloads",
      summary: "Download a file",
      description: "This route serves a `download_url`. It supports HEAD, Range and conditional requests.",
      response,
    },
    async (call) => {
      const { services, url, param } = call;
      const { filename: savedAs, ...grant } = Object.fromEntries(url.searchParams);
      const link = await checkLink(services.config, downloadScope(url.pathname, savedAs), grant);
      return serveVersion(services, holderOf(call, link), {
        versionId: param("version_id"),
        name: null,
        savedAs,
        caching: "signed",
      });
    },
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path: "/folder/{version_id}/{expires}/{signature}/{name}",
      tag: "Downloads",
      summary: "Download part of a package or storyboard",
      description:
        "This route serves the `download_url` of an HLS or DASH package or of a storyboard. The signature is in " +
        "the path, so it also covers the playlists, segments and images that are referred to by relative URL.",
      isSampled: true,
      query,
      response,
    },
    async (call) => {
      const [versionId, name] = [call.param("version_id"), call.param("name")];
      const link = await checkLink(call.services.config, folderScope(versionId), grantIn(call));
      return serveVersion(call.services, holderOf(call, link), {
        versionId,
        name,
        parameters: call.query,
        caching: "signed",
      });
    },
  ),
];

export const playbackMediaRoutes = [
  openRoute(
    "public or signature",
    {
      method: "get",
      path: "/public/{version_id}/{name}",
      tag: "Playback",
      summary: "Get a public file's media",
      description:
        "Serves the playlists, segments, MP4 and images of a public file. What is not encoded yet is made first. " +
        "A segment's headers may then come long before its body.",
      query,
      response,
    },
    (call) => {
      const wanted = { versionId: call.param("version_id"), name: call.param("name"), parameters: call.query };
      const viewer = { ...visitOf(call), playbackId: FIRST_ID, isSigned: false };
      return serveVersion(call.services, viewer, { ...wanted, caching: "immutable" });
    },
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path: "/live/{file_id}/{attempt}/{folder}/{expires}/{signature}/{name}",
      tag: "Playback",
      summary: "Play a package by an earlier release's link",
      description: "This route serves the `playback_url` that releases up to 0.2.0 gave a job while it was packaging.",
      response,
    },
    async (call) => {
      const { services, param } = call;
      const prefix = `${param("attempt")}/${param("folder")}/`;
      await checkGrant(services.config, `live:${param("file_id")}:${prefix}`, grantIn(call));
      const [version] = await services.db.select({ id: versions.id }).from(versions).where(eq(versions.prefix, prefix));
      if (!version) throw gone();
      return serveVersion(services, holderOf(call, {}), {
        versionId: version.id,
        name: param("name"),
        caching: "signed",
      });
    },
  ),
];
