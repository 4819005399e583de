import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import type { Miniflare } from "miniflare";
import pLimit from "p-limit";
import { isDiskFull } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import type { Metadata } from "../../container/contract/protocol/file-store.ts";
import { formatBytes } from "../../worker/schemas/format.ts";
import { UsageError } from "../project/usage-error.ts";
import { type Objects, openObjects } from "../store/objects.ts";
import { foldersIn } from "../store/store.ts";
import { openUploads, type Uploads } from "../store/uploads.ts";
import { OLD_UPLOAD_OBJECTS, OLD_UPLOADS_SCRIPT, type OldUpload } from "./old-uploads.ts";
import { STORAGE_NAME, startWorkerd } from "./workerd.ts";

// Releases 0.1.0 and 0.2.0 kept their objects in Miniflare's R2. Each is deleted there only once its copy is flushed to
// the disk. So the move needs room for one file at a time, and after a kill it goes on with whatever R2 still has.

type OldBucket = Awaited<ReturnType<Miniflare["getR2Bucket"]>>;
type OldObject = { key: string; size: number; uploaded: Date; customMetadata?: Metadata; md5?: string };

/** Miniflare holds the whole of a range in memory. */
const WINDOW_BYTES = 8 * MIB;
/** Small objects are moved in groups of up to this size. */
const GROUP_BYTES = 16 * MIB;
const COPIES_AT_ONCE = 4;
const PROGRESS_MS = 2000;

class Unreadable extends Error {}

async function readOld(bucket: OldBucket, key: string, offset: number, length: number): Promise<Uint8Array> {
  const bytes = await bucket
    .get(key, { range: { offset, length } })
    .then((object: { arrayBuffer(): Promise<ArrayBuffer> } | null) => object?.arrayBuffer())
    .catch(() => null);
  if (bytes?.byteLength === length) return new Uint8Array(bytes);
  // This throws if it is workerd that has failed, and not the object.
  await bucket.head(key);
  throw new Unreadable();
}

async function* readWhole(bucket: OldBucket, { key, size, md5 }: OldObject, onBytes: (count: number) => void) {
  const digest = md5 ? createHash("md5") : null;
  for (let offset = 0; offset < size; offset += WINDOW_BYTES) {
    const bytes = await readOld(bucket, key, offset, Math.min(WINDOW_BYTES, size - offset));
    digest?.update(bytes);
    onBytes(bytes.length);
    yield bytes;
  }
  if (digest && digest.digest("hex") !== md5) throw new Unreadable();
}

async function listOld(bucket: OldBucket): Promise<OldObject[]> {
  const found: OldObject[] = [];
  let cursor: string | undefined;
  do {
    const page = await bucket.list({ cursor, include: ["customMetadata"] });
    for (const { key, size, uploaded, customMetadata, checksums } of page.objects) {
      const hasMetadata = Object.keys(customMetadata ?? {}).length > 0;
      found.push({ key, size, uploaded, md5: checksums.toJSON().md5, ...(hasMetadata && { customMetadata }) });
    }
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor);
  return found;
}

/**
 * R2 gives no part back, so the parts are joined into an object, and cut from that again. The upload keeps its id and
 * its ETags, so no record of it changes. It is opened in the store first, which marks that object as only a stand-in.
 */
async function moveUpload(bucket: OldBucket, uploads: Uploads, upload: OldUpload): Promise<void> {
  const { key, uploadId, partBytes, partLists } = upload;
  const stored = await uploads.storedParts(upload);
  // The upload was completed, and only its record was not. It is moved as any object is.
  if (!stored && (await bucket.head(key))) return;
  if (!stored) await uploads.create({ key, partBytes }, uploadId);
  for (const parts of partLists) {
    if (parts.length === 0 || (await bucket.head(key))) break;
    await bucket
      .resumeMultipartUpload(key, uploadId)
      .complete(parts)
      .catch((error: unknown) => {
        // The upload is unknown or has ended, or a part is not the recorded one. Missing parts are asked for again.
        if (!/\((10001|10024|10025)\)/.test(`${error}`)) throw error;
      });
  }
  const joined = await bucket.head(key);
  if (!joined) return;
  const parts = partLists.find(({ length }) => length === Math.ceil(joined.size / partBytes)) ?? [];
  for (const [index, part] of parts.entries()) {
    if (stored?.has(part.partNumber)) continue;
    const sizeBytes = Math.min(partBytes, joined.size - index * partBytes);
    const bytes = await readOld(bucket, key, index * partBytes, sizeBytes).catch((error: unknown) => {
      if (!(error instanceof Unreadable)) throw error;
    });
    if (bytes) await uploads.writePart(upload, { ...part, sizeBytes }, [bytes]);
  }
  await bucket.delete(key);
}

function inGroups(objects: OldObject[]): OldObject[][] {
  const groups: OldObject[][] = [];
  let groupBytes = Infinity;
  for (const object of objects) {
    groupBytes += object.size;
    const last = groups.at(-1);
    if (last && groupBytes <= GROUP_BYTES && last.length < 100) last.push(object);
    else {
      groups.push([object]);
      groupBytes = object.size;
    }
  }
  return groups;
}

/** Returns the keys of the objects that cannot be read, which stay where they are. */
async function moveAll(bucket: OldBucket, objects: Objects, say: (line: string) => void): Promise<string[]> {
  const all = await listOld(bucket);
  const totalBytes = sumOf(all, ({ size }) => size);
  const unreadable: string[] = [];
  let [movedBytes, saidAtMs] = [0, 0];
  function onBytes(count: number): void {
    movedBytes += count;
    if (Date.now() - saidAtMs < PROGRESS_MS && movedBytes < totalBytes) return;
    saidAtMs = Date.now();
    say(
      `Moved ${formatBytes(movedBytes)} of ${formatBytes(totalBytes)} (${Math.floor((movedBytes / totalBytes) * 100)}%)`,
    );
  }
  async function copy(object: OldObject): Promise<string[]> {
    const { key, size, uploaded, customMetadata } = object;
    try {
      await objects.put(key, size, readWhole(bucket, object, onBytes), { uploaded, customMetadata });
      return [key];
    } catch (error) {
      if (isDiskFull(error)) throw noRoom(all.reduce((most, other) => Math.max(most, other.size), GROUP_BYTES));
      if (!(error instanceof Unreadable)) throw error;
      unreadable.push(key);
      return [];
    }
  }
  for (const group of inGroups(all)) {
    const copied = (await pLimit(COPIES_AT_ONCE).map(group, copy)).flat();
    if (copied.length > 0) await bucket.delete(copied);
  }
  return unreadable;
}

const noRoom = (bytes?: number) =>
  new UsageError(
    `The disk is too full to move the stored files. Free ${bytes ? formatBytes(bytes) : "as much space as the largest file takes"}, and start Kerf again. Nothing is lost.`,
  );

/** Moves the objects and unfinished uploads of an earlier release into plain files, if there are any. */
export async function moveOldObjects(state: string, say: (line: string) => void): Promise<void> {
  const { store, data, oldBucket: old } = foldersIn(state);
  const emptied = `${old}.emptied`;
  if (existsSync(old)) {
    say("Moving the stored files to a new format. This is done once, and goes on later if it is interrupted.");
    // The space that a copy takes is given back at once, so the move may use the reserve.
    const anyRoom = { checkRoom() {} };
    const objects = await openObjects(store, anyRoom);
    const uploads = await openUploads(store, objects, anyRoom);
    await using workerd = await startWorkerd(data, {
      modules: true,
      script: OLD_UPLOADS_SCRIPT,
      r2Buckets: { BUCKET: STORAGE_NAME },
      durableObjects: OLD_UPLOAD_OBJECTS,
    });
    const bucket = await workerd.miniflare.getR2Bucket("BUCKET");
    for (const upload of (await (await workerd.miniflare.dispatchFetch("http://old/")).json()) as OldUpload[])
      await moveUpload(bucket, uploads, upload).catch((error: unknown) => {
        throw isDiskFull(error) ? noRoom() : error;
      });
    const unreadable = await moveAll(bucket, objects, say);
    await workerd.miniflare.dispose();
    if (unreadable.length > 0)
      return say(
        `Warning: these stored files are damaged or missing, and were not moved: ${unreadable.slice(0, 10).join(", ")}` +
          `${unreadable.length > 10 ? ` and ${unreadable.length - 10} more` : ""}. What is left of them is in ${old}. ` +
          "Kerf tries again at each start until you remove that folder.",
      );
    // A folder that a kill left half removed would look like a damaged bucket.
    await rename(old, emptied);
  }
  await rm(emptied, { recursive: true, force: true });
}
