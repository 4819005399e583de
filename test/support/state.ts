import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

// A look at what a local service has on disk, behind its API's back.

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
