import {
  abortAllDurableObjects,
  listDurableObjectIds,
  runDurableObjectAlarm,
  runInDurableObject,
} from "cloudflare:test";
import { env } from "cloudflare:workers";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { errorOf } from "../support/client.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import {
  api,
  eventually,
  newAccount,
  RESIZE,
  rowsIn,
  send,
  storedKeys,
  sweepAfter,
  takeRequest,
} from "./support/api.ts";
import { digestOf, numberedBytes } from "./support/bytes.ts";
import { hooks } from "./support/strict.ts";

const PART = 5 * 2 ** 20;
const TUS = { "tus-resumable": "1.0.0", authorization: `Bearer ${api.key}` };
const CHUNK = { ...TUS, "content-type": "application/offset+octet-stream" };

const post = (headers, url = "/api/v1/tus", body = undefined) =>
  send(url, { method: "POST", headers: { ...TUS, ...headers }, body });
const create = async (...request) => (await post(...request)).headers.get("location");
const patch = (url, offset, body, headers) =>
  send(url, { method: "PATCH", headers: { ...CHUNK, "upload-offset": offset, ...headers }, body });
const head = (url) => send(url, { method: "HEAD", headers: TUS });
const offsetAt = async (url) => Number((await head(url)).headers.get("upload-offset"));
async function statusOf(pending) {
  const response = await pending;
  await response.bytes();
  return response.status;
}
const uploadAt = (url) => api.get(`/uploads/${/\w{21}/.exec(url)}`);
const direct = async (fields, client = api) => (await client.post("/uploads/direct", fields)).upload_url;
const putRange = (url, bytes, from, to, total = bytes.length) =>
  send(url, {
    method: "PUT",
    headers: { "content-range": `bytes ${from}-${to - 1}/${total}` },
    body: bytes.slice(from, to),
  });

async function expectStored(url, bytes) {
  const { download_url } = await api.get(`/files/${(await uploadAt(url)).file_id}/download`);
  expect(await digestOf(await (await send(download_url)).bytes())).toBe(await digestOf(bytes));
}

async function bytesInSessions() {
  const ids = await listDurableObjectIds(env.UPLOAD_SESSION);
  const tails = ids.map((id) =>
    runInDurableObject(env.UPLOAD_SESSION.get(id), (_, { storage }) =>
      [...storage.kv.list()].filter(([key]) => /^(tail|part):/.test(key)),
    ),
  );
  return (await Promise.all(tails)).flat().length;
}
const expectNothingLeft = async () =>
  expect([await storedKeys(), await rowsIn("files"), await bytesInSessions()]).toEqual([[], 0, 0]);

describe("tus", () => {
  test("says what it supports, also to a page on another site", async () => {
    const { status, headers } = await send("/api/v1/tus", { method: "OPTIONS", headers: { origin: "https://a.test" } });
    expect([status, headers.get("tus-version"), headers.get("tus-checksum-algorithm")]).toEqual([
      204,
      "1.0.0",
      "sha1,sha256,md5",
    ]);
    expect(headers.get("tus-extension").split(",")).toHaveLength(7);
  });

  test("stores the same bytes for any chunk sizes, with restarts, bad checksums and a deferred length", async () => {
    const size = fc.oneof(
      fc.integer({ min: 1, max: 9 }),
      fc.integer({ min: 1, max: 2 * PART }),
      fc.constantFrom(PART - 1, PART),
    );
    const step = fc.record({ size, mishap: fc.constantFrom(null, "restart", "checksum", "offset") });
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 4 }), fc.boolean(), async (steps, isDeferred) => {
        const bytes = numberedBytes(steps.reduce((sum, { size }) => sum + size, 0));
        const url = await create(isDeferred ? { "upload-defer-length": 1 } : { "upload-length": bytes.length });
        let offset = 0;
        for (const { size, mishap } of steps) {
          const chunk = bytes.slice(offset, offset + size);
          const checksum = { "upload-checksum": `sha1 ${await digestOf(chunk)}` };
          if (mishap === "restart") await abortAllDurableObjects();
          if (mishap === "checksum")
            expect(await statusOf(patch(url, offset, new Uint8Array(size).fill(255), checksum))).toBe(460);
          if (mishap === "offset") expect(await statusOf(patch(url, offset + 1, "x"))).toBe(409);
          expect(await offsetAt(url)).toBe(offset);
          const response = await patch(url, offset, chunk, mishap === "checksum" ? checksum : {});
          offset += size;
          expect([response.status, response.headers.get("upload-offset")]).toEqual([204, `${offset}`]);
        }
        if (isDeferred) expect(await statusOf(patch(url, offset, "", { "upload-length": offset }))).toBe(204);
        await expectStored(url, bytes);
      }),
      { seed: 1, numRuns: 14 },
    );
    expect(await bytesInSessions()).toBe(0);
  });

  test("takes bytes with the creation, names the file, runs a profile, and answers HEAD afterwards", async () => {
    const metadata = `filename ${new TextEncoder().encode("é.mov").toBase64()},profile ${btoa("thumbnail")},flag`;
    const response = await post({ ...CHUNK, "upload-length": 5, "upload-metadata": metadata }, undefined, "abc");
    const url = response.headers.get("location");
    expect([response.status, response.headers.get("upload-offset")]).toEqual([201, "3"]);
    expect(Date.parse(response.headers.get("upload-expires"))).toBeGreaterThan(Date.now());
    expect(await statusOf(post({ ...CHUNK, "upload-offset": 3, "x-http-method-override": "PATCH" }, url, "de"))).toBe(
      204,
    );
    const { filename, job_id } = await uploadAt(url);
    expect([filename, (await api.get(`/jobs/${job_id}`)).profile]).toEqual(["é.mov", "thumbnail"]);
    expect(Object.fromEntries((await head(url)).headers)).toMatchObject({
      "upload-offset": "5",
      "upload-length": "5",
      "upload-metadata": metadata,
    });
  });

  test.each([
    [{ "upload-length": 5, "tus-resumable": "0.2.2" }, 412],
    [{}, 400],
    [{ "upload-length": "-1" }, 400],
    [{ "upload-defer-length": 2 }, 400],
    [{ "upload-length": 5, "upload-metadata": "filename ***" }, 400],
    [{ "upload-length": 2 ** 40 }, 413],
    [{ "upload-length": 0 }, 422],
  ])("refuses a creation with %j", async (headers, status) => {
    expect([await statusOf(post(headers)), await rowsIn("sequential_uploads")]).toEqual([status, 0]);
  });

  test("refuses a chunk of the wrong type, algorithm or length, and forgets a cancelled upload", async () => {
    const url = await create({ "upload-length": PART + 5 });
    expect(await statusOf(patch(url, 0, "a", { "content-type": "video/mp4" }))).toBe(415);
    expect(await statusOf(patch(url, 0, "a", { "upload-checksum": "crc32 AAAA" }))).toBe(400);
    expect(await statusOf(patch(url, 0, numberedBytes(PART + 6)))).toBe(413);
    expect(await statusOf(patch(url, 0, numberedBytes(PART + 1)))).toBe(204);
    expect([await statusOf(send(url, { method: "DELETE", headers: TUS })), (await head(url)).status]).toEqual([
      204, 404,
    ]);
    await expectNothingLeft();
  });

  test("keeps what arrived on a connection that hangs, and lets the client resume at once", async () => {
    const bytes = numberedBytes(PART + 2 ** 20);
    const url = await create({ "upload-length": bytes.length });
    const { readable, writable } = new IdentityTransformStream();
    const hanging = statusOf(patch(url, 0, readable));
    const writer = writable.getWriter();
    await writer.write(bytes.slice(0, PART + 2 ** 19));
    await eventually(async () => expect((await uploadAt(url)).received_bytes).toBe(PART));
    const offset = await offsetAt(url);
    expect([offset >= PART, await statusOf(patch(url, offset, bytes.slice(offset)))]).toEqual([true, 204]);
    await writer.close().catch(() => {});
    expect(await hanging).toBe(409);
    await expectStored(url, bytes);
  });
});

describe.each([
  ["with a key", async () => "/api/v1/tus"],
  ["on a direct URL", direct],
])("tus %s", (_where, endpointOf) => {
  const partial = (endpoint, bytes, length = bytes.length) =>
    create({ ...CHUNK, "upload-concat": "partial", "upload-length": length }, endpoint, bytes);
  const join = (endpoint, urls, headers) => post({ "upload-concat": `final;${urls.join(" ")}`, ...headers }, endpoint);
  const inParts = (endpoint, bytes, cuts) =>
    Promise.all([0, ...cuts].map((from, index) => partial(endpoint, bytes.slice(from, cuts[index]))));

  test("says that an upload is complete only while its file exists", async () => {
    const url = await create({ ...CHUNK, "upload-length": 3 }, await endpointOf(), "abc");
    expect(await offsetAt(url)).toBe(3);
    await api.delete(`/files/${(await uploadAt(url)).file_id}`);
    expect({ head: (await head(url)).status, patch: await statusOf(patch(url, 3, "")) }).toEqual({
      head: 410,
      patch: 410,
    });
  });

  test.each([
    [10, [1, 5]],
    [PART, [7]],
    [2 * PART + 3, [PART + 1, PART + 2]],
  ])("joins %i bytes, sent in parts that meet at %j, into one file", async (size, cuts) => {
    const [endpoint, bytes] = [await endpointOf(), numberedBytes(size)];
    const urls = await inParts(endpoint, bytes, cuts);
    expect((await head(urls[0])).headers.get("upload-concat")).toBe("partial");
    expect(await rowsIn("files")).toBe(0);
    const named = { "upload-metadata": `filename ${btoa("whole.mp4")}` };
    const answers = await Promise.all([1, 2].map(() => join(endpoint, urls, named)));
    const [url, repeated] = answers.map(({ headers }) => headers.get("location"));
    expect(repeated).toBe(url);
    await expectStored(url, bytes);
    expect(Object.fromEntries((await head(url)).headers)).toMatchObject({
      "upload-offset": `${size}`,
      "upload-length": `${size}`,
      "upload-concat": `final;${urls.join(" ")}`,
    });
    expect(await statusOf(patch(url, size, "x"))).toBe(403);
    expect((await api.get("/files")).data).toMatchObject([{ filename: "whole.mp4" }]);
    expect(await storedKeys()).toHaveLength(1);
    expect((await head(urls[0])).status).toBe(404);
    expect((await api.get("/usage")).bandwidth_bytes).toBe(2 * size);
  });

  test("refuses to join what is not its own complete parts, and makes no file", async () => {
    const endpoint = await endpointOf();
    const [good, open] = [await partial(endpoint, "abc"), await partial(endpoint, "ab", 3)];
    const authorization = `Bearer ${(await newAccount()).key}`;
    const others = [
      await create({ ...CHUNK, authorization, "upload-concat": "partial", "upload-length": 1 }, undefined, "x"),
      await partial(await direct(), "abc"),
      await create({ "upload-length": 3 }),
    ];
    for (const [urls, reason] of [
      [[good, open], "URL 2 is a partial upload that is not complete"],
      [[good, good], "names an upload twice"],
      [[], "expected"],
      [["https://kerf.test/a.mp4"], "URL 1 is not the URL of an upload"],
      ...others.map((url) => [[good, url], "URL 2 is not a partial upload of this endpoint"]),
    ])
      expect((await errorOf(await join(endpoint, urls))).message).toContain(reason);
    expect(await rowsIn("files")).toBe(0);
    expect(await statusOf(patch(open, 2, "z"))).toBe(204);
    const url = (await join(endpoint, [open, good])).headers.get("location");
    await expectStored(url, new TextEncoder().encode("abzabc"));
  });

  test("leaves nothing of parts that are cancelled or never joined", async () => {
    const [cancelled] = await inParts(await endpointOf(), numberedBytes(9), [4]);
    expect(await statusOf(send(cancelled, { method: "DELETE", headers: TUS }))).toBe(204);
    expect(await storedKeys()).toHaveLength(1);
    await sweepAfter(49);
    await expectNothingLeft();
  });

  test("joins the parts after all if storage fails half-way", async () => {
    const [endpoint, bytes] = [await endpointOf(), numberedBytes(2 * PART + 3)];
    const urls = await inParts(endpoint, bytes, [5, 2 * PART + 1]);
    let reads = 0;
    hooks.around = (call, run) => (call.name === "get" && ++reads === 3 ? Promise.reject(new Error("Stopped")) : run());
    expect(await statusOf(join(endpoint, urls))).toBe(500);
    await expectStored((await join(endpoint, urls)).headers.get("location"), bytes);
    expect(await rowsIn("files")).toBe(1);
  });
});

describe("the parts of a direct URL", () => {
  const partial = (url, body) =>
    post({ ...CHUNK, "upload-concat": "partial", "upload-length": body.length }, url, body);
  const urlOf = async (...request) => (await partial(...request)).headers.get("location");
  const join = (url, parts) => post({ "upload-concat": `final;${parts.join(" ")}` }, url);

  test("are held to its size, start its job once, and cannot be used as URLs of their own", async () => {
    const url = await direct({ max_size_bytes: 5, operations: RESIZE });
    expect(await statusOf(partial(url, "123456"))).toBe(413);
    const parts = await Promise.all(["123", "45", "1234", "12345"].map((body) => urlOf(url, body)));
    expect((await errorOf(await partial(url, "12"))).message).toContain("no room for another part");
    expect((await errorOf(await join(url, parts.slice(0, 3)))).message).toContain("the limit is 5 bytes");
    expect(await statusOf(send(parts[0], { method: "PUT", body: "x" }))).toBe(400);
    expect(await statusOf(join(url, parts.slice(0, 2)))).toBe(201);
    expect({ jobs: await rowsIn("jobs"), objects: (await storedKeys()).length }).toEqual({ jobs: 1, objects: 1 });
    for (const late of [partial(url, "1"), join(url, parts.slice(3))]) expect(await statusOf(late)).toBe(410);
  });

  test.each(["upload", "account"])("go with their %s", async (owner) => {
    const client = await newAccount();
    const url = await direct({}, client);
    await urlOf(url, "abc");
    await create({ ...CHUNK, "upload-concat": "partial", "upload-length": 9 }, url, "abc");
    await (owner === "upload" ? client.delete(`/uploads/${/\w{21}/.exec(url)}`) : api.delete(`/accounts/${client.id}`));
    await expectNothingLeft();
  });
});

describe("a direct upload", () => {
  const form = () => {
    const body = new FormData();
    body.set("name", "from a widget");
    body.set("files[]", new Blob(["0123456789"]), "clip.mov");
    return body;
  };
  const bytes = new TextEncoder().encode("0123456789");
  const WAYS = {
    PUT: (url, headers, body = bytes) => send(url, { method: "PUT", body, headers }),
    form: (url, headers) => send(url, { method: "POST", body: form(), headers }),
    range: (url, headers, body = bytes) =>
      send(url, { method: "PUT", body, headers: { "content-range": "bytes 0-9/10", ...headers } }),
    tus: (url, headers, body = bytes) =>
      post({ ...CHUNK, authorization: "", "upload-length": 10, ...headers }, url, body),
  };

  describe.each(Object.entries(WAYS))("by %s", (_way, sendFile) => {
    test("makes the file and starts the job, once", async () => {
      const url = await direct({
        operations: RESIZE,
        metadata: { user: 7 },
        title: "Mine",
        allowed_origins: ["https://app.test"],
      });
      expect(await statusOf(sendFile(url, { origin: "https://app.test" }))).toBeLessThan(300);
      const { status, file_id, job_id } = await uploadAt(url);
      expect([status, await api.get(`/jobs/${job_id}`), await api.get(`/files/${file_id}`)]).toMatchObject([
        "complete",
        { file_id, metadata: { user: 7 } },
        { title: "Mine", user_metadata: { user: 7 } },
      ]);
      await expectStored(url, bytes);
      expect(await errorOf(await sendFile(url, {}, bytes.toReversed()))).toMatchObject({
        status: 410,
        message: expect.stringContaining("is complete"),
      });
      expect([await rowsIn("files"), await rowsIn("jobs"), (await storedKeys()).length]).toEqual([1, 1, 1]);
    });

    test("is refused if it is too large, from another site, expired or altered, and leaves nothing", async () => {
      const refusal = async (...request) => (await errorOf(await sendFile(...request))).message;
      expect(await refusal(await direct({ max_size_bytes: 9 }))).toContain("the limit is 9 bytes");
      expect(await refusal(await direct({ allowed_origins: "app.test" }), { origin: "https://evil.test" })).toContain(
        "allowed_origins",
      );
      const url = await direct();
      expect(await refusal(url.slice(0, -1))).toContain("no such upload");
      const brief = await direct({ expires_in: 1 });
      await eventually(async () => expect((await uploadAt(brief)).status).toBe("expired"));
      expect(await refusal(brief)).toContain("expired at");
      await expectNothingLeft();
    });
  });

  test.each(["range", "PUT", "tus"])("by %s takes the same file again, until that file is deleted", async (way) => {
    const url = await direct({ operations: RESIZE });
    for (const _try of [1, 2, 3]) expect(await statusOf(WAYS[way](url))).toBeLessThan(300);
    expect({ files: await rowsIn("files"), jobs: await rowsIn("jobs") }).toEqual({ files: 1, jobs: 1 });
    await api.delete(`/files/${(await uploadAt(url)).file_id}`);
    expect(await statusOf(WAYS[way](url))).toBe(410);
  });

  test("takes a large only chunk twice, but no other file, and tells nothing of its bytes", async () => {
    const [url, large] = [await direct(), numberedBytes(PART + 9)];
    const again = (bytes, from = 0, to = bytes.length) => statusOf(putRange(url, bytes, from, to));
    expect(await again(large)).toBe(200);
    expect(await again(large)).toBe(200);
    const other = large.with(-1, large.at(-1) ^ 1);
    for (const refused of [[other], [large.slice(0, -1)], [large, 0, 5]]) expect(await again(...refused)).toBe(410);
    expect(await again(other, large.length - 1)).toBe(await again(large, large.length - 1));
    await expectStored(url, large);
  });

  test.each([
    ["longer", 4, 6],
    ["shorter", 4, 3],
    ["a whole part and longer", PART + 2 ** 20, PART + 2 ** 20 + 1],
  ])("keeps nothing of a chunked body that is %s than its range", async (_how, named, sent) => {
    const [url, large] = [await direct(), numberedBytes(named + 9)];
    const { readable, writable } = new IdentityTransformStream();
    const writer = writable.getWriter();
    const writing = writer.write(new Uint8Array(sent)).then(() => writer.close());
    const headers = { "content-range": `bytes 0-${named - 1}/${large.length}` };
    expect(await errorOf(await send(url, { method: "PUT", headers, body: readable }))).toMatchObject({
      error_code: "VIDEO_008",
      message: expect.stringContaining(`${named} bytes`),
    });
    await writing.catch(() => {});
    expect((await uploadAt(url)).received_bytes).toBe(0);
    expect(await statusOf(putRange(url, large, 0, large.length))).toBe(200);
    await expectStored(url, large);
  });

  test("takes ranges twice, and of an unknown size, but none after a gap", async () => {
    const [url, large] = [await direct(), numberedBytes(PART + 300)];
    for (const [from, to, total, status] of [
      [0, 100, "*", 200],
      [200, 300, "*", 409],
      [100, PART + 100, "*", 200],
      [100, PART + 100, "*", 200],
      [PART, PART + 300, undefined, 200],
      [PART, PART + 300, undefined, 200],
    ])
      expect(await statusOf(putRange(url, large, from, to, total)), `${from}-${to}`).toBe(status);
    await expectStored(url, large);
  });

  test("that is started again does not take the chunks of the earlier start", async () => {
    const url = await direct();
    const [first, second] = [await create({ "upload-length": 4 }, url), await create({ "upload-length": 4 }, url)];
    expect([
      await statusOf(patch(first, 0, "oldd")),
      (await head(first)).status,
      await statusOf(patch(second, 0, "neww")),
    ]).toEqual([410, 410, 204]);
    await expectStored(url, new TextEncoder().encode("neww"));
  });

  test.each(["grows too large", "expires", "is cancelled", "loses its account"])(
    "that %s part-way leaves nothing",
    async (ending) => {
      const client = await newAccount();
      const [url, large] = [await direct({ max_size_bytes: PART + 10 }, client), numberedBytes(PART + 20)];
      const [id] = /\w{21}/.exec(url);
      expect([await statusOf(putRange(url, large, 0, PART + 5, "*")), await bytesInSessions()]).toEqual([200, 2]);
      if (ending === "grows too large")
        expect(await statusOf(putRange(url, large, PART + 5, PART + 20, "*"))).toBe(413);
      if (ending === "expires") await runDurableObjectAlarm(env.UPLOAD_SESSION.getByName(id));
      if (ending === "is cancelled") await client.delete(`/uploads/${id}`);
      if (ending === "loses its account") await api.delete(`/accounts/${client.id}`);
      await expectNothingLeft();
      await sweepAfter(49);
      expect([await rowsIn("sequential_uploads"), await rowsIn("cleanups")]).toEqual([0, 0]);
    },
  );

  test("that lasts too long fails its job, and its file is deleted", async () => {
    const url = await direct({ operations: RESIZE, max_duration_seconds: 5 });
    await statusOf(WAYS.PUT(url));
    await (await takeRequest()).report({ outcome: "probed", info: HD_VIDEO });
    const { status, error, job_id } = await uploadAt(url);
    expect([status, error.message]).toEqual(["failed", "The file lasts 10 s, and this upload may last at most 5 s."]);
    expect(await api.get(`/jobs/${job_id}?wait=60`)).toMatchObject({ status: "failed", error });
    await sweepAfter(0.1);
    await expectNothingLeft();
  });

  test.each([
    ["the parts are joined", ({ name }) => name === "complete"],
    ["the file is recorded", ({ statements }) => statements?.some(({ sql }) => sql.startsWith('insert into "files"'))],
    ["the job is queued", ({ statements }) => statements?.some(({ sql }) => sql.startsWith('insert into "jobs"'))],
  ])(
    "is finished by its alarm, with one file and one job, if the request dies just after %s",
    async (_step, isStep) => {
      const [url, large] = [await direct({ operations: RESIZE }), numberedBytes(PART + 1)];
      hooks.around = (call, run) => (isStep(call) ? run().then(() => Promise.reject(new Error("Stopped"))) : run());
      expect(await statusOf(putRange(url, large, 0, large.length))).toBe(500);
      hooks.around = null;
      await runDurableObjectAlarm(env.UPLOAD_SESSION.getByName(/\w{21}/.exec(url)[0]));
      expect([(await uploadAt(url)).job_id, await rowsIn("files"), await rowsIn("jobs")]).toEqual([
        expect.any(String),
        1,
        1,
      ]);
      await expectStored(url, large);
    },
  );

  test("is refused at once if its job could never run", async () => {
    for (const fields of [{ profile: "nothing" }, { operations: [{ type: "watermark", image_file_id: "gone" }] }])
      expect((await api.refusal("POST", "/uploads/direct", fields)).status).toBe(404);
  });
});

test.each([
  [
    "POST",
    "/files?filename=a.mp4&title=A",
    { "content-type": "application/x-www-form-urlencoded" },
    { filename: "a.mp4", title: "A" },
  ],
  ["POST", "/files", { "content-disposition": 'attachment; filename="b.mp4"' }, { filename: "b.mp4" }],
  ["PUT", "/files", {}, { filename: "upload" }],
  ["PUT", "/files/my%20clip.mov", {}, { filename: "my clip.mov" }],
])("%s %s takes the file as its whole body", async (method, path, headers, expected) => {
  const bytes = numberedBytes(300_000);
  const file = await (await api.request(method, path, bytes, headers)).json();
  expect(file).toMatchObject({ ...expected, file_size: bytes.length });
  const { download_url } = await api.get(`/files/${file.id}/download`);
  expect(await digestOf(await (await send(download_url)).bytes())).toBe(await digestOf(bytes));
});

test.each(["{url: 1}", `'{"url": "x"}'`, "url=https://a.test/a.mp4"])("%s is not taken for a file", async (body) => {
  expect((await api.refusal("POST", "/files", body)).message).toContain("not valid JSON");
});
