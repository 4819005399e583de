import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BLOCK_BYTES } from "../../container/io/block-cache.ts";
import { createSourceCache } from "../../container/io/source-cache.ts";
import { scratch } from "../support/ffmpeg.ts";

const BYTES = randomBytes(BLOCK_BYTES * 2.5);
const [START, REST] = [
  { offset: 0, length: BLOCK_BYTES },
  { offset: BLOCK_BYTES, length: BLOCK_BYTES * 1.5 },
];
const bytesIn = ({ offset, length }) => BYTES.subarray(offset, offset + length);
const fill = (copy, range) => copy.read(range, async () => [bytesIn(range)]);

function newCache(idleMs) {
  const folder = scratch();
  mkdirSync(folder);
  return createSourceCache(folder, idleMs);
}

test("a later request reads what an earlier one fetched, and completes the copy", async () => {
  const cache = newCache();
  {
    using first = await cache.open("a", BYTES.length, true);
    await fill(first, REST);
  }
  using second = await cache.open("a", BYTES.length, false);
  expect(await second.read(REST, () => Promise.reject(new Error("Fetched again")))).toEqual([bytesIn(REST)]);
  expect(second.isWhole()).toBe(false);
  await fill(second, START);
  expect([second.isWhole(), readFileSync(second.path).equals(BYTES)]).toEqual([true, true]);
});

test("no copy is begun unless it is wanted and fits on the disk", async () => {
  const cache = newCache();
  expect([await cache.open("a", 1, false), await cache.open("b", 2 ** 50, true)]).toEqual([null, null]);
});

test("a copy stays while it is in use, and is deleted once it has been idle", async () => {
  const cache = newCache(1);
  const copy = await cache.open("a", BYTES.length, true);
  await cache.clear();
  expect(existsSync(copy.path)).toBe(true);
  copy[Symbol.dispose]();
  await expect.poll(() => existsSync(copy.path), { timeout: 30_000 }).toBe(false);
  expect(await cache.open("a", BYTES.length, false)).toBe(null);
});
