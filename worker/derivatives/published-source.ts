import { atMostResolution } from "../../container/contract/geometry.ts";
import { type Shape, shapeOf } from "../../container/contract/media.ts";
import { checkOperations, contractOf } from "../../container/contract/operations/index.ts";
import type { Database } from "../db/database.ts";
import type { Services } from "../platform/services.ts";
import type { Revision } from "../publishing/publications.ts";
import { findMp4Video, findRevisionVideo, sourcesGone } from "../publishing/revisions.ts";
import { ACCESS_SECONDS, readRecord } from "../storage/record-cache.ts";
import { openFileSource } from "./file-source.ts";
import type { DerivativeSource } from "./request.ts";

// A derivative shows what was published, with the trims and watermarks of the revision's edit. It is made from that
// edit's own inputs, at their full quality. A revision that is made in full does not keep those, so once one of them has
// expired, or if release 0.1.0 made the revision, its MP4 is used.

type Video = Pick<DerivativeSource, "accountId" | "input" | "video" | "readable"> & {
  shape: Shape;
  replacedAtMs?: number;
};

async function findEdited(db: Database, { id, accountId, durationSeconds }: Revision): Promise<Video | null> {
  const found = await findRevisionVideo(db, id);
  if (!found?.source.info) return null;
  const { source: input, video, access, replacedAtMs } = found;
  const own = shapeOf(found.source.info);
  const transforms = video.operations.filter((operation) => contractOf(operation).role === "transform");
  const shape = checkOperations(transforms, own, (fileId) => {
    const info = video.inputs.find((other) => other.fileId === fileId)?.info;
    return info ? shapeOf(info) : own;
  });
  // An operation's contract may only estimate the duration that it yields.
  const exact = transforms.length > 0 ? { ...shape, durationSeconds } : shape;
  const last = video.operations.at(-1);
  const limit = last?.type === "publish" ? last.max_resolution : undefined;
  const frameSize = exact.frameSize && atMostResolution(exact.frameSize, limit);
  return { accountId, input, video, readable: access.readable, shape: { ...exact, frameSize }, replacedAtMs };
}

async function findMp4(db: Database, { id }: Revision): Promise<Video> {
  const found = await findMp4Video(db, id);
  if (!found) throw sourcesGone();
  const { source, shape } = openFileSource(found.version);
  return { ...source, shape };
}

export async function openRevisionSource(
  { db, config }: Services,
  origin: string,
  revision: Revision,
): Promise<{ source: DerivativeSource; shape: Shape }> {
  const { id, fileId, publicationId } = revision;
  const find = async () => (await findEdited(db, revision)) ?? findMp4(db, revision);
  // A cached record must not outlast the inputs that it names.
  const expiresSoon = ({ replacedAtMs = Infinity }: Video) =>
    !revision.isOnDemand && Date.now() - replacedAtMs > (config.KERF_VERSION_TTL_SECONDS - ACCESS_SECONDS) * 1000;
  const { record } = await readRecord(origin, `source ${id}`, find, (found) =>
    expiresSoon(found) ? "none" : "access",
  );
  const { shape, replacedAtMs: _, ...video } = record;
  return {
    source: { ...video, key: id, subject: `the video ${publicationId}`, owner: { fileId, revisionId: id } },
    shape,
  };
}
