import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { largeClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { streamHash } from "../support/inspect.ts";
import { launch } from "../support/service.ts";
import { filesUnder } from "../support/state.ts";

const REMUX = { type: "transcode", format: "mov", codec: "copy" };
const ENV = { KERF_SWEEP_SECONDS: "1", KERF_VERSION_TTL_SECONDS: "0.1" };
let kerf;

beforeAll(async () => {
  kerf = await launch({ profile: null, env: ENV });
});
afterAll(() => kerf.stop());

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

const storedHashes = () => filesUnder(join(kerf.state, "files/objects")).map((path) => sha256(readFileSync(path)));

test("a large upload and its result are each one ordinary file, and are objects like any other", async () => {
  const source = await largeClip(2);
  const file = await kerf.uploadChunked(source);
  const [first, second] = [await kerf.run(file, REMUX), await kerf.run(file, { ...REMUX, format: "mp4" })];
  const bytes = readFileSync(first.path);
  expect(storedHashes()).toEqual(expect.arrayContaining([sha256(bytes), sha256(readFileSync(source))]));
  expect(storedHashes()).toHaveLength(3);
  expect(await streamHash(first.path, "v")).toBe(await streamHash(source, "v"));
  expect((await kerf.get(`/files/${file.id}`)).metadata.sha256).toBe(sha256(readFileSync(source)));

  const outputs = [first, second].map(({ job }) => job.outputs[0]);
  const headers = { range: "bytes=20000000-20000099" };
  const [ranged, other] = await Promise.all(outputs.map(({ download_url }) => fetch(download_url, { headers })));
  expect(Buffer.from(await ranged.arrayBuffer())).toEqual(bytes.subarray(20_000_000, 20_000_100));
  expect(ranged.headers.get("etag")).not.toBe(other.headers.get("etag"));

  await kerf.stop();
  kerf = await launch({ profile: null, env: ENV, state: kerf.state });
  const again = await kerf.run({ id: outputs[0].file_id }, { ...REMUX, format: "mkv" });
  expect(await streamHash(again.path, "v")).toBe(await streamHash(source, "v"));

  for (const id of [again.job.outputs[0].file_id, ...outputs.map(({ file_id }) => file_id), file.id])
    await kerf.request("DELETE", `/files/${id}`);
  await eventually(() =>
    expect(readdirSync(join(kerf.state, "files"), { recursive: true }).sort()).toEqual([
      "incoming",
      "metadata",
      "objects",
      "uploads",
    ]),
  );
  expect(kerf.log()).not.toMatch(/Moving/);
});
