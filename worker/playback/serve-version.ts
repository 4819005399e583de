import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import { writeMediaPlaylist } from "../../container/contract/stream/playlist.ts";
import { subtitleName } from "../../container/contract/stream/stream.ts";
import type { Services } from "../platform/services.ts";
import { isComplete } from "../publishing/publications.ts";
import { itemOf } from "../publishing/stream-queue.ts";
import { type StreamParameters, streamParameters } from "../schemas/media-urls.ts";
import { type ExtraHeaders, gone, readText, serveIfStored, serveObject, serveText } from "../storage/serve.ts";
import { checkAccess, notPublic, type Viewer } from "./access.ts";
import { type Caching, cachingOf, downloadHeaders, headersFor } from "./headers.ts";
import { cuesWithin } from "./limits.ts";
import { type OpenedVersion, openVersion } from "./open-version.ts";
import { renditionOf, renditionsOf, timeQueryOf } from "./renditions.ts";
import { servePartOfStoryboard } from "./storyboard.ts";
import { fixesParameters, parametersWith, refusedToken } from "./token.ts";
import { serveWhenMade, waitForAsset } from "./wait.ts";

// The one way to serve a version's bytes. The routes under /public, /folder, /download, /live and /video differ only in
// how they learn who the viewer is.

export type Wanted = {
  versionId: string;
  /** The object to serve from a folder. Null downloads the version's entry, under the file's name. */
  name: string | null;
  /** The name of a download, in place of the version's. */
  savedAs?: string | undefined;
  parameters?: StreamParameters;
  caching: Caching;
  /** Goes in front of the URIs in a master playlist. */
  base?: string;
  hasWaited?: boolean;
};
type Serving = Pick<Wanted, "base"> & { viewer: Viewer; name: string; limits: StreamParameters; headers: ExtraHeaders };

const leftOut = () => refusedToken("its parameters leave out this part of the video");

/** Null if the stream's folder has no such object. */
async function serveFromStream(services: Services, opened: OpenedVersion, serving: Serving): Promise<Response | null> {
  const { version, revision, reader } = opened;
  const { viewer, name, limits, headers } = serving;
  const { request, ownOrigin, token = null } = viewer;
  const renditions = renditionsOf(services, ownOrigin, opened, limits);
  const missing = fixesParameters(token) ? leftOut : gone;
  if (name === MASTER_PLAYLIST) return serveText(reader, await renditions.master(serving.base), request, headers);
  if (name.endsWith(".m3u8")) {
    const playlist = await renditions.playlist(name.slice(0, -".m3u8".length));
    if (!playlist) throw missing();
    return serveText(reader, writeMediaPlaylist(playlist), request, headers);
  }

  const rendition = renditionOf(name);
  const added = renditions.addedAs(rendition);
  if (revision?.trackChanges?.[rendition]?.isRemoved) throw gone();
  if ((added || fixesParameters(token)) && !(await renditions.lists(name))) throw missing();
  const storedAs = added?.type === "audio" ? "audio" : subtitleName(0);
  const key = added ? added.prefix + name.replace(rendition, storedAs) : version.prefix + name;
  if (!name.endsWith(".vtt") || !(added || timeQueryOf(limits))) return serveIfStored(reader, key, request, headers);
  const cues = await readText(reader, key);
  return cues === null ? null : serveText(reader, cuesWithin(cues, await renditions.timesWithin()), request, headers);
}

/** Serves a version's bytes if the viewer may see them. What a revision has not made yet is made first. */
export async function serveVersion(services: Services, viewer: Viewer, wanted: Wanted): Promise<Response> {
  const { request, ownOrigin, playbackId, token = null } = viewer;
  const opened = await openVersion(services, ownOrigin, wanted.versionId, playbackId);
  if (!opened) throw viewer.isSigned ? gone() : notPublic();
  const { isOpen } = checkAccess(opened, viewer);
  const limits = parametersWith(token, "v", streamParameters, wanted.parameters ?? {});
  const { version, revision, reader } = opened;
  const name = (version.isFolder && wanted.name) || version.entry || version.filename;
  const isMaster = name === MASTER_PLAYLIST;
  const caching = isMaster && revision ? (revision.status === "pending" ? "never" : "checked") : wanted.caching;
  const headers = {
    ...(wanted.name === null
      ? downloadHeaders(version.mimeType, wanted.savedAs || version.filename)
      : headersFor(name)),
    ...cachingOf(caching, isOpen),
  };

  // Access is decided again after a wait, which may have been long.
  const serveAgain = (again: Request) =>
    serveVersion(services, { ...viewer, request: again }, { ...wanted, hasWaited: true });

  const hasLimits = Object.values(limits).some((value) => value !== undefined);
  if (revision ? version.role === "stream" : hasLimits && /\.(m3u8|mpd)$/.test(version.entry)) {
    const response = await serveFromStream(services, opened, { viewer, name, limits, headers, base: wanted.base });
    if (response) return response;
    const unmade = revision && !isComplete(revision) && !wanted.hasWaited && itemOf(name);
    if (!unmade) throw gone();
    await reader.checkQuota();
    return serveWhenMade(services, { revisionId: revision.id, item: unmade, name, request }, serveAgain);
  }
  const window = version.role === "storyboard" && (await renditionsOf(services, ownOrigin, opened, limits).window());
  if (window && revision)
    return servePartOfStoryboard(services, viewer, { revision, reader }, { name, limits, window, headers });
  // The other assets show all of the video, at sizes of their own.
  if (fixesParameters(token) && version.role !== "poster" && version.role !== "storyboard") throw leftOut();
  if (version.prefix) return serveObject(reader, version.prefix + name, request, headers);

  await reader.checkQuota();
  if (!revision || !version.role || wanted.hasWaited) throw gone();
  await waitForAsset(services, revision.id, version.role);
  return serveAgain(request);
}
