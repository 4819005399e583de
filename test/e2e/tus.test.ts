import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import { once } from "node:events";
import { createReadStream, readFileSync } from "node:fs";
import { request } from "node:http";
import { basename } from "node:path";
import { PassThrough } from "node:stream";
import { promisify } from "node:util";
import { Upload } from "tus-js-client";
import { beforeAll, expect, test } from "vitest";
import { largeClip, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { kerf, launched } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";

let [path, bytes] = [];
beforeAll(async () => {
  path = await largeClip(1);
  bytes = readFileSync(path);
  expect(bytes.length).toBeGreaterThan(20e6);
});

const withKey = ({ origin, key }) => ({
  endpoint: `${origin}/api/v1/tus`,
  headers: { authorization: `Bearer ${key}` },
});

function start(source, options) {
  const { promise: done, resolve, reject } = Promise.withResolvers();
  const upload = new Upload(source, { onSuccess: () => resolve(upload.url), onError: reject, ...options });
  upload.start();
  return { upload, done };
}

async function expectSame(service, url) {
  const { file_id } = await service.get(`/uploads/${/\w{21}/.exec(url)}`);
  const file = await service.get(`/files/${file_id}?wait=120`);
  expect(file.metadata.sha256).toBe(hash("sha256", bytes));
  return file;
}

test.each([
  ["in one request", () => bytes, {}],
  ["in odd chunks, the first with the creation", () => bytes, { chunkSize: 1_234_567, uploadDataDuringCreation: true }],
  ["in chunks above a part, by POST", () => bytes, { chunkSize: 7_000_001, overridePatchMethod: true }],
  ["in three parts at once", () => bytes, { parallelUploads: 3, chunkSize: 4_000_001 }],
  [
    "from a stream of unknown length",
    () => createReadStream(path).pipe(new PassThrough()),
    { chunkSize: 3_000_003, uploadLengthDeferred: true },
  ],
])("tus-js-client uploads %s", async (_how, source, options) => {
  const url = await start(source(), { ...withKey(kerf), metadata: { filename: "café.mkv" }, ...options }).done;
  expect((await expectSame(kerf, url)).filename).toBe("café.mkv");
});

test("tus-js-client sends parts at once to a direct URL, whose job gets the whole file", async () => {
  const { upload_url, upload_id } = await kerf.post("/uploads/direct", { operations: [{ type: "thumbnail" }] });
  await start(bytes, { endpoint: upload_url, parallelUploads: 4, uploadDataDuringCreation: true }).done;
  await expectSame(kerf, upload_url);
  const { job_id } = await kerf.get(`/uploads/${upload_id}`);
  expect((await kerf.get(`/jobs/${job_id}?wait=120`)).status).toBe("complete");
});

test("tus-js-client sends a file again that has been deleted since it was uploaded", async () => {
  const uploadUrl = await start(bytes, withKey(kerf)).done;
  expect(await start(bytes, { ...withKey(kerf), uploadUrl }).done).toBe(uploadUrl);
  await kerf.delete(`/files/${(await expectSame(kerf, uploadUrl)).id}`);
  await expectSame(kerf, await start(bytes, { ...withKey(kerf), uploadUrl }).done);
});

test("an upload keeps what a dropped connection brought, and tus-js-client resumes it", async () => {
  const { endpoint, headers: key } = withKey(kerf);
  const headers = { ...key, "tus-resumable": "1.0.0" };
  const uploadUrl = (
    await fetch(endpoint, { method: "POST", headers: { ...headers, "upload-length": bytes.length } })
  ).headers.get("location");
  const chunkHeaders = {
    "content-type": "application/offset+octet-stream",
    "upload-offset": 0,
    "content-length": bytes.length,
  };
  const dropped = request(uploadUrl, { method: "PATCH", headers: { ...headers, ...chunkHeaders } });
  dropped.write(bytes.subarray(0, 12e6));
  const receivedBytes = async () => (await (await fetch(uploadUrl, { headers })).json()).received_bytes;
  await eventually(async () => expect(await receivedBytes()).toBeGreaterThan(10e6));
  await once(dropped.destroy(), "error");
  const sent = [];
  await start(bytes, { uploadUrl, headers: key, onChunkComplete: (size) => sent.push(size) }).done;
  expect(sent).toEqual([expect.toSatisfy((size) => size < bytes.length - 10e6)]);
  await expectSame(kerf, uploadUrl);
});

test("no acknowledged byte is lost when the service is killed", async () => {
  const first = await launched();
  const acknowledged = Promise.withResolvers();
  const { upload } = start(bytes, {
    ...withKey(first),
    chunkSize: 2_222_222,
    onChunkComplete: (_size, total) => total > 8e6 && acknowledged.resolve(upload.abort().then(() => total)),
  });
  const total = await acknowledged.promise;
  await first.crash();
  const second = await launched({ state: first.state, flags: ["--port", new URL(first.origin).port] });
  expect((await second.get(`/uploads/${/\w{21}/.exec(upload.url)}`)).received_bytes).toBeGreaterThanOrEqual(total);
  await expectSame(second, await start(bytes, { uploadUrl: upload.url, headers: withKey(second).headers }).done);
});

test("a direct upload by tus needs no key, and its job's webhook fires with no further call", async () => {
  const receiver = await serve((_request, response) => response.end());
  const { upload_url } = await kerf.post("/uploads/direct", {
    operations: [{ type: "thumbnail" }],
    webhook_url: receiver.url,
    metadata: { user: 7 },
  });
  const url = await start(bytes, { endpoint: upload_url, chunkSize: 6_000_001 }).done;
  await eventually(() => expect(receiver.requests).toHaveLength(1));
  const { id } = await expectSame(kerf, url);
  expect(JSON.parse(receiver.requests[0].body)).toMatchObject({
    event: "video.processed",
    data: { file_id: id, metadata: { user: 7 } },
  });
  await expect(start(bytes, { endpoint: upload_url }).done).rejects.toThrow("This upload is complete");
});

test("curl uploads with -T, --data-binary, and a form field of any name", async () => {
  const clip = await testClip({ seconds: 0.2 });
  const url = `${kerf.origin}/api/v1/files`;
  for (const [words, filename] of [
    [["-T", clip, url], "upload"],
    [["-T", clip, `${url}/`], basename(clip)],
    [["--data-binary", `@${clip}`, `${url}?filename=a.mp4`], "a.mp4"],
    [["-F", `video=@${clip}`, url], basename(clip)],
  ]) {
    const { stdout } = await promisify(execFile)("curl", [
      "-sS",
      "--noproxy",
      "*",
      "-H",
      `Authorization: Bearer ${kerf.key}`,
      ...words,
    ]);
    expect(await kerf.get(`/files/${JSON.parse(stdout).id}?wait=60`)).toMatchObject({
      filename,
      metadata: { sha256: hash("sha256", readFileSync(clip)) },
    });
  }
});
