import { copyFileSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { deserialize } from "node:v8";
import { scratch } from "./ffmpeg.ts";

// These functions read a local service's state from disk, without going through its API.

/** The service removes the files of Durable Objects that are empty, and workerd the logs of those that are idle. */
function unlessGone(read) {
  try {
    return read();
  } catch (error) {
    if (error.code !== "ENOENT") throw error;
  }
}

export const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

/** The size of all the files under a folder. */
export const bytesUnder = (folder) =>
  (unlessGone(() => filesUnder(folder)) ?? []).reduce(
    (sum, path) => sum + (unlessGone(() => statSync(path))?.size ?? 0),
    0,
  );

/** The bytes of every object and every unfinished upload. */
export const bytesInBucket = (state) => bytesUnder(join(state, "files"));

/** All the databases, D1's and the Durable Objects', as one text. */
export const storedRecords = (state) =>
  filesUnder(join(state, "data"))
    .map((path) => unlessGone(() => readFileSync(path, "latin1")))
    .join();

/** The files of multipart uploads that were neither completed nor aborted. */
export const unfinishedUploads = (state) => readdirSync(join(state, "files/uploads"));

/** Counts the parts in the checkpoint of the running import. Only one import may be running. */
export function checkpointedParts(state) {
  const counts = filesUnder(join(state, "data"))
    .filter((file) => /FileChain\/[\da-f]+\.sqlite$/.test(file))
    .flatMap((path) => {
      // The database is read from a copy, because workerd holds it open.
      const copy = scratch();
      for (const ending of ["", "-wal"]) unlessGone(() => copyFileSync(path + ending, copy + ending));
      using database = new DatabaseSync(copy);
      if (!database.prepare("select 1 from sqlite_schema where name = '_cf_KV'").get()) return [];
      return database.prepare("select value from _cf_KV where key = 'checkpoint'").all();
    })
    .map(({ value }) => deserialize(value).state.stored.etags.length);
  return counts[0] ?? 0;
}
