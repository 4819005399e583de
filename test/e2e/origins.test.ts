import { createHash, randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { generate } from "../support/ffmpeg.ts";
import { frameAt, inspect } from "../support/inspect.ts";
import { kerf, launched, newAccount } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { bytesInBucket, checkpointedParts } from "../support/state.ts";

const LARGE = randomBytes(24 * 1024 * 1024);
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const contentOf = async (client, { id }) =>
  Buffer.from(await (await fetch((await client.get(`/files/${id}/download`)).download_url)).arrayBuffer());
const cutOff = (response, bytes) => response.write(bytes, () => setTimeout(() => response.destroy(), 50));

/** Responds as a file server does. `send` decides how much of each response is sent. */
function ranged(bytes, { headers }, response, send, etag = '"v1"') {
  const start = headers["if-range"] === etag ? Number(/(\d+)-/.exec(headers.range)[1]) : 0;
  const range = start > 0 ? { "content-range": `bytes ${start}-${bytes.length - 1}/${bytes.length}` } : {};
  send(
    response.writeHead(start > 0 ? 206 : 200, { etag, "content-length": bytes.length - start, ...range }),
    bytes.subarray(start),
  );
}

let clip;
beforeAll(async () => {
  clip = await readFile(await testClip({ seconds: 0.5 }));
});

describe("a file from a URL arrives whole", () => {
  const end = (response, bytes) => response.end(bytes);
  const OTHER = Buffer.from(LARGE).reverse();
  test.each([
    ["with a length", (request, response) => ranged(LARGE, request, response, end), [0]],
    ["without one", (_request, response) => response.write(LARGE, () => response.end()), [0]],
    [
      "compressed on the way",
      (_request, response) => response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(LARGE)),
      [0],
    ],
    [
      "after a redirect",
      (request, response, count) =>
        count === 1 ? response.writeHead(302, { location: "/moved" }).end() : ranged(LARGE, request, response, end),
      [0, 0],
    ],
    [
      "after a 503",
      (request, response, count) =>
        count === 1 ? response.writeHead(503).end() : ranged(LARGE, request, response, end),
      [0, 0],
    ],
    [
      "after being told five times to slow down",
      (request, response, count) =>
        count <= 5 ? response.writeHead(503).end("<Code>SlowDown</Code>") : ranged(LARGE, request, response, end),
      [0, 0, 0, 0, 0, 0],
    ],
    [
      "resumed, from an origin that drops every 5 MB",
      (request, response) =>
        ranged(LARGE, request, response, (to, rest) =>
          rest.length > 5e6 ? cutOff(to, rest.subarray(0, 5e6)) : to.end(rest),
        ),
      [0, 5, 10, 15, 20, 25],
    ],
    [
      "started again, from one that ignores ranges",
      (_request, response, count) =>
        count === 1
          ? cutOff(response.writeHead(200, { "content-length": LARGE.length }), LARGE.subarray(0, 7e6))
          : response.end(LARGE),
      [0, 7],
    ],
    [
      "started again, from one whose file changed",
      (request, response, count) =>
        count === 1
          ? ranged(OTHER, request, response, (to, rest) => cutOff(to, rest.subarray(0, 7e6)), '"v0"')
          : ranged(LARGE, request, response, end),
      [0, 7],
    ],
  ])("%s", async (_name, handle, startsInMegabytes) => {
    const origin = await serve(handle);
    const file = await kerf.post("/files", { url: `${origin.url}/my%20clip%C3%A9.mp4?token=1` });
    expect(file).toMatchObject({ filename: "my clipé.mp4", file_size: LARGE.length });
    expect(sha256(await contentOf(kerf, file))).toBe(sha256(LARGE));
    expect(origin.requests.map(({ headers }) => Math.round((/(\d+)-/.exec(headers.range)?.[1] ?? 0) / 1e6))).toEqual(
      startsInMegabytes,
    );
    // These are what `cache: "no-store"` sends, which on Cloudflare also takes a request past its cache.
    for (const { headers } of origin.requests)
      expect(headers).toMatchObject({ "cache-control": "no-cache", pragma: "no-cache" });
  });
});

test("an origin that fails gets a clear error, by a file or by a job, and leaves nothing behind", async () => {
  const service = await launched({
    env: {
      KERF_STALL_SECONDS: "600",
      KERF_TIERS: '{"small": {"requests_per_minute": null, "concurrent_jobs": null, "max_upload_bytes": 8000000}}',
    },
  });
  const account = await newAccount("small", service);
  const cases = [
    [(_request, response) => response.writeHead(404).end("<html>"), "VIDEO_010", /answered 404/],
    [({ url }, response) => response.writeHead(302, { location: url }).end(), "VIDEO_010", /redirects in a loop/],
    [
      (_request, response) => response.writeHead(302, { location: "file:///etc/passwd" }).end(),
      "VIDEO_010",
      /redirect .* refused: only http/,
    ],
    [(_request, response) => cutOff(response, LARGE.subarray(0, 6e6)), "VIDEO_010", /dropped the connection/],
    [(_request, response) => response.destroy(), "VIDEO_010", /could not be reached/],
    [(_request, response) => response.end(LARGE), "VIDEO_007", /too large/],
    [(_request, response) => response.write(LARGE), "VIDEO_007", /too large/],
    [(_request, response) => response.end(), "VIDEO_004", /empty/],
  ];
  await Promise.all(
    cases.map(async ([handle, code, message]) => {
      const url = `${(await serve(handle)).url}/a.mp4?signature=hush`;
      const expected = { error_code: code, message: expect.stringMatching(message) };
      expect(await account.refusal("POST", "/files", { url })).toMatchObject(expected);
      expect((await account.finished(await account.post("/jobs", { input_url: url }))).error).toEqual(expected);
    }),
  );
  expect([(await account.get("/files")).data, (await account.get("/usage")).storage_bytes]).toEqual([[], 0]);
  await eventually(() => expect(bytesInBucket(service.state)).toBe(0));
  expect(service.log()).not.toContain("hush");
});

// On a busy machine any origin can miss so short a deadline, so only stalls are tested with it.
test("an origin that stalls is resumed, and given up if it sends no more", async () => {
  const service = await launched({ env: { KERF_STALL_SECONDS: "3" } });
  const recovering = await serve((request, response, count) =>
    ranged(LARGE, request, response, (to, rest) => (count === 1 ? to.write(rest.subarray(0, 7e6)) : to.end(rest))),
  );
  const file = await service.post("/files", { url: recovering.url });
  expect(sha256(await contentOf(service, file))).toBe(sha256(LARGE));
  expect(recovering.requests.at(-1).headers.range).toMatch(/^bytes=[1-9]\d*-$/);

  const stalled = { error_code: "VIDEO_010", message: expect.stringMatching(/stalled/) };
  await Promise.all(
    [() => {}, (_request, response) => response.write("a little")].flatMap((handle) => [
      serve(handle).then(async ({ url }) =>
        expect(await service.refusal("POST", "/files", { url })).toMatchObject(stalled),
      ),
      serve(handle).then(async ({ url }) =>
        expect((await service.finished(await service.post("/jobs", { input_url: url }))).error).toEqual(stalled),
      ),
    ]),
  );
});

test("a job takes its input from a URL, named by its Content-Disposition, and a retry fetches again", async () => {
  const headers = { "content-disposition": "attachment; filename*=UTF-8''f%C3%AAte.mp4" };
  const origin = await serve((_request, response, count) =>
    count === 1 ? response.writeHead(403).end() : response.writeHead(200, headers).end(clip),
  );
  const job = await kerf.finished(
    await kerf.post("/jobs", { input_url: `${origin.url}/download?id=1`, operations: [{ type: "resize", width: 64 }] }),
  );
  expect(job).toMatchObject({ status: "failed", error: { error_code: "VIDEO_010" } });
  const [output] = (await kerf.finished(await kerf.post(`/jobs/${job.id}/retry`))).outputs;
  expect([output.filename, (await inspect(await kerf.download(output.download_url, "a.mp4"))).size]).toEqual([
    "fête.mp4",
    "64x36",
  ]);
});

test("a fetch outlives a restart, and deleting its file stops it", async () => {
  let closed = 0;
  const origin = await serve((request, response, count) =>
    count === 2 ? response.end(clip) : response.on("close", () => closed++).write(request.url),
  );
  const first = await launched({ env: { KERF_STALL_SECONDS: "600" } });
  const job = await first.post("/jobs", { input_url: `${origin.url}/a.mp4`, operations: [{ type: "thumbnail" }] });
  await eventually(() => expect(origin.requests).toHaveLength(1));
  expect((await first.get(`/files/${job.file_id}`)).status).toBe("fetching");
  await first.crash();
  const second = await launched({ state: first.state, env: { KERF_STALL_SECONDS: "600" } });
  expect((await second.finished(job)).status).toBe("complete");

  const doomed = await second.post("/jobs", { input_url: `${origin.url}/b.mp4` });
  await eventually(() => expect(origin.requests).toHaveLength(3));
  await second.delete(`/files/${doomed.file_id}`);
  await eventually(() => expect(closed).toBe(2));
  expect((await second.finished(doomed)).status).toBe("cancelled");
});

describe("a fetch that is interrupted by restarts", () => {
  const MIB = 1024 * 1024;
  const HUGE = randomBytes(82 * MIB);
  const options = { env: { KERF_STALL_SECONDS: "600" } };
  const startsOf = ({ requests }) => requests.map(({ headers }) => (/(\d+)-/.exec(headers.range)?.[1] ?? 0) / MIB);

  /** Waits until the chain has recorded this many stored parts, and then kills the service and starts it again. */
  async function restartAfter(service, parts) {
    await eventually(() => expect(checkpointedParts(service.state)).toBe(parts));
    await service.crash();
    return launched({ ...options, state: service.state });
  }

  test("resumes from the parts that it has stored, however often that happens", async () => {
    // Each answer stops a little after the end of one more part.
    const origin = await serve((request, response) =>
      ranged(HUGE, request, response, (to, rest) =>
        rest.length > 18 * MIB ? to.write(rest.subarray(0, 17 * MIB)) : to.end(rest),
      ),
    );
    let service = await launched(options);
    const { file_id: id } = await service.post("/jobs", { input_url: origin.url });
    for (const parts of [1, 2, 3, 4]) service = await restartAfter(service, parts);
    await service.get(`/files/${id}?wait=200`);
    expect([sha256(await contentOf(service, { id })), startsOf(origin)]).toEqual([sha256(HUGE), [0, 16, 32, 48, 64]]);
  });

  test("starts again if the file has changed meanwhile", async () => {
    const origin = await serve((request, response, count) =>
      count === 1
        ? ranged(HUGE, request, response, (to, rest) => to.write(rest.subarray(0, 17 * MIB)), '"v0"')
        : ranged(LARGE, request, response, (to, rest) => to.end(rest)),
    );
    const first = await launched(options);
    const { file_id: id } = await first.post("/jobs", { input_url: origin.url });
    const second = await restartAfter(first, 1);
    await second.get(`/files/${id}?wait=200`);
    expect([sha256(await contentOf(second, { id })), startsOf(origin)]).toEqual([sha256(LARGE), [0, 16]]);
  });
});

test("a watermark's image can come from a URL", async () => {
  const logo = await readFile(await generate("png", "-f lavfi -i color=white:40x40 -frames:v 1"));
  const origin = await serve(({ url }, response) =>
    url === "/logo.png" ? response.end(logo) : response.writeHead(404).end(),
  );
  const file = await kerf.upload(await generate("mp4", "-f lavfi -i color=black:160x120:duration=0.2"));
  const { path } = await kerf.run(file, {
    type: "watermark",
    image_url: `${origin.url}/logo.png`,
    position: "top-left",
    padding: 0,
  });
  expect((await frameAt(path)).boxOf(([level]) => level > 128)).toEqual({ left: 0, top: 0, right: 40, bottom: 40 });
  const missing = { file_id: file.id, operations: [{ type: "watermark", image_url: `${origin.url}/none.png` }] };
  expect((await kerf.refusal("POST", "/jobs", missing)).message).toMatch(
    /^operations\[0\]\.image_url: .* answered 404/,
  );
});

test("--no-private-urls keeps the service off this machine's own servers", async () => {
  const origin = await serve((_request, response) => response.end(clip));
  const service = await launched({ flags: ["--no-private-urls"] });
  for (const url of [origin.url, origin.url.replace("127.0.0.1", "localhost")]) {
    expect((await service.refusal("POST", "/files", { url })).message).toContain("private or loopback");
  }
  await service.run(await testClip({ seconds: 0.2 }), { type: "thumbnail" });
  expect(origin.requests).toEqual([]);
});
