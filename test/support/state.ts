import { copyFileSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { deserialize } from "node:v8";
import { scratch } from "./ffmpeg.ts";

// These functions read a local service's state from disk, without going through its API.

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

const isBlob = (path) => path.includes("/blobs/");

/** The bytes of every object and every unfinished part in the local R2. */
export const bytesInBucket = (state) =>
  filesUnder(join(state, "data"))
    .filter(isBlob)
    .reduce((sum, path) => sum + statSync(path).size, 0);

/** All the databases, D1's and the Durable Objects', as one text. */
export const storedRecords = (state) =>
  filesUnder(join(state, "data"))
    .filter((path) => !isBlob(path))
    .map((path) => readFileSync(path, "latin1"))
    .join();

/** Parts of multipart uploads that were neither completed nor aborted. The service must have stopped. */
export function unfinishedParts(state) {
  const [path] = filesUnder(join(state, "data")).filter((file) => /R2BucketObject\/[\da-f]+\.sqlite$/.test(file));
  using database = new DatabaseSync(path);
  return database.prepare("select count(*) as count from _mf_multipart_parts where object_key is null").get().count;
}

/** Counts the parts in the checkpoint of the running import. Only one import may be running. */
export function checkpointedParts(state) {
  const counts = filesUnder(join(state, "data"))
    .filter((file) => /FileChain\/[\da-f]+\.sqlite$/.test(file))
    .flatMap((path) => {
      // The database is read from a copy, because workerd holds it open.
      const copy = scratch();
      for (const ending of ["", "-wal"]) copyFileSync(path + ending, copy + ending);
      using database = new DatabaseSync(copy);
      return database.prepare("select value from _cf_KV where key = 'checkpoint'").all();
    })
    .map(({ value }) => deserialize(value).state.stored.etags.length);
  return counts[0] ?? 0;
}
