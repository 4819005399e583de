import { hash, randomBytes, randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, describe, expect, test } from "vitest";
import { startWorkerd } from "../../cli/local/workerd.ts";
import { openDisk } from "../../cli/store/disk.ts";
import { serveStore } from "../../cli/store/server.ts";
import { openStore } from "../../cli/store/store.ts";
import { scratch } from "../support/ffmpeg.ts";

// What worker/platform/bucket.ts promises, from inside workerd, of R2 and of plain files.

const PART_BYTES = 5 * 2 ** 20;
const state = scratch();
mkdirSync(state);
const disk = openDisk(state, 2 ** 20);
const server = await serveStore(await openStore(state, disk));
const bundle = await build({
  entryPoints: ["test/support/bucket-worker.ts"],
  bundle: true,
  format: "esm",
  write: false,
});
const { miniflare } = await startWorkerd(join(state, "data"), {
  modules: true,
  script: bundle.outputFiles[0].text,
  r2Buckets: ["BUCKET"],
  serviceBindings: { FILE_STORE: server.binding },
});
afterAll(async () => {
  await miniflare.dispose();
  server[Symbol.dispose]();
  await disk[Symbol.asyncDispose]();
});

const text = (bytes) => bytes?.toString();
const sha1 = (bytes) => hash("sha1", bytes);

describe.each(["R2", "plain files"])("%s", (store) => {
  async function call(name, args, body = "", headers = {}) {
    const query = new URLSearchParams({ call: JSON.stringify([store, name, ...args]) });
    const response = await fetch(new URL(`?${query}`, await miniflare.ready), { method: "POST", body, headers });
    const { result, error } = await response.json();
    if (error) throw new Error(error);
    return result;
  }
  const put = (key, body, options, headers) => call("put", [key, options], body, headers);
  const head = (key) => call("head", [key]);
  const read = async (key, range) => {
    const object = await call("get", [key, range && { range }]);
    return object && Buffer.from(object.bytes, "base64");
  };
  async function listAll(options) {
    const objects = [];
    for (let page = { truncated: true }; page.truncated; objects.push(...page.objects))
      page = await call("list", [{ ...options, cursor: page.cursor }]);
    return objects;
  }
  async function startUpload(options) {
    const key = `${randomUUID()}/source`;
    const id = await call("create", [key, { partBytes: PART_BYTES, ...options }]);
    return {
      key,
      part: (number, bytes) => call("part", [key, id, number], bytes, { "x-size": `${bytes.length}` }),
      complete: (parts) => call("complete", [key, id, parts]),
      abort: () => call("abort", [key, id]),
    };
  }

  test.each([0, 1, 2 ** 20, 2 ** 20 + 1])(
    "an object of %i bytes comes back whole, and is described alike",
    async (size) => {
      const [key, bytes] = [`${randomUUID()}/a.mp4`, randomBytes(size)];
      const { httpEtag, uploaded } = await put(key, bytes);
      expect(sha1(await read(key))).toBe(sha1(bytes));
      expect(httpEtag).toMatch(/^"[\w-]+"$/);
      expect(Math.abs(Date.parse(uploaded) - Date.now())).toBeLessThan(600_000);
      for (const object of [await head(key), await call("get", [key]), ...(await listAll({ prefix: key }))])
        expect(object).toMatchObject({ key, size, httpEtag, uploaded });
    },
  );

  test("a range may pass the end, and says the whole object's size", async () => {
    await put("ranges/a", "0123456789");
    expect(text(await read("ranges/a", { offset: 2, length: 3 }))).toBe("234");
    expect(text(await read("ranges/a", { offset: 9, length: 100 }))).toBe("9");
    expect(await call("get", ["ranges/a", { range: { offset: 2, length: 3 } }])).toMatchObject({ size: 10 });
  });

  test("a missing key, a prefix and a key under an object are no objects, and deleting them does nothing", async () => {
    await put("missing/a", "kept");
    const keys = ["missing/b", "missing", "missing/", "missing/a/b"];
    for (const key of keys)
      expect({ head: await head(key), bytes: await read(key) }).toEqual({ head: null, bytes: null });
    await call("delete", [keys]);
    expect(text(await read("missing/a"))).toBe("kept");
    await call("delete", [["missing/a", "missing/a"]]);
    expect(await listAll({ prefix: "missing" })).toEqual([]);
  });

  test("a second write replaces the bytes, the ETag and the metadata", async () => {
    const first = await put("again/a", "one", { customMetadata: { keyframeBytes: "1" } });
    expect((await put("again/a", "other")).httpEtag).not.toBe(first.httpEtag);
    expect(text(await read("again/a"))).toBe("other");
    const [listed] = await listAll({ prefix: "again/", include: ["customMetadata"] });
    expect(listed.customMetadata ?? {}).toEqual({});
  });

  test("of 30 conditional writes at once, one is kept with its own metadata", async () => {
    const write = (n) => put("once/a", `${n}`, { onlyIf: { etagDoesNotMatch: "*" }, customMetadata: { n: `${n}` } });
    const results = await Promise.all(Array.from({ length: 30 }, (_, n) => write(n)));
    expect(results.filter(Boolean)).toHaveLength(1);
    const n = `${results.findIndex(Boolean)}`;
    expect(text(await read("once/a"))).toBe(n);
    expect(await listAll({ prefix: "once/", include: ["customMetadata"] })).toMatchObject([{ customMetadata: { n } }]);
  });

  test("a body that is cut short is not stored", async () => {
    await expect(put("short/a", randomBytes(300_000), null, { "x-size": "400000" })).rejects.toThrow();
    expect(await head("short/a")).toBeNull();
  });

  test("a listing has every key with the prefix once, in order, across pages", async () => {
    const keys = ["list/a-1", "list/a-10", "list/a-2/x", "list/a.b", "list/a/b/c", "list/ab", "list/b", "listed/a"];
    for (const key of keys.toReversed()) await put(key, key);
    for (const prefix of ["list", "list/", "list/a", "list/a-", "list/a/", "list/c", "list/b/"])
      expect(
        (await listAll({ prefix, limit: 2 })).map(({ key }) => key),
        prefix,
      ).toEqual(keys.filter((key) => key.startsWith(prefix)));
  });

  test("keys that look like paths are only names", async () => {
    const keys = [
      "../up",
      "odd/../../up",
      "odd/./a",
      "odd//a",
      "/root",
      "odd/a\\b",
      "odd/%2e%2e",
      "odd/é 🎬",
      "odd/.a.",
    ];
    for (const key of keys) await put(key, key);
    for (const key of keys) expect(text(await read(key))).toBe(key);
    expect((await listAll({})).map(({ key }) => key)).toEqual(expect.arrayContaining(keys));
    expect(readdirSync(join(state, "files")).sort()).toEqual(["incoming", "metadata", "objects", "uploads"]);
    expect(readdirSync(state).sort()).toEqual(["data", "files", "reserve"]);
  });

  test("parts may come in any order and twice, and are no object until they are completed", async () => {
    const bytes = randomBytes(2 * PART_BYTES + 7);
    const upload = await startUpload({ customMetadata: { keyframeBytes: "9" } });
    const send = (number) => upload.part(number, bytes.subarray((number - 1) * PART_BYTES, number * PART_BYTES));
    await upload.part(2, randomBytes(PART_BYTES));
    const last = await send(3);
    const parts = [...(await Promise.all([send(1), send(2)])), last];
    expect({ head: await head(upload.key), listed: await listAll({ prefix: upload.key }) }).toEqual({
      head: null,
      listed: [],
    });
    await upload.complete(parts);
    expect(sha1(await read(upload.key))).toBe(sha1(bytes));
    expect(await read(upload.key, { offset: PART_BYTES - 2, length: 4 })).toEqual(
      bytes.subarray(PART_BYTES - 2, PART_BYTES + 2),
    );
    expect(await listAll({ prefix: upload.key, include: ["customMetadata"] })).toMatchObject([
      { size: bytes.length, customMetadata: { keyframeBytes: "9" } },
    ]);
    await expect(upload.complete(parts)).rejects.toThrow("(10024)");
    await expect(upload.part(1, randomBytes(PART_BYTES))).rejects.toThrow("(10024)");
    await upload.abort().catch((error) => expect(error.message).toContain("(10024)"));
    expect(sha1(await read(upload.key))).toBe(sha1(bytes));
  });

  test("a stale ETag or a short part is refused, and the upload can still be completed without its later parts", async () => {
    const upload = await startUpload();
    const stale = await upload.part(1, Buffer.from("a longer first try"));
    const parts = [await upload.part(1, Buffer.from("first")), await upload.part(2, Buffer.from("second"))];
    await expect(upload.complete([stale])).rejects.toThrow("(10025)");
    await expect(upload.complete(parts)).rejects.toThrow(/\(100(11|48)\)/);
    await upload.complete(parts.slice(0, 1));
    expect(text(await read(upload.key))).toBe("first");
  });

  test("an aborted upload takes no more, and leaves nothing", async () => {
    const upload = await startUpload();
    const part = await upload.part(1, Buffer.from("bytes"));
    await upload.abort();
    await expect(upload.complete([part])).rejects.toThrow("(10024)");
    await expect(upload.part(1, Buffer.from("bytes"))).rejects.toThrow("(10024)");
    expect(await head(upload.key)).toBeNull();
  });

  test.runIf(store !== "R2")(
    "an object is an ordinary file, and the store answers no one without its token",
    async () => {
      await put("plain/s0-0/out.mp4", "bytes");
      expect(readFileSync(join(state, "files/objects/plain/s0-0/out.mp4"), "utf8")).toBe("bytes");
      const url = `http://${server.binding.external.address}/list`;
      expect((await fetch(url, { method: "POST", body: "{}" })).status).toBe(401);
    },
  );
});
