import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { keyInBucket } from "../../worker/transfers/stored-buckets.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { api, eventually, probedFile, send, sweepAfter, takeRequest } from "./support/api.ts";

async function call(method, path, body, headers = {}) {
  const isRaw = body instanceof FormData || typeof body === "string";
  const response = await send(path, {
    method,
    headers: { authorization: `Bearer ${api.key}`, ...headers },
    body: isRaw ? body : JSON.stringify(body),
  });
  return { ...(await response.json()), code: response.status };
}
const post = (path, body, headers) => call("POST", path, body, headers);
const get = (path) => call("GET", path);
const jobCount = async () => (await api.get("/jobs")).data.length;

const input = "https://media.example.com/a.mov";
const credentials = { access_key_id: "a", secret_access_key: "b" };

describe("Bunpeg", () => {
  test("an upload with no file part is a 400, and of several files the first is taken", async () => {
    const form = new FormData();
    form.set("file", "only text");
    for (const body of [form, "{}", undefined])
      expect(await post("/upload", body)).toMatchObject({ code: 400, error: expect.stringContaining("multipart") });
    form.set("one", new Blob(["first"]), "first.mp4");
    form.set("two", new Blob(["the second"]), "second.mp4");
    expect(await api.get(`/files/${(await post("/upload", form)).fileId}`)).toMatchObject({
      filename: "first.mp4",
      file_size: 5,
    });
  });

  test("an unknown file is a 404, and bad or impossible parameters a 400 that queues nothing", async () => {
    const fileId = await probedFile();
    const trim = { type: "trim", start: 0, duration: 2 };
    for (const [path, body, code, cause] of [
      ["/trim", { ...trim, fileId: "absent" }, 404, "absent"],
      ["/trim", { ...trim, fileId, mode: "append", parent: "absent" }, 404, "absent"],
      ["/bulk", { fileIds: [fileId, "absent"], operation: trim }, 404, "absent"],
      ["/trim", { fileId, start: 0 }, 400, "duration"],
      ["/transcode", { fileId, format: "flv" }, 400, "format"],
      ["/resize-video", { fileId, width: -1, height: -2 }, 400, "width or height"],
      ["/trim-end", { fileId, duration: 10 }, 400, "leave nothing"],
      ["/merge", { fileIds: [fileId] }, 400, "file_ids"],
      ["/chain", { fileId, operations: [{ type: "merge" }] }, 400, "one of transcode"],
      ["/chain", { fileId, operations: [trim, { ...trim, start: 5, mode: "append" }] }, 400, "not before the end"],
      ["/chain", "{", 400, "JSON"],
    ])
      expect(await post(path, body), path).toMatchObject({
        code,
        success: false,
        error: expect.stringContaining(cause),
      });
    expect(await jobCount()).toBe(0);
  });

  test("a failure makes the rest of a chain unreachable, and is the file's status until more is asked", async () => {
    const fileId = await probedFile();
    const trim = { type: "trim", start: 0, duration: 2, mode: "append" };
    await post("/chain", { fileId, operations: [trim, trim] });
    expect((await get(`/status/${fileId}`)).status).toBe("processing");
    await (await takeRequest()).fail();
    expect(await get(`/status/${fileId}`)).toMatchObject({ status: "failed", error: "It cannot apply." });
    expect((await get("/tasks")).tasks).toMatchObject([
      { status: "failed", error: "It cannot apply." },
      { status: "unreachable" },
    ]);
    await scheduler.wait(5);
    await post("/remove-audio", { fileId });
    await (await takeRequest()).complete();
    expect((await get(`/status/${fileId}`)).status).toBe("completed");
  });
});

describe("ffpipe", () => {
  const transcode = { operation: "transcode", codec: "h264" };
  const variants = [{ resolution: "720p" }, { resolution: "360p" }];
  const output = "https://media.example.com/out";

  test.each([
    [{ pipeline: [{ operation: "denoise" }] }, "pipeline[0].operation"],
    [{ pipeline: [{ ...transcode, two_pass: true }] }, "pipeline[0].two_pass"],
    [{ pipeline: [{ ...transcode, variants: [{ profile: "high" }] }] }, "variants[0].profile"],
    [{ pipeline: [transcode], priority: "high" }, "priority"],
    [{ pipeline: [{ operation: "package", master_playlist: false }] }, "master_playlist"],
    [{ pipeline: [{ ...transcode, audio_codec: "mp3" }, { operation: "package" }] }, "pipeline[0].audio_codec"],
    [{ pipeline: [{ operation: "package" }, transcode] }, "cannot come after package"],
    [{ pipeline: [{ ...transcode, variants }], output: `${output}.mp4` }, "must end in a slash"],
    [{ pipeline: [{ operation: "package" }], output: `${output}.mp4` }, "names a .mp4 file"],
    [{ pipeline: [{ operation: "thumbnail", format: "png" }], output: `${output}.jpg` }, "names a .jpg file"],
    [{ pipeline: [transcode], output: `${output}.flv` }, "names a .flv file"],
    [{ pipeline: [transcode], output: `${output}.webm` }, "webm cannot hold h264"],
    [{ pipeline: [transcode], output: "s3://bucket/a.mp4" }, "output: the URL is refused"],
    [{ pipeline: [transcode], input: "https://127.0.0.1/a.mp4" }, "input: the URL is refused"],
  ])("%j is refused: %s", async (request, cause) => {
    expect(await post("/v1/jobs", { input, ...request })).toMatchObject({
      code: 400,
      error: { message: expect.stringContaining(cause) },
    });
    expect(await jobCount()).toBe(0);
  });

  test("the estimate follows the work, the input and the pace of earlier jobs", async () => {
    const estimateOf = async (step, info) => {
      const { job_id } = await post("/v1/jobs", { input, pipeline: [step] });
      await eventually(async () => expect((await get(`/v1/jobs/${job_id}`)).status).toBe("failed"));
      // There is no network here, so the input is put in place by hand.
      await env.DB.prepare("update versions set origin = null, error = null, info = ?, size_bytes = 1e6")
        .bind(JSON.stringify(info))
        .run();
      await env.DB.prepare("update jobs set status = 'queued', duration_seconds = null, held = 1 where id = ?")
        .bind(job_id)
        .run();
      return (await get(`/v1/jobs/${job_id}`)).estimated_duration_seconds;
    };
    const long = { ...HD_VIDEO, video: { ...HD_VIDEO.video, frameCount: 3000 } };
    const usual = await estimateOf(transcode, long);
    expect(await estimateOf(transcode, HD_VIDEO)).toBeLessThan(usual / 5);
    expect(await estimateOf({ operation: "thumbnail" }, long)).toBeLessThan(usual / 10);
    await env.DB.prepare("update jobs set status = 'complete', input_version = 1, duration_seconds = ? where seq = 1")
      .bind(usual * 3)
      .run();
    expect((await estimateOf(transcode, long)) / usual).toBeCloseTo(3, 0);
  });

  test("a repeated request makes one job, and a job whose file is deleted still gets its one webhook", async () => {
    const request = [
      { input, pipeline: [transcode], webhook_url: "https://hooks.example.com/" },
      { "idempotency-key": "once" },
    ];
    const [{ job_id }, again] = [await post("/v1/jobs", ...request), await post("/v1/jobs", ...request)];
    expect([again.job_id, await jobCount()]).toEqual([job_id, 1]);
    await api.delete(`/files/${(await api.get(`/jobs/${job_id}`)).file_id}`);
    await sweepAfter(0);
    await sweepAfter(0);
    expect((await api.get(`/jobs/${job_id}/deliveries`)).data).toMatchObject([{ event: "batch.ended" }]);
    expect((await get(`/v1/jobs/${job_id}`)).status).toBe("failed");
    expect((await get(`/v2/jobs/${job_id}`)).code).toBe(404);
  });
});

describe("Coconut", () => {
  const storage = { service: "s3", bucket: "media", credentials };
  const hls = { path: "hls" };
  const path = "/a.mp4";
  const submit = (request, headers) =>
    post("/v2/jobs", { input: { url: input }, storage, outputs: { mp4: { path } }, ...request }, headers);

  test.each([
    [{ "mp4:prores": { path } }, "prores"],
    [{ "mp4:::2pass": { path } }, "2pass"],
    [{ "mp4:hevc::vprofile=high": { path } }, "vprofile"],
    [{ "mp4:2000k::quality=3": { path } }, "bitrate"],
    [{ "mp4::x_128k": { path } }, "bitrate"],
    [{ "mp4:x_720p": { path } }, "size"],
    [{ "mp4:x": { path, fit: "crop" } }, "fit"],
    [{ "mp4::12345hz": { path } }, "sample_rate"],
    [{ "mp3:aac": { path } }, "aac"],
    [{ mpegts: { path } }, "mpegts"],
    [{ mp4: { path, number: 3 } }, "number"],
    [{ mp4: [{ path }, { path: "/b.mp4", blur: 1 }] }, "mp4[1].blur"],
    [{ mp4: { path, watermark: { url: input, opacity: 1 } } }, "opacity"],
    [{ mp4: { path, if: "{{ input.colour }} = 1" } }, "input.colour"],
    [{ mp4: {} }, "path: is required"],
    [{ mp4: { path: "/../a.mp4" } }, "path"],
    [{ mp4: { path }, webm: { path } }, "would overwrite"],
    [{ jpg: { path, sprite: true } }, "sprite"],
    [{ jpg: { path, number: 2 } }, "needs a counter"],
    [{ gif: { path, scene: { number: 5 } } }, "scene"],
    [{ httpstream: {} }, "hls or dash"],
    [{ httpstream: { hls: { ...hls, encryption_mode: "AES-128" } } }, "encryption_mode"],
    [{ httpstream: { hls, variants: ["webm:720p"] } }, "webm:720p"],
    [{ httpstream: { hls, variants: ["mp4:720p:128k", "mp4:360p:64k"] } }, "audio bitrate"],
    [{}, "outputs"],
  ])("the outputs %j are refused, naming %s", async (outputs, name) => {
    expect(await submit({ outputs })).toEqual({
      code: 400,
      status: "error",
      error_code: "output_param_not_valid",
      message: expect.stringContaining(name),
    });
    expect(await jobCount()).toBe(0);
  });

  test.each([
    [{ settings: { ultrafast: true } }, "request_not_valid", "settings"],
    [{ input: { url: input, bucket: "media" } }, "input_not_valid", "input.bucket"],
    [{ input: { url: "ftp://example.com/a.mp4" } }, "input_not_valid", "input.url"],
    [{ storage: { ...storage, service: "azure" } }, "storage_not_valid", "azure"],
    [{ storage: { ...storage, service: "s3other" } }, "storage_not_valid", "endpoint"],
    [{ storage: { ...storage, storage_class: "GLACIER" } }, "storage_not_valid", "storage_class"],
    [{ storage: { ...storage, endpoint: "https://10.0.0.1" } }, "storage_not_valid", "private"],
    [{ notification: { type: "sns", url: input } }, "notification_not_valid", "only http"],
  ])("%j is refused", async (request, error_code, name) =>
    expect(await submit(request)).toMatchObject({ code: 400, error_code, message: expect.stringContaining(name) }),
  );

  test("a job answers 201 to Basic auth, its metadata is also at a path with a slash, and a wrong key is a 401 in JSON", async () => {
    const basic = (key) => ({ authorization: `Basic ${btoa(`${key}:`)}` });
    const { id, code } = await submit({}, basic(api.key));
    expect([code, await get(`/v2/metadata/jobs/${id}/`)]).toMatchObject([
      201,
      { job_id: id, metadata: { input: null } },
    ]);
    expect(await submit({}, basic("wrong"))).toMatchObject({
      code: 401,
      status: "error",
      error_code: "authentication_failed",
    });
  });
});

test.each([
  ["https://my-bucket.s3.amazonaws.com/raw/a%20b.mov", "raw/a b.mov"],
  ["https://my-bucket.s3.eu-west-1.amazonaws.com/hls/", "hls/"],
  ["https://s3.eu-west-1.amazonaws.com/my-bucket/a.mov", "a.mov"],
  ["https://my-bucket.s3.amazonaws.com/a.mov?X-Amz-Signature=1", null],
  ["https://my-bucket.s3.amazonaws.com.example.com/a.mov", null],
  ["https://s3.amazonaws.com/my-bucket-2/a.mov", null],
  ["http://my-bucket.s3.amazonaws.com/a.mov", null],
])("stored credentials take %s as the key %j", (url, key) =>
  expect(keyInBucket({ bucket: "my-bucket", region: "eu-west-1", credentials }, url)).toBe(key),
);
