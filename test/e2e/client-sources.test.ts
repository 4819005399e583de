import { hash } from "node:crypto";
import { createReadStream, readFileSync } from "node:fs";
import { basename } from "node:path";
import { Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { createClient } from "../../cli/client/index.ts";
import { largeClip } from "../support/clips.ts";
import { kerf, newAccount } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";

const client = createClient({ url: kerf.origin, key: kerf.key });
let [path, bytes] = [];
beforeAll(async () => {
  path = await largeClip(1);
  bytes = readFileSync(path);
  expect(bytes.length).toBeGreaterThan(20 * 2 ** 20);
});

test.each([
  ["a path", () => path, () => basename(path)],
  ["a file URL", () => pathToFileURL(path), () => basename(path)],
  [
    "a Buffer that is part of a larger one",
    () => Buffer.concat([Buffer.from("xx"), bytes]).subarray(2),
    () => "upload",
  ],
  ["an ArrayBuffer", () => new Uint8Array(bytes).buffer, () => "upload"],
  ["a File", () => new File([bytes], "a.mkv"), () => "a.mkv"],
  ["a Node stream", () => createReadStream(path), () => basename(path)],
  ["a web stream", () => new Blob([bytes]).stream(), () => "upload"],
  ["a URL", async () => `${(await serve((_request, response) => response.end(bytes))).url}/b.mkv`, () => "b.mkv"],
])("upload takes %s", async (_kind, source, filename) => {
  const { id } = await client.upload(await source(), { details: { title: "Mine" } });
  expect(await client.files.get(id, { wait: 120 })).toMatchObject({
    filename: filename(),
    title: "Mine",
    metadata: { sha256: hash("sha256", bytes) },
  });
});

test("a stream gives one file although the answer to each chunk is lost once", async () => {
  const { origin: url, key } = await newAccount();
  let count = 0;
  async function lossy(address, init) {
    const response = await fetch(address, init);
    if (init.method === "PUT" && count++ % 2 === 0) throw new Error("Lost");
    return response;
  }
  const own = createClient({ url, key, fetch: lossy });
  for (const content of [bytes, bytes.subarray(0, 1000)])
    expect((await own.upload(Readable.from([content]))).file_size).toBe(content.length);
  expect((await own.files.list()).data).toHaveLength(2);
});

test.each([
  ["nowhere.mp4", "There is no file at nowhere.mp4."],
  [Promise.resolve(new Blob([])), "await it first"],
  [Readable.from(["text"]), "must give bytes"],
  [Readable.from([]), "The file is empty"],
])("upload refuses %o with the cause", (source, message) => expect(client.upload(source)).rejects.toThrow(message));
