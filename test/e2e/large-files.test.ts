import { createHash } from "node:crypto";
import { globSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { LARGE_SOURCE_BYTES } from "../../container/contract/limits.ts";
import { FAST_H264, fileOf, largeClip, numberedClip, testClip } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { frameNumbers, streamHash } from "../support/inspect.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";

// While "hold" is raised, every FFmpeg run waits. So a test can look at a file while its job is running. With "work"
// raised too, only the runs that report no progress wait, which are those of probes.
const spy = spyOnFfmpeg(
  'while [ -e "$0.hold" ]; do case "$*" in *-progress*) [ -e "$0.work" ] && break;; esac; sleep 0.05; done',
);
let kerf;
let numbered;

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Makes an MP4 large by adding an empty box at its end. */
async function padded(path) {
  const box = Buffer.alloc(LARGE_SOURCE_BYTES);
  box.writeUInt32BE(box.length);
  box.write("free", 4);
  return Buffer.concat([await readFile(path), box]);
}

beforeAll(async () => {
  kerf = await launch({ profile: "local", env: { ...spy.env, KERF_SPOOL_MB: "1" } });
  numbered = await numberedClip({ options: `${FAST_H264} -g 30 -movflags +faststart` });
});
afterAll(() => kerf.stop());

/** Uploads bytes while the encoder's only lease for probes is taken. */
async function uploadBeforeProbe(bytes, announced = {}) {
  spy.raise("hold");
  // The probe of 4:4:4 H.264 runs FFmpeg, and so waits for the flag.
  await kerf.uploadChunked(await testClip({ seconds: 0.1, options: "-pix_fmt yuv444p" }));
  return kerf.uploadChunked(await fileOf("mp4", bytes), announced);
}

async function submitBeforeProbe(bytes, operation, announced) {
  const file = await uploadBeforeProbe(bytes, announced);
  return { file, job: await kerf.submit(file, operation) };
}

async function finish(job) {
  spy.lower("hold");
  return kerf.finished(job);
}

const frameIn = async ({ outputs: [image] }) => frameNumbers(await kerf.download(image.download_url, image.filename));

test("a thumbnail of a large MP4 reads little of it and goes ahead of its probe, which then completes", async () => {
  const bytes = await padded(numbered);
  const { file, job } = await submitBeforeProbe(bytes, { type: "thumbnail", timestamp: 5.51 });
  const statusOf = async () => (await kerf.get(`/jobs/${job.id}`)).status;
  await expect.poll(statusOf, { timeout: 60_000 }).toBe("processing");
  expect((await kerf.get(`/files/${file.id}`)).metadata).toBe(null);

  const done = await finish(job);
  expect(await frameIn(done)).toEqual([165]);
  expect(done.bytes_read).toBeLessThan(bytes.length / 10);
  const { metadata } = await kerf.get(`/files/${file.id}?wait=120`);
  expect(metadata).toMatchObject({ sha256: sha256(bytes), duration_seconds: 8 });
});

test("a large MP4 gives its stills, its preview and its frame times before it is probed", async () => {
  spy.raise("work");
  onTestFinished(() => ["hold", "work"].forEach(spy.lower));
  const { id } = await uploadBeforeProbe(await padded(numbered));
  async function download(route, extension) {
    const headers = { authorization: `Bearer ${kerf.key}` };
    const response = await fetch(`${kerf.origin}/api/v1/files/${id}/${route}`, { headers });
    expect(response.status, route).toBe(200);
    return fileOf(extension, Buffer.from(await response.arrayBuffer()));
  }
  expect(await frameNumbers(await download("thumbnail?time=5.51", "jpg"))).toEqual([165]);
  expect(await readFile(await download("preview", "webp"), "latin1")).toContain("ANIM");
  const frames = await kerf.get(`/files/${id}/frames?start=1&end=2`);
  expect((await kerf.get(`/files/${id}`)).metadata).toBe(null);

  spy.lower("hold");
  await kerf.get(`/files/${id}?wait=120`);
  expect(await kerf.get(`/files/${id}/frames?start=1&end=2`)).toEqual(frames);
});

test("a large MP4 whose index is not trusted is read whole, and gives the right thumbnail", async () => {
  const hidesStart = await generate("mp4", "-ss 0.5 -i", [numbered], "-c copy");
  const bytes = await padded(hidesStart);
  const done = await finish((await submitBeforeProbe(bytes, { type: "thumbnail", timestamp: 5.01 })).job);
  expect(await frameIn(done)).toEqual([165]);
  expect(done.bytes_read).toBeGreaterThanOrEqual(bytes.length);
});

test("a large MP4 that is truncated gives no thumbnail, even of a frame that it holds", async () => {
  const whole = await readFile(await generate("mp4", "-i", [await largeClip(2)], "-c copy -movflags +faststart"));
  const bytes = whole.subarray(0, -100_000);
  expect(bytes.length).toBeGreaterThan(LARGE_SOURCE_BYTES);
  const done = await finish((await submitBeforeProbe(bytes, { type: "thumbnail", timestamp: 0 })).job);
  expect([done.status, done.error.error_code, done.outputs]).toEqual(["failed", "VIDEO_004", []]);
});

test("a large MP4 that fails its stated sha256 gives no thumbnail", async () => {
  const { job } = await submitBeforeProbe(await padded(numbered), { type: "thumbnail" }, { sha256: sha256("other") });
  const done = await finish(job);
  expect([done.status, done.error.error_code, done.outputs]).toEqual(["failed", "VIDEO_008", []]);
});

test("a large file is read from storage once for its probe and its remux, and the result is not read back", async () => {
  const source = await largeClip(2);
  await kerf.takeCounts();
  const file = await kerf.uploadChunked(source);
  const job = await kerf.finished(await kerf.submit(file, { type: "transcode", format: "mov", codec: "copy" }));
  const { bytesToEncoders } = await kerf.takeCounts();
  expect(bytesToEncoders / (await stat(source)).size).toBeCloseTo(1, 1);

  const [output] = job.outputs;
  const path = await kerf.download(output.download_url, output.filename);
  expect(await streamHash(path, "v")).toBe(await streamHash(source, "v"));
  expect((await kerf.get(`/files/${output.file_id}`)).metadata.sha256).toBe(sha256(await readFile(path)));
});

test("a lossless trim that is streamed to storage hides the frames after its end", async () => {
  const options = `${FAST_H264} -crf 1 -x264-params keyint=30:bframes=5:b-adapt=0`;
  const source = await numberedClip({ filter: "scale=384:192,noise=alls=30:allf=t", options });
  const { path, job } = await kerf.run(source, { type: "trim", start: 0.5, end: 7.1, lossless: true });
  expect((await stat(path)).size).toBeGreaterThan(2 ** 21);
  expect(job.warnings[0].message).toContain("after its end");
  expect(await frameNumbers(path)).toEqual(range(15, 198));
});

test("the copy of a source goes when the service stops", async () => {
  await kerf.upload(await largeClip());
  const copies = () => globSync("work/**/source-*", { cwd: kerf.state });
  expect(copies()).not.toEqual([]);
  await kerf.stop();
  expect(copies()).toEqual([]);
});
