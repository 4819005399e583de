import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { largeClip, longTinyClip, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { kerf, launched } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { credentials } from "../support/s3.ts";

// These tests export to a local server that imitates the ways in which S3 fails.

const REMUX = { type: "transcode", format: "mov" };
const JOINED = "<CompleteMultipartUploadResult><ETag>1</ETag></CompleteMultipartUploadResult>";
const errorOf = (code, more = "") => `<?xml version="1.0"?>\n<Error><Code>${code}</Code>${more}</Error>`;
const md5 = (bytes) => createHash("md5").update(bytes).digest("base64");

function actionOf({ method, url }) {
  if (method === "PUT") return url.includes("partNumber") ? "part" : "put";
  if (method === "POST") return url.includes("uploadId") ? "complete" : "start";
  return method === "DELETE" ? "abort" : method.toLowerCase();
}

/**
 * Starts a bucket that requires Content-MD5, as one with Object Lock does. A handler receives the response and the
 * count of such requests so far. If it returns false, the bucket responds as usual.
 */
async function startBucket(handlers = {}) {
  const of = (action) => server.requests.filter((request) => actionOf(request) === action);
  const server = await serve(async (request, response) => {
    const action = actionOf(request);
    if (!request.body || (await handlers[action]?.(response, of(action).length, request))) return;
    if (request.method === "PUT" && request.headers["content-md5"] !== md5(request.body))
      return response.writeHead(400).end(errorOf("InvalidRequest"));
    response.writeHead(200, { etag: '"1"' }).end({ start: "<UploadId>id</UploadId>", complete: JOINED }[action]);
  });
  return { of, requests: server.requests, storage: { bucket: "media", endpoint: server.url, credentials } };
}

const exported = async (source, operations, { storage }, service = kerf) =>
  service.finished(await service.submit(source, operations, { storage }));

let clip;
let largePath;
let large;
beforeAll(async () => {
  [clip, largePath] = await Promise.all([testClip(), largeClip()]);
  large = await kerf.upload(largePath);
});

test("every object and part carries its Content-MD5 under the signature, and no Cache-Control of Kerf's own", async () => {
  const bucket = await startBucket();
  const jobs = [
    await exported(large, REMUX, bucket),
    await exported(clip, [{ type: "package" }, { type: "thumbnail" }], bucket),
  ];
  expect(jobs.map(({ error }) => error)).toEqual([null, null]);
  expect([bucket.of("part").length > 2, bucket.of("put").length > 5]).toEqual([true, true]);
  for (const { headers } of [...bucket.of("part"), ...bucket.of("put")])
    expect([headers.authorization, headers["cache-control"]]).toEqual([
      expect.stringContaining("content-md5"),
      undefined,
    ]);
});

test("the parts of a large result are sent side by side", async () => {
  const three = Promise.withResolvers();
  const bucket = await startBucket({ part: (_response, count) => (count === 3 ? three.resolve() : three.promise) });
  const job = await kerf.submit(large, REMUX, { storage: bucket.storage });
  await eventually(() => expect(bucket.of("part").length).toBeGreaterThanOrEqual(3));
  expect((await kerf.finished(job)).status).toBe("complete");
  expect(`${bucket.of("complete")[0].body}`.match(/(?<=<PartNumber>)\d/g).slice(0, 3)).toEqual(["1", "2", "3"]);
});

describe("CompleteMultipartUpload", () => {
  test("is sent again when its 200 holds an InternalError", async () => {
    const bucket = await startBucket({
      complete: (response, count) => count === 1 && response.end(`   ${errorOf("InternalError")}`),
    });
    expect((await exported(large, REMUX, bucket)).status).toBe("complete");
    expect([bucket.of("complete").length, bucket.of("abort").length]).toEqual([2, 0]);
  });

  test("fails the job with the code when its 200 holds a lasting error, and the upload is aborted", async () => {
    const bucket = await startBucket({ complete: (response) => response.end(errorOf("InvalidPart")) });
    expect((await exported(large, REMUX, bucket)).error.message).toContain("200 with an error (InvalidPart)");
    expect([bucket.of("complete").length, bucket.of("abort").length]).toEqual([1, 1]);
  });

  test("may take far longer than a stall, with white space or without", async () => {
    const service = await launched({ env: { KERF_STALL_SECONDS: "5" } });
    const bucket = await startBucket({
      async complete(response) {
        await sleep(7000);
        response.write('<?xml version="1.0"?>\n');
        await sleep(7000);
        return response.end(" ".repeat(300_000) + JOINED);
      },
    });
    expect([(await exported(largePath, REMUX, bucket, service)).error, bucket.of("complete").length]).toEqual([
      null,
      1,
    ]);
  });

  test.each([
    ["the object is there", 0, "complete"],
    ["another object is there", 1, "failed"],
  ])("whose answer was lost, and whose upload is then unknown, when %s", async (_name, extraBytes, status) => {
    const bucket = await startBucket({
      complete: (response, count) =>
        count === 1 ? response.destroy() : response.writeHead(404).end(errorOf("NoSuchUpload")),
      head(response) {
        const parts = bucket.of("part");
        const size = parts.reduce((sum, { body }) => sum + body.length, extraBytes);
        return response.writeHead(200, { "content-length": size, etag: `"abc-${parts.length}"` }).end();
      },
    });
    expect((await exported(large, REMUX, bucket)).status).toBe(status);
  });
});

test("SlowDown is met with longer and longer waits, and with Retry-After's if that is longer", async () => {
  const bucket = await startBucket({
    put: (response, count) =>
      count <= 4 && response.writeHead(503, count === 1 ? { "retry-after": "3" } : {}).end(errorOf("SlowDown")),
  });
  expect((await exported(clip, { type: "thumbnail" }, bucket)).error).toBeNull();
  const times = bucket.of("put").map(({ atMs }) => atMs);
  const leastWaitsMs = [3000, 1000, 2000, 4000];
  expect(leastWaitsMs.map((least, index) => times[index + 1] - times[index] >= least - 50)).toEqual(
    Array(4).fill(true),
  );
});

test.each([
  [
    "a redirect",
    (response) => response.writeHead(301, { "x-amz-bucket-region": "eu-west-1" }).end(errorOf("PermanentRedirect")),
  ],
  [
    "the body",
    (response) => response.writeHead(400).end(errorOf("AuthorizationHeaderMalformed", "<Region>eu-west-1</Region>")),
  ],
])("a wrong region is answered with the right one, from %s, for input and for output", async (_name, refuse) => {
  const bucket = await startBucket({ get: refuse, put: refuse });
  const advice = expect.stringContaining("The bucket is in eu-west-1, not us-east-1");
  expect((await kerf.refusal("POST", "/files", { storage: { ...bucket.storage, key: "a.mp4" } })).message).toEqual(
    advice,
  );
  expect((await exported(clip, { type: "thumbnail" }, bucket)).error.message).toEqual(advice);
});

test("a package of more objects than one invocation may send goes on after a restart, and its playlists arrive last", async () => {
  const SEGMENTS = 1200;
  const source = await longTinyClip(SEGMENTS);
  let isHeld = true;
  const bucket = await startBucket({ put: (_response, count) => count > 100 && isHeld });
  const first = await launched({ env: { KERF_STALL_SECONDS: "600" } });
  const job = await first.submit(source, { type: "package", segment_duration: 1 }, { storage: bucket.storage });
  await vi.waitFor(() => expect(bucket.of("put").length).toBe(105), { timeout: 200_000, interval: 100 });
  await first.crash();
  isHeld = false;

  const second = await launched({ state: first.state });
  expect((await second.finished(job)).status).toBe("complete");
  const names = bucket.of("put").map(({ url }) => url.split("/").at(-1));
  expect([new Set(names).size, names.slice(-2)]).toEqual([SEGMENTS + 3, ["v0.m3u8", "master.m3u8"]]);
  expect(names.length).toBeLessThan(SEGMENTS + 50);
});
