import { openAsBlob } from "node:fs";
import { readFile } from "node:fs/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { numberedClip, testClip, tone } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { frameNumbers, inspect, streamHash } from "../support/inspect.ts";
import { newAccount } from "../support/kerf.ts";
import { range } from "../support/range.ts";

let account;
let clip;
let numbered;
beforeAll(async () => {
  [account, clip, numbered] = await Promise.all([
    newAccount(),
    testClip({ size: "128x72", rate: 10 }),
    numberedClip({ frames: 90 }),
  ]);
});

const send = (path, init) =>
  fetch(account.origin + path, { redirect: "manual", headers: { authorization: `Bearer ${account.key}` }, ...init });
const get = async (path) => (await send(path)).json();
const attempt = (path, body) => send(path, { method: "POST", body: JSON.stringify(body) });

async function upload(path, name = `holiday.${path.split(".").at(-1)}`) {
  const body = new FormData();
  body.set("any-name", await openAsBlob(path), name);
  return (await (await send("/upload", { method: "POST", body })).json()).fileId;
}

/** Queues work, waits for it, and returns the status that a client polling this file would see. */
async function run(fileId, path, body) {
  const response = await attempt(path, body);
  const answer = await response.json();
  expect([response.status, answer]).toMatchObject([200, { success: true }]);
  for (const id of answer.job_ids) await account.finished({ id });
  return get(`/status/${fileId}`);
}

const succeed = async (fileId, path, body = {}) =>
  expect(await run(fileId, path, { fileId, ...body })).toEqual({ fileId, status: "completed" });
const childrenOf = async (fileId) => (await get(`/files?parent=${fileId}`)).files;

async function saved(fileId) {
  const { file } = await get(`/files/${fileId}`);
  return account.download(await (await send(`/url/${fileId}`)).text(), file.file_name);
}

const CONTAINERS = {
  mp4: ["mp4", "h264", "aac"],
  mkv: ["matroska", "h264", "aac"],
  webm: ["webm", "vp9", "opus"],
  mov: ["mov", "h264", "aac"],
  avi: ["avi", "h264", "mp3"],
};

describe.each(Object.entries(CONTAINERS))("to %s", (outputFormat, [muxer, videoCodec, audioCodec]) => {
  let audio;
  beforeAll(async () => {
    audio = await upload(await generate("wav", tone(1)));
  });

  test.each([
    ["transcode", () => ({ format: outputFormat }), {}],
    ["resize-video", () => ({ width: 64, height: 64 }), { size: "64x36" }],
    ["trim", () => ({ start: 0.5, duration: 1 }), { seconds: 1 }],
    ["trim-end", () => ({ duration: 0.5 }), { seconds: 1.5 }],
    ["remove-audio", () => ({}), { audio: undefined }],
    ["add-audio", (id) => ({ videoFileId: id, audioFileId: audio }), { seconds: 1 }],
    ["merge", (id) => ({ fileIds: [id, id] }), { seconds: 4 }],
  ])("%s swaps in the file that its documentation describes", async (operation, fieldsFor, changes) => {
    const fileId = await upload(clip);
    await succeed(fileId, `/${operation}`, { outputFormat, ...fieldsFor(fileId) });
    const { format, video, audio, size, seconds } = await inspect(await saved(fileId));
    const { seconds: wantedSeconds, ...wanted } = { size: "128x72", audio: audioCodec, seconds: 2, ...changes };
    expect({ size, audio: audio?.codec_name, video: video.codec_name }).toEqual({ ...wanted, video: videoCodec });
    expect(format.format_name).toContain(muxer);
    expect(Math.abs(seconds - wantedSeconds)).toBeLessThanOrEqual(0.21);
    expect([(await get(`/files/${fileId}`)).file.file_name, await childrenOf(fileId)]).toEqual([
      `holiday.${outputFormat}`,
      [],
    ]);
  });
});

test("extract-audio makes a child in each format, and leaves its source", async () => {
  const codecs = { mp3: "mp3", m4a: "aac", aac: "aac", flac: "flac", wav: "pcm_s16le", opus: "opus" };
  const fileId = await upload(clip);
  for (const audioFormat of Object.keys(codecs)) await succeed(fileId, "/extract-audio", { audioFormat });
  const children = await childrenOf(fileId);
  expect(children.map((child) => child.file_name)).toEqual(Object.keys(codecs).map((format) => `holiday.${format}`));
  for (const [index, codec] of Object.values(codecs).entries()) {
    const { streams } = await inspect(await saved(children[index].id));
    expect(streams.map((stream) => stream.codec_name)).toEqual([codec]);
  }
  expect(JSON.parse(children[0].metadata)).toMatchObject({ sample_rate: 48000, channels: 1 });
  expect(await readFile(await saved(fileId))).toEqual(await readFile(clip));

  await succeed(fileId, "/extract-audio", { audio_format: "mp3", mode: "replace" });
  expect((await get(`/files/${fileId}`)).file).toMatchObject({ file_name: "holiday.mp3", mime_type: "audio/mpeg" });
});

test("extract-thumbnail makes a child in each format, SVG too, and never replaces its source", async () => {
  const codecs = { jpg: "mjpeg", jpeg: "mjpeg", png: "png", webp: "webp", gif: "gif", avif: "av1", svg: null };
  const fileId = await upload(clip);
  for (const imageFormat of Object.keys(codecs))
    await succeed(fileId, "/extract-thumbnail", { timestamp: "00:00:01", imageFormat, mode: "replace" });
  const paths = await Promise.all((await childrenOf(fileId)).map(({ id }) => saved(id)));
  expect(await readFile(paths.pop(), "utf8")).toMatch(/^<svg [^>]*width="128" height="72".*data:image\/jpeg;base64,/);
  const found = await Promise.all(paths.map(inspect));
  expect(found.map(({ video, size }) => [video.codec_name, size])).toEqual(
    Object.values(codecs)
      .filter(Boolean)
      .map((codec) => [codec, "128x72"]),
  );
  expect(await readFile(await saved(fileId))).toEqual(await readFile(clip));
});

test("transcode copies what the container holds, HEVC too, and encodes when it is told how", async () => {
  const source = await testClip({
    extension: "mov",
    size: "128x72",
    rate: 10,
    options: "-c:v libx265 -x265-params log-level=none",
  });
  const fileId = await upload(source);
  await succeed(fileId, "/transcode", { format: "mp4" });
  expect(await streamHash(await saved(fileId), "v")).toBe(await streamHash(source, "v"));
  await succeed(fileId, "/transcode", {
    format: "mkv",
    video_codec: "vp9",
    audio_codec: "flac",
    preset: "ultrafast",
    crf: 40,
  });
  expect((await inspect(await saved(fileId))).streams.map((stream) => stream.codec_name)).toEqual(["vp9", "flac"]);
});

test("a chain runs in order with exact cuts, and an extract sees the steps before it", async () => {
  const fileId = await upload(numbered);
  const operations = [
    { type: "trim", start: 0.5, duration: 2, outputFormat: "mp4", exact: false },
    { type: "extract-thumbnail", timestamp: "0.5", imageFormat: "png" },
    { type: "trim", start: 1, duration: 0.2, mode: "append" },
    { type: "trim-end", duration: 0.5, output_format: "mp4" },
    { type: "transcode", format: "mkv", unknownField: true },
  ];
  await succeed(fileId, "/chain", { operations });
  const made = [fileId, ...(await childrenOf(fileId)).map(({ id }) => id)];
  expect(await Promise.all(made.map(async (id) => frameNumbers(await saved(id))))).toEqual([
    range(15, 45),
    [30],
    range(45, 6),
  ]);
  const tasks = (await get("/tasks")).tasks.filter((task) => task.file_id === fileId);
  expect(tasks.map(({ operation, status }) => [operation, status])).toEqual(
    operations.map(({ type }) => [type, "completed"]),
  );
  expect(JSON.parse(tasks[0].args)).toMatchObject({ file_id: fileId, start: 0.5, duration: 2, output_format: "mp4" });
});

test("the editor's way: appended trims, a merge of the children under the parent, and a delete of them all", async () => {
  const parent = await upload(numbered);
  const trim = (start) => ({ type: "trim", start, duration: 0.5, output_format: "mp4", mode: "append", parent });
  await succeed(parent, "/chain", { operations: [trim(2), trim(0)] });
  const parts = (await childrenOf(parent)).map(({ id }) => id);
  await succeed(parent, "/merge", { file_ids: parts, output_format: "mp4", mode: "append", parent });
  const [, , merged] = await childrenOf(parent);
  expect(await frameNumbers(await saved(merged.id))).toEqual([...range(60, 15), ...range(0, 15)]);

  expect(await (await send(`/delete/${parent}`, { method: "DELETE" })).json()).toMatchObject({ fileId: parent });
  for (const id of [parent, ...parts, merged.id]) expect((await send(`/files/${id}`)).status).toBe(404);
});

test("merge takes a silent clip of an odd size, and bulk resizes each file to an odd width", async () => {
  const odd = await generate("mkv", "-f lavfi -i testsrc=size=75x101:rate=10:duration=1 -c:v ffv1");
  const fileIds = [await upload(clip), await upload(odd)];
  await succeed(fileIds[0], "/merge", { fileIds, outputFormat: "mp4" });
  await succeed(fileIds[1], "/bulk", {
    fileIds,
    operation: { type: "resize-video", width: 65, height: -1, outputFormat: "mp4" },
  });
  const found = await Promise.all(fileIds.map(async (id) => inspect(await saved(id))));
  expect(found.map(({ size, seconds, audio }) => [size, Math.round(seconds), audio?.codec_name])).toEqual([
    ["64x36", 3, "aac"],
    ["64x86", 1, undefined],
  ]);
});

test("a new file's metadata is there at once, and it can be downloaded twice and packaged as DASH", async () => {
  const fileId = await upload(clip);
  const meta = { duration: 2, resolution: { width: 128, height: 72 }, size: (await readFile(clip)).length };
  expect(await get(`/meta/${fileId}`)).toMatchObject({ meta, mimeType: "video/mp4" });
  expect(await get(`/files/${fileId}`)).toMatchObject({ file: { id: fileId, metadata: meta, parent: null } });
  expect(await get(`/status/${fileId}`)).toEqual({ fileId, status: "empty" });

  const [probe, own] = [await get(`/probe/${fileId}`), await inspect(clip)];
  const pick = (from, names) => Object.fromEntries(names.split(" ").map((name) => [name, from[name]]));
  expect(probe).toMatchObject({
    streams: {
      video: [pick(own.video, "index codec_name width height pix_fmt r_frame_rate time_base duration nb_frames")],
      audio: [pick(own.audio, "index codec_name sample_rate channels channel_layout")],
      subtitle: [],
    },
    format: pick(own.format, "format_name nb_streams size"),
    duration: 2,
    hasAudio: true,
    hasVideo: true,
  });

  for (const route of ["download", "output"]) {
    const { status, headers } = await send(`/${route}/${fileId}`);
    expect([status, Buffer.from(await (await fetch(headers.get("location"))).arrayBuffer())]).toEqual([
      302,
      await readFile(clip),
    ]);
  }
  await account.finished({ id: (await get(`/dash/${fileId}`)).job_id });
  const [dash] = await childrenOf(fileId);
  expect(await (await fetch(await (await send(`/url/${dash.id}`)).text())).text()).toMatch(
    /<MPD [\s\S]*width="128" height="72"/,
  );
});
