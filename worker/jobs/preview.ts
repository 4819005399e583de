import { and, eq, exists, inArray, not } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import { shapeOf } from "../../container/contract/media.ts";
import { needVideoOrAudio } from "../../container/contract/operation.ts";
import { checkOperations, inputsOf, type Operation } from "../../container/contract/operations/index.ts";
import { packageOperation } from "../../container/contract/operations/package.ts";
import { digestOf } from "../accounts/signing.ts";
import { commitIf, insertAll, newId } from "../db/database.ts";
import { previews, revisionInputs, revisions } from "../db/publishing.ts";
import { files, type Version } from "../db/schema.ts";
import { fileExists, fileNotFound, getFiles } from "../files/records.ts";
import type { Services } from "../platform/services.ts";
import { findPreview, obstacleIn, type Preview } from "../publishing/previews.ts";
import { previewChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import type { PreviewRequest } from "../schemas/preview.ts";
import { checkRoom } from "../storage/disk.ts";
import { fetchUrlInputs } from "./url-inputs.ts";

/** One small rendition in short segments, so that playing and seeking start soon. */
const STREAM = { type: "package", variants: [{ resolution: "480p" }], enlarge: false, segment_duration: 2 };

/** Throws if the preview is sure to fail. The first version is that of the file which is edited. */
function check(operations: Operation[], read: Version[]): void {
  const obstacle = obstacleIn(read);
  if (obstacle) throw KerfError.from(obstacle);
  const shapes = new Map(read.flatMap(({ fileId, info }) => (info ? [[fileId, shapeOf(info)] as const] : [])));
  const [source] = shapes.values();
  if (!source || shapes.size < read.length) return;
  needVideoOrAudio(
    checkOperations(operations, source, (id) => shapes.get(id) ?? source),
    "the result",
  );
}

/** Starts a preview. If the same operations on the same versions have one, that one is returned, and lasts longer. */
export async function submitPreview(services: Services, accountId: string, request: PreviewRequest): Promise<Preview> {
  const { db, env } = services;
  const { file_id: fileId } = request;
  async function versionsFor(operations: Operation[]): Promise<Version[]> {
    const ids = new Set([fileId, ...inputsOf(operations)]);
    return (await getFiles(db, accountId, [...ids])).map(({ version }) => version);
  }

  const named = await versionsFor(request.operations);
  const fingerprint = await digestOf(JSON.stringify([named.map(({ id }) => id), request.operations]));
  const isSame = eq(previews.fingerprint, fingerprint);
  const same = db.select({ id: previews.id }).from(previews).where(isSame);
  await db.update(revisions).set({ readyAtMs: Date.now() }).where(inArray(revisions.id, same));
  const earlier = await findPreview(db, isSame);
  if (earlier) return earlier;

  await checkRoom(services);
  const [{ operations } = request] = await fetchUrlInputs(services, accountId, [request]);
  const read = await versionsFor(operations);
  check(operations, read);
  const id = newId();
  const isNew = await commitIf(db, and(not(exists(same)), fileExists(db, eq(files.id, fileId))), [
    db.insert(previews).values({ id, fingerprint, status: "preparing", warnings: [] }),
    db.insert(revisions).values({
      ...{ id, accountId, fileId, status: "committed", isOnDemand: true, readyAtMs: Date.now() },
      operations: [...operations, packageOperation.schema.parse(STREAM)],
    }),
    ...insertAll(
      db,
      revisionInputs,
      read.map((version) => ({ revisionId: id, versionId: version.id })),
    ),
  ]);
  const preview = await findPreview(db, isNew ? eq(previews.id, id) : isSame);
  if (!preview) throw fileNotFound(fileId);
  await wakeChain(env, previewChain(preview.id));
  return preview;
}
