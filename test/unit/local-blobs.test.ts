import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { LARGE_SOURCE_BYTES } from "../../container/contract/limits.ts";
import { withLocalBlobs } from "../../container/io/local-blobs.ts";
import { scratch } from "../support/ffmpeg.ts";

const SOURCE = { path: "inputs/a", sizeBytes: LARGE_SOURCE_BYTES };
const FROM_GATEWAY = Buffer.from("from the gateway");
const folder = scratch();
mkdirSync(folder);
const parts = [100, 1, 100, 37].map((size) => randomBytes(size));
const blobs = parts.map((bytes, index) => {
  writeFileSync(join(folder, `${index}`), bytes);
  return { id: `${index}`, sizeBytes: bytes.length };
});

async function read(range, { found = blobs, source = SOURCE, path = SOURCE.path } = {}) {
  const gateway = {
    blobsOf: async () => (found instanceof Error ? Promise.reject(found) : found),
    read: async () => [FROM_GATEWAY],
  };
  return Buffer.concat(await withLocalBlobs(gateway, folder, source).read(path, range));
}

test("any range of a large source is read from its blobs", async () => {
  const whole = Buffer.concat(parts);
  const property = fc.asyncProperty(fc.nat(whole.length - 1), fc.nat(whole.length - 1), async (a, b) => {
    const [offset, end] = [Math.min(a, b), Math.max(a, b) + 1];
    expect(await read({ offset, length: end - offset })).toEqual(whole.subarray(offset, end));
  });
  await fc.assert(property, { seed: 1 });
});

test.each([
  ["R2 is not local", { found: [] }],
  ["the blobs cannot be listed", { found: new Error("R2 is unavailable") }],
  ["a blob has been deleted", { found: [{ id: "dead", sizeBytes: 200 }] }],
  ["the blobs end early", { found: blobs.slice(0, 1) }],
  ["the source is small", { source: { ...SOURCE, sizeBytes: 238 } }],
  ["the file is not the source", { path: "inputs/b" }],
])("the gateway is read if %s", async (_, options) => {
  expect(await read({ offset: 50, length: 100 }, options)).toEqual(FROM_GATEWAY);
});
