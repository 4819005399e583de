import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { ERRORS } from "../../container/contract/errors.ts";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import { app } from "../../worker/app.ts";
import { errorOf } from "../support/client.ts";
import { AUDIO_ONLY } from "../support/media-info.ts";
import { api, clientWith, ORIGIN, probedFile, send, submit } from "./support/api.ts";

test("a request needs a known key, as Bearer or as the Basic user", async () => {
  expect((await errorOf(await send("/api/v1/files"))).error_code).toBe("AUTH_001");
  expect((await clientWith("kf_live_other").refusal("GET", "/files")).error_code).toBe("AUTH_002");
  expect(
    (await send("/api/v1/files", { headers: { authorization: `Basic ${btoa(`${env.KERF_API_KEY}:`)}` } })).status,
  ).toBe(200);
});

test.each(["KERF_API_KEY", "KERF_SIGNING_SECRET", "KERF_ENCRYPTION_SECRET", "KERF_PASSWORD"])(
  "without %s every request is refused, with the command that sets it",
  async (name) => {
    for (const path of ["/health", "/api/v1/files"]) {
      const response = await app.fetch(new Request(ORIGIN + path, { headers: { authorization: "Bearer undefined" } }), {
        ...env,
        [name]: undefined,
      });
      expect((await errorOf(response)).message).toContain(`wrangler secret put ${name}`);
    }
  },
);

test("health is 200 without starting a container", async () => {
  expect(await (await send("/health")).json()).toEqual({ status: "ok" });
});

const operation = (fields) => ({ file_id: "f", operations: [fields] });

test.each([
  ['{"file_id": ', "VIDEO_001", /not valid JSON/],
  ["[]", "VIDEO_001", /^body: must be an object/],
  [{}, "VIDEO_001", /^file_id: is required/],
  [{ file_id: "f", colour: 1 }, "VIDEO_001", /^colour: unknown field/],
  [{ file_id: "f", crf: 64 }, "VIDEO_001", /^crf: /],
  [{ file_id: "f", codec: "h265", format: "webm" }, "VIDEO_001", /^format: webm cannot hold h265/],
  [{ file_id: "f", operations: [] }, "VIDEO_001", /^operations: /],
  [{ file_id: "f", operations: Array(51).fill({ type: "remove_audio" }) }, "VIDEO_001", /^operations: .*50/],
  [{ ...operation({ type: "remove_audio" }), crf: 20 }, "VIDEO_001", /^crf: cannot be combined with operations/],
  [operation({ type: "explode" }), "VIDEO_001", /^operations\[0\]\.type: .*transcode, compress/],
  [operation({ type: "resize", widht: 2 }), "VIDEO_001", /operations\[0\]\.widht: unknown field/],
  [operation({ type: "resize", width: 8193 }), "VIDEO_001", /^operations\[0\]\.width: .*8192/],
  [operation({ type: "trim", start: "1:75" }), "VIDEO_001", /^operations\[0\]\.start: expected seconds/],
  [operation({ type: "trim", start: 5, end: 5 }), "VIDEO_001", /^operations\[0\]\.end: must be after start/],
  [operation({ type: "trim", duration: 1, end: 5 }), "VIDEO_001", /end: cannot be combined with duration/],
  [operation({ type: "transcode", codec: "copy", crf: 20 }), "VIDEO_001", /crf: needs an encode/],
  [operation({ type: "merge", file_ids: Array(101).fill("f") }), "VIDEO_001", /file_ids: .*100/],
  [{ file_id: "f", metadata: { note: "x".repeat(9000) } }, "VIDEO_001", /^metadata: must be at most 8 KiB/],
  [`{"file_id": "f", "metadata": {"a": ${"[".repeat(50_000)}${"]".repeat(50_000)}}}`, "VIDEO_001", /^metadata: /],
  [{ file_id: "f", metadata: { note: "x".repeat(1_100_000) } }, "VIDEO_007", /1 MiB/],
  [{ file_id: "nothing" }, "VIDEO_002", /no file with the id nothing/],
])("bad job request %# is refused with its cause", async (body, code, message) => {
  expect(await api.refusal("POST", "/jobs", body)).toMatchObject({
    error_code: code,
    message: expect.stringMatching(message),
  });
});

test("names ignore letter case, and times and bitrates may be text", async () => {
  const operations = [
    { type: "TRIM", start: "00:01.5", duration: "2" },
    { type: "Transcode", format: "MKV", codec: "HEVC", bitrate: "2500K", resolution: "720P" },
  ];
  const { tasks } = await submit(await probedFile(), { operations });
  expect(tasks.map(({ type, parameters }) => ({ type, ...parameters }))).toEqual([
    { type: "trim", start: 1.5, duration: 2 },
    { type: "transcode", format: "mkv", codec: "h265", bitrate: 2_500_000, resolution: "720p" },
  ]);
});

test("a job with no operations is a compression, and a preset overrides the codec", async () => {
  const file_id = await probedFile();
  expect(await api.post("/jobs", { file_id })).toMatchObject({
    status: "queued",
    codec: "h265",
    preset: null,
    tasks: [{ type: "compress" }],
  });
  expect(await api.post("/jobs", { file_id, preset: "balanced", codec: "av1" })).toMatchObject({
    codec: "h265",
    preset: "balanced",
  });
});

test("an impossible step is refused at once when the file is known and idle, and accepted when work is ahead", async () => {
  const file_id = await probedFile();
  const operations = [
    { type: "trim", duration: 2 },
    { type: "trim", start: 5 },
  ];
  expect(await api.refusal("POST", "/jobs", { file_id, operations })).toMatchObject({
    error_code: "VIDEO_006",
    details: [{ field: "operations[1]", message: expect.stringContaining("at 2 s") }],
  });
  await submit(file_id);
  expect((await submit(file_id, { operations })).status).toBe("queued");

  const audio = await probedFile("audio", api, AUDIO_ONLY);
  expect((await api.refusal("POST", "/jobs", { file_id: audio })).error_code).toBe("VIDEO_005");
});

test("lists page newest first, with nothing missed or repeated", async () => {
  const ids = [];
  for (let index = 0; index < 5; index++) ids.unshift((await api.uploadBytes("x", `${index}.mp4`)).id);
  const pages = [await api.get("/files?limit=2")];
  while (pages.at(-1).next_cursor) pages.push(await api.get(`/files?limit=2&cursor=${pages.at(-1).next_cursor}`));
  expect(pages.map((page) => page.data.map((file) => file.id))).toEqual([
    ids.slice(0, 2),
    ids.slice(2, 4),
    ids.slice(4),
  ]);
  expect((await api.refusal("GET", "/files?cursor=x")).details[0].field).toBe("cursor");
  expect((await api.refusal("GET", "/jobs?state=queued")).message).toBe("state: unknown field");
});

test("the OpenAPI document has every operation and no dangling reference, and the pages are served", async () => {
  const spec = await (await send("/api/docs/spec")).json();
  const types = spec.components.schemas.JobRequest.properties.operations.items.oneOf.map(
    (schema) => schema.properties.type.enum[0],
  );
  expect(types).toEqual(Object.keys(CONTRACTS));
  for (const [, name] of JSON.stringify(spec).matchAll(/#\/components\/schemas\/(\w+)/g))
    expect(spec.components.schemas).toHaveProperty(name);
  expect(await (await send("/api/docs")).text()).toContain('src="/assets/reference.js"');
  expect(await (await send("/llm.txt")).text()).toContain("# Operations");
  expect((await (await send("/api/docs/errors")).json()).data.map((row) => row.error_code)).toEqual(
    Object.keys(ERRORS),
  );
  expect((await errorOf(await send("/nowhere"))).error_code).toBe("VIDEO_002");
});

test("a job may be typed loosely, and its path may end with a slash", async () => {
  const { tasks } = await api.post("/jobs/", {
    file_id: await probedFile(),
    operations: { type: "Compress", crf: "23", resolution: 720, codec: null },
    profile: null,
  });
  expect(tasks).toMatchObject([{ type: "compress", parameters: { crf: 23, resolution: "720p" } }]);
});

test.each([
  ["POST", "/api/v1/job", "did you mean POST /api/v1/jobs?"],
  ["GET", "/api/v1/files/abc/downlaod", "did you mean GET /api/v1/files/abc/download?"],
  ["GET", "/api/jobs", "did you mean GET /api/v1/jobs?"],
  ["GET", "/api/v1/jobs/abc/cancel", "did you mean POST /api/v1/jobs/abc/cancel?"],
  ["POST", "/api/v1/jobs/batch", "did you mean POST /api/v1/batches?"],
  ["POST", "/api/v1/files/upload", "did you mean POST /api/v1/files?"],
  ["POST", "/v1/jobs/create", "did you mean POST /api/v1/jobs?"],
  ["GET", "/api/v1/giraffes", "giraffes. /api/docs"],
  ["GET", "/api/v1/profiles/web_optimised", 'did you mean "web_optimized"?'],
])("%s %s is answered with %s", async (method, path, message) => {
  expect(await api.refusal(method, path)).toMatchObject({ status: 404, message: expect.stringContaining(message) });
});
