import { KerfError } from "../../container/contract/errors.ts";
import { type Shape, shapeOf } from "../../container/contract/media.ts";
import { checkOperations, contractOf } from "../../container/contract/operations/index.ts";
import { type Database, isOneOf } from "../db/database.ts";
import { type Publication, type PublicationSource, versions } from "../db/schema.ts";
import { asInputs, readAccessTo } from "../encoders/request.ts";
import { findPublicationSource } from "../files/publications.ts";
import type { Services } from "../platform/services.ts";
import { openRecordCache } from "../storage/edge-cache.ts";
import { asProbedInput } from "./file-source.ts";
import type { DerivativeSource } from "./request.ts";

// A derivative shows what was published, with the trims and watermarks of the publication's job. It is planned from
// that job's own inputs, at their full quality. A publication does not keep those, so once one of them has expired, or
// if release 0.1.0 made the publication, its MP4 is used.

type Video = Pick<DerivativeSource, "input" | "operations" | "otherInputs" | "sharedAnalysis" | "readable"> & {
  shape: Shape;
};

/** Null if a version is gone. With no `fileId`, the only version is the input. */
async function openVideo(
  db: Database,
  { operations, versionIds, sharedAnalysis }: PublicationSource,
  fileId?: string,
): Promise<Video | null> {
  const rows = await db.select().from(versions).where(isOneOf(versions.id, versionIds));
  const main = rows.find((version) => version.fileId === (fileId ?? version.fileId));
  if (!main?.info || rows.length < versionIds.length) return null;
  const input = asProbedInput(main, main.info);
  const read = new Map(rows.map((version) => [version.fileId, version]));
  const own = shapeOf(main.info);
  const transforms = operations.filter((operation) => contractOf(operation).role === "transform");
  const shape = checkOperations(transforms, own, (id) => {
    const info = read.get(id)?.info;
    return info ? shapeOf(info) : own;
  });
  const { readable } = readAccessTo(read);
  return { input, operations, otherInputs: asInputs(read, operations), sharedAnalysis, readable, shape };
}

async function findVideo(db: Database, publication: Publication, streamId: string): Promise<Video> {
  const source = await findPublicationSource(db, publication.id, streamId);
  const versionIds = publication.assets.filter(({ role }) => role === "mp4").map(({ versionId }) => versionId);
  const video =
    (source && (await openVideo(db, source, publication.fileId))) ??
    (await openVideo(db, { operations: [], versionIds: versionIds.slice(0, 1), sharedAnalysis: null }));
  if (video) return video;
  throw new KerfError("VIDEO_002", "What this video was made from is no longer stored. Publish it again.");
}

/** `streamId` is the id of the publication's stream, which is new each time the file is published. */
export async function openPublishedSource(
  { db }: Services,
  origin: string,
  publication: Publication,
  streamId: string,
): Promise<{ source: DerivativeSource; shape: Shape }> {
  const { id, fileId, accountId, durationSeconds } = publication;
  const find = () => findVideo(db, publication, streamId);
  const { shape, ...video } = (await openRecordCache(origin).read(`source ${streamId}`, find)).record;
  const source = {
    key: streamId,
    accountId,
    subject: `the video ${id}`,
    owner: { fileId, publicationId: id },
    ...video,
  };
  // An operation's contract may only estimate the duration that it yields.
  return { source, shape: video.operations.length > 1 ? { ...shape, durationSeconds } : shape };
}
