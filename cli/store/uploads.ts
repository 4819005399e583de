import { hash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, open, readdir, readFile, rm, truncate } from "node:fs/promises";
import { join, parse } from "node:path";
import { crc32 } from "node:zlib";
import { Mutex } from "async-mutex";
import { sumOf } from "../../container/contract/numbers.ts";
import type { Metadata } from "../../container/contract/protocol/file-store.ts";
import type { StoredPart } from "../../container/contract/protocol/protocol.ts";
import type { Disk } from "./disk.ts";
import {
  type Chunks,
  inBatches,
  nullIfMissing,
  replaceDurably,
  syncFolder,
  writeBatch,
  writeDurably,
} from "./durable.ts";
import type { Objects } from "./objects.ts";

// A multipart upload is one file, in which each part is written at its own place. So completing it copies nothing. A
// log beside the file has the upload's terms on its first line, and then a line for each part that is flushed or dropped.

export const UPLOADS_FOLDER = "uploads";
const MAX_PARTS = 10_000;

type Terms = { key: string; partBytes: number; customMetadata?: Metadata | undefined };
type Written = { etag: string; sizeBytes: number };
type Upload = Terms & {
  parts: Map<number, Written>;
  /** For each part, the latest write, which is the only one that may touch the file, and the lock on its bytes. */
  writes: Map<number, { lock: Mutex }>;
  hasEnded: boolean;
};
type NewPart = { partNumber: number; sizeBytes: number; etag?: string };
export type UploadName = { key: string; uploadId: string };
export type Uploads = Awaited<ReturnType<typeof openUploads>>;

// The Worker recognises these by R2's codes.
const noSuchUpload = () => new Error("The multipart upload does not exist. (10024)");
const stalePart = () => new Error("A part is missing, or has been written again. (10025)");
const unevenParts = () => new Error("Parts must be numbered from 1, and all but the last must be whole. (10048)");

function parseLog(text: string): Upload {
  const [terms = "", ...lines] = text.split("\n");
  const parts = new Map<number, Written>();
  // A line that a crash cut short has no full stop.
  for (const [number, sizeBytes, etag] of lines.filter((line) => line.endsWith(" .")).map((line) => line.split(" "))) {
    if (sizeBytes === "dropped") parts.delete(Number(number));
    else parts.set(Number(number), { sizeBytes: Number(sizeBytes), etag: etag ?? "" });
  }
  return { ...JSON.parse(terms), parts, writes: new Map(), hasEnded: false };
}

export async function openUploads(storeFolder: string, objects: Objects, disk: Pick<Disk, "checkRoom">) {
  const folder = join(storeFolder, UPLOADS_FOLDER);
  await mkdir(folder, { recursive: true });
  await syncFolder(storeFolder);
  // A crash while an upload was being created or ended leaves only one of its two files.
  for (const name of await readdir(folder)) {
    const isWhole = ["log", "bytes"].every((ending) => existsSync(join(folder, `${parse(name).name}.${ending}`)));
    if (!isWhole) await rm(join(folder, name), { force: true });
  }

  const pathOf = (uploadId: string, ending: "log" | "bytes") => join(folder, `${hash("sha1", uploadId)}.${ending}`);
  const note = (uploadId: string, line: string) => writeDurably(pathOf(uploadId, "log"), `\n${line} .`, "a");
  const loaded = new Map<string, Promise<Upload | null>>();
  const endings = new Map<string, Promise<unknown>>();

  async function find({ key, uploadId }: UploadName): Promise<Upload | null> {
    // A caller that is told that the upload has gone will look for the object, which must then be there.
    while (endings.has(uploadId)) await endings.get(uploadId)?.catch(() => {});
    const loading = loaded.get(uploadId) ?? readFile(pathOf(uploadId, "log"), "utf8").then(parseLog, nullIfMissing);
    loaded.set(uploadId, loading);
    let upload: Upload | null = null;
    try {
      upload = await loading;
    } finally {
      if (!upload) loaded.delete(uploadId);
    }
    if (upload?.hasEnded) return find({ key, uploadId });
    return upload?.key === key && existsSync(pathOf(uploadId, "bytes")) ? upload : null;
  }

  /** Calls `use` with the open upload, before any other call can end it. */
  async function withUpload<T>(name: UploadName, use: (upload: Upload) => Promise<T>): Promise<T> {
    const upload = await find(name);
    if (!upload) throw noSuchUpload();
    return upload.hasEnded ? withUpload(name, use) : use(upload);
  }

  /** Stops the upload's writes, and has `finish` take its file away. If that fails, the upload stays open. */
  function end(uploadId: string, upload: Upload, finish: () => Promise<unknown>): Promise<void> {
    upload.hasEnded = true;
    const ending = Promise.all([...upload.writes.values()].map(({ lock }) => lock.runExclusive(() => {})))
      .then(finish)
      .then(() => rm(pathOf(uploadId, "log"), { force: true }))
      .finally(() => {
        loaded.delete(uploadId);
        endings.delete(uploadId);
      });
    endings.set(uploadId, ending);
    return ending;
  }

  async function writePart(uploadId: string, upload: Upload, part: NewPart, chunks: Chunks): Promise<StoredPart> {
    const { partNumber, sizeBytes } = part;
    if (!Number.isInteger(partNumber) || partNumber < 1 || partNumber > MAX_PARTS || !(sizeBytes <= upload.partBytes))
      throw unevenParts();
    disk.checkRoom(sizeBytes);
    // An earlier write of this part may be stalled for ever, so it is overtaken and not waited for. It still succeeds,
    // as if it had ended just before this one began.
    const write = { lock: upload.writes.get(partNumber)?.lock ?? new Mutex() };
    const isRewrite = upload.parts.delete(partNumber) || upload.writes.has(partNumber);
    upload.writes.set(partNumber, write);
    const isLatest = () => upload.writes.get(partNumber) === write;
    const ifLatest = <T>(step: () => Promise<T>) =>
      write.lock.runExclusive(async () => {
        if (upload.hasEnded) throw noSuchUpload();
        return isLatest() ? step() : null;
      });

    if (isRewrite) await ifLatest(() => note(uploadId, `${partNumber} dropped`));
    await using file = await ifLatest(() => open(pathOf(uploadId, "bytes"), "r+"));
    let [written, checksum] = [0, 0];
    for await (const batch of inBatches(chunks)) {
      if (written + batch.sizeBytes > sizeBytes) throw unevenParts();
      disk.checkRoom(batch.sizeBytes);
      for (const buffer of batch.buffers) checksum = crc32(buffer, checksum);
      const position = (partNumber - 1) * upload.partBytes + written;
      await ifLatest(async () => file && writeBatch(file, batch, position));
      written += batch.sizeBytes;
    }
    if (written !== sizeBytes) throw unevenParts();
    // As in R2, the same bytes get the same ETag, so it does not matter which of two equal writes is kept.
    const etag = part.etag ?? `${sizeBytes}-${checksum.toString(16)}`;
    await ifLatest(async () => {
      await file?.datasync();
      await note(uploadId, `${partNumber} ${sizeBytes} ${etag}`);
      if (isLatest()) upload.parts.set(partNumber, { etag, sizeBytes });
    });
    return { partNumber, etag };
  }

  async function complete(uploadId: string, upload: Upload, listed: StoredPart[]): Promise<void> {
    const { key, partBytes, customMetadata } = upload;
    const parts = listed.toSorted((a, b) => a.partNumber - b.partNumber);
    const sizes = parts.map(({ partNumber, etag }) => {
      const written = upload.parts.get(partNumber);
      if (written?.etag !== etag) throw stalePart();
      return written.sizeBytes;
    });
    const isEven = sizes.slice(0, -1).every((sizeBytes) => sizeBytes === partBytes);
    if (!isEven || parts.length === 0 || parts.some(({ partNumber }, index) => partNumber !== index + 1))
      throw unevenParts();
    await end(uploadId, upload, async () => {
      for (const number of new Set([...upload.parts.keys(), ...upload.writes.keys()]))
        if (number > parts.length) await note(uploadId, `${number} dropped`);
      await truncate(pathOf(uploadId, "bytes"), sumOf(sizes, Number));
      await objects.publish(key, pathOf(uploadId, "bytes"), { customMetadata });
    });
  }

  return {
    /** An id, like a part's ETag, is given only for an upload that was begun elsewhere. */
    async create(terms: Terms, uploadId: string = randomUUID()): Promise<string> {
      disk.checkRoom(0);
      await writeDurably(pathOf(uploadId, "bytes"), "");
      await replaceDurably(pathOf(uploadId, "log"), JSON.stringify(terms));
      return uploadId;
    },
    /** The numbers of the parts that are stored. Null if the upload is not open. */
    storedParts: (name: UploadName) => find(name).then((upload) => upload && new Set(upload.parts.keys())),
    writePart: (name: UploadName, part: NewPart, chunks: Chunks) =>
      withUpload(name, (upload) => writePart(name.uploadId, upload, part, chunks)),
    complete: (name: UploadName, parts: StoredPart[]) =>
      withUpload(name, (upload) => complete(name.uploadId, upload, parts)),
    abort: (name: UploadName) =>
      withUpload(name, (upload) => end(name.uploadId, upload, () => rm(pathOf(name.uploadId, "bytes")))),
  };
}
