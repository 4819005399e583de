import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { blobFolderIn } from "../../cli/local/runtime.ts";
import { largeClip } from "../support/clips.ts";
import { streamHash } from "../support/inspect.ts";
import { launch } from "../support/service.ts";
import { bytesInBucket } from "../support/state.ts";

const REMUX = { type: "transcode", format: "mov", codec: "copy" };
const ENV = { KERF_SWEEP_SECONDS: "1", KERF_VERSION_TTL_SECONDS: "0.1" };
let kerf;

beforeAll(async () => {
  kerf = await launch({ profile: null, env: ENV });
});
afterAll(() => kerf.stop());

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

function blobSizes() {
  const folder = blobFolderIn(join(kerf.state, "data"));
  return readdirSync(folder).map((name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size);
}

test("a large result is copied into the local R2 as one file, and is then an object like any other", async () => {
  const source = await largeClip(2);
  const file = await kerf.uploadChunked(source);
  const [first, second] = [await kerf.run(file, REMUX), await kerf.run(file, { ...REMUX, format: "mp4" })];
  const bytes = readFileSync(first.path);
  expect(blobSizes()).toContain(bytes.length);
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
  await expect.poll(() => bytesInBucket(kerf.state), { timeout: 60_000 }).toBe(0);
});
