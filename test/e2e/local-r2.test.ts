import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { convertV4MiniflareOptions, Miniflare, R2_PLUGIN } from "miniflare";
import { afterAll, expect, test, vi } from "vitest";
import { bundlesIn } from "../../cli/build/bundle.ts";
import { extendLocalR2 } from "../../cli/local/r2.ts";
import { buildMeasured } from "../support/service.ts";

const CHUNK = 128 * 1024;
const script = `export default {
  async fetch(request, { BUCKET, LOCAL_BLOBS }) {
    if (request.method === "POST") return LOCAL_BLOBS.fetch(request);
    const { readable, writable } = new FixedLengthStream(${4 * CHUNK});
    const writer = writable.getWriter();
    writer.write(new Uint8Array(${2.5 * CHUNK})).then(() => writer.abort(new Error("Cut off")));
    return new Response(await BUCKET.put("cut", readable).then(() => "stored", () => "refused"));
  }
}`;

extendLocalR2(await readFile(bundlesIn(await buildMeasured()).localBucket, "utf8"));
const getServices = vi.spyOn(R2_PLUGIN, "getServices");
const miniflare = new Miniflare(
  convertV4MiniflareOptions({ modules: true, script, cf: false, telemetry: { enabled: false }, r2Buckets: ["BUCKET"] }),
);
const bucket = await miniflare.getR2Bucket("BUCKET");
const services = JSON.stringify(getServices.mock.settledResults.at(-1).value);
const read = async (key, options) => Buffer.from(await (await bucket.get(key, options)).arrayBuffer());
afterAll(() => miniflare.dispose());

test("the installed Miniflare takes large chunks when it stores an object, stores a part and reads parts", () => {
  expect(services.match(/withLargeBuffers\(value\)/g)).toHaveLength(3);
});

test.each([0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK])("an object of %i bytes comes back whole", async (size) => {
  const bytes = randomBytes(size);
  await bucket.put("whole", bytes);
  expect((await read("whole")).equals(bytes)).toBe(true);
});

test("a range across two parts comes back whole", async () => {
  const partBytes = 5 * 1024 * 1024 + 7;
  const bytes = randomBytes(partBytes + CHUNK + 3);
  const upload = await bucket.createMultipartUpload("parts");
  await upload.complete([
    await upload.uploadPart(1, bytes.subarray(0, partBytes)),
    await upload.uploadPart(2, bytes.subarray(partBytes)),
  ]);
  const offset = partBytes - CHUNK - 1;
  expect((await read("parts", { range: { offset } })).equals(bytes.subarray(offset))).toBe(true);
});

test("a body that is cut off is not stored", async () => {
  expect(await (await miniflare.dispatchFetch("http://localhost/")).text()).toBe("refused");
  expect(await bucket.head("cut")).toBeNull();
});

test("the Worker can list an object's blobs in order, and sees none of an unfinished upload", async () => {
  async function sizesOf(key) {
    const response = await miniflare.dispatchFetch("http://localhost/blobs", {
      method: "POST",
      body: JSON.stringify({ key }),
    });
    return (await response.json()).map(({ sizeBytes }) => sizeBytes);
  }
  const partBytes = 5 * 1024 * 1024;
  const upload = await bucket.createMultipartUpload("listed");
  const last = await upload.uploadPart(2, randomBytes(3));
  const first = await upload.uploadPart(1, randomBytes(partBytes));
  expect(await sizesOf("listed")).toEqual([]);
  await upload.complete([first, last]);
  expect(await sizesOf("listed")).toEqual([partBytes, 3]);
  await bucket.put("listed", randomBytes(7));
  expect(await sizesOf("listed")).toEqual([7]);
});
