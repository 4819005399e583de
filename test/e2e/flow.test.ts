import { createHash } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { errorOf } from "../support/client.ts";
import { fileOf, largeClip, testClip } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { decodeErrors, frameTimes, inspect, streamHash } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";

const sha256 = async (path) =>
  createHash("sha256")
    .update(await readFile(path))
    .digest("hex");
const stored = async (fileId) =>
  kerf.download((await kerf.get(`/files/${fileId}/download`)).download_url, "stored.mp4");

test("the chunked flow turns a video into a smaller H.265 file that plays", async () => {
  const source = await testClip({ size: "640x360", seconds: 3, options: "-crf 1 -vf noise=alls=30:allf=t" });
  const file = await kerf.uploadChunked(source);
  expect(file.file_size).toBeGreaterThan(10 * 1024 * 1024);
  const job = await kerf.finished(await kerf.post("/jobs", { file_id: file.file_id, preset: "balanced" }));
  const link = await kerf.get(`/jobs/${job.id}/download`);
  const result = await kerf.download(link.download_url, link.filename);

  expect(link.filename).toMatch(/_compressed\.mp4$/);
  expect(job).toMatchObject({
    status: "complete",
    codec: "h265",
    input_size: file.file_size,
    output_size: (await stat(result)).size,
  });
  expect(job.compression_ratio).toBeLessThan(0.5);
  expect(await inspect(result)).toMatchObject({
    size: "640x360",
    video: { codec_name: "hevc", codec_tag_string: "hvc1" },
    audio: { codec_name: "aac" },
  });
  expect([await decodeErrors(result), (await frameTimes(result)).length]).toEqual(["", 90]);
  expect((await kerf.get(`/files/${file.file_id}`)).metadata).toMatchObject({
    duration_seconds: 3,
    width: 640,
    fps: 30,
    sha256: await sha256(source),
  });
  expect((await kerf.get(`/files/${job.outputs[0].file_id}`)).metadata.sha256).toBe(await sha256(result));
});

test("a result larger than one part is stored whole", async () => {
  const source = await largeClip();
  const { path, job } = await kerf.run(source, { type: "transcode", format: "mov" });
  expect(job.output_size).toBeGreaterThan(2 * 16 * 1024 * 1024);
  expect(await streamHash(path, "v")).toBe(await streamHash(source, "v"));
});

test("twenty jobs sent at once to one file run one at a time, in the order accepted", async () => {
  const file = await kerf.upload(await testClip({ size: "160x90", seconds: 1 }));
  const widths = Array.from({ length: 20 }, (_, index) => 100 + index * 2);
  const sent = await Promise.all(
    widths.map((width) =>
      kerf.submit(file, { type: "resize", width, height: 90, fit: "stretch" }, { mode: "replace" }),
    ),
  );
  await Promise.all(sent.map(kerf.finished));

  const accepted = (await kerf.get(`/jobs?file_id=${file.id}`)).data.reverse();
  expect(accepted.map((job) => job.status)).toEqual(widths.map(() => "complete"));
  for (const [index, job] of accepted.slice(1).entries()) {
    expect(job.created_at >= accepted[index].created_at).toBe(true);
    expect(job.started_at >= accepted[index].completed_at).toBe(true);
    expect(job.input_size).toBe(accepted[index].output_size);
  }
  const versions = (await kerf.get(`/files/${file.id}/versions`)).data.reverse().slice(1);
  expect(versions.map((version) => version.metadata.width)).toEqual(
    accepted.map((job) => job.tasks[0].parameters.width),
  );
});

test("a failing step leaves the stored file whole, and makes the later steps unreachable", async () => {
  const source = await testClip({ seconds: 3 });
  const file = await kerf.upload(source);
  // Work ahead of the job keeps it from being refused at submission.
  await kerf.submit(file, { type: "compress", preset: "quality" });
  const operations = [
    { type: "thumbnail" },
    { type: "resize", width: 160 },
    { type: "trim", start: 60 },
    { type: "remove_audio" },
  ];
  const failing = await kerf.submit(file, operations, { mode: "replace" });
  const behind = await kerf.submit(file, { type: "thumbnail" });

  const job = await kerf.finished(failing);
  expect(job.tasks.map((task) => task.status)).toEqual(["complete", "complete", "failed", "unreachable"]);
  expect(job.error).toMatchObject({ error_code: "VIDEO_006", message: expect.stringContaining("60 s") });
  expect((await kerf.finished(behind)).tasks[0].status).toBe("unreachable");
  expect(await sha256(await stored(file.id))).toBe(await sha256(source));
  expect((await inspect(await stored(job.outputs[0].file_id))).size).toBe("160x90");
  expect((await kerf.run(file, { type: "thumbnail" })).job.status).toBe("complete");
});

test("a refused part gets its answer, though the client sends all of it first", async () => {
  const upload = await kerf.post("/uploads/init", { filename: "a.mp4", file_size: 30_000_000 });
  for (let round = 0; round < 3; round++) {
    const response = await fetch(upload.chunk_urls[0], { method: "PUT", body: Buffer.alloc(9_000_000) });
    expect((await response.json()).error_code).toBe("VIDEO_008");
  }
});

// Local R2 logs an exception when a part's stream is aborted. Here that goes to the service's log, not the terminal.
test.each([
  ["short", "abc", /must be 4 bytes, but 3/],
  ["long", "abcde", /must be 4 bytes, but more/],
])("a %s part of unknown length is refused, and is not counted", async (_name, content, message) => {
  const { upload_id, chunk_urls } = await kerf.post("/uploads/init", { filename: "a.mp4", file_size: 4 });
  const response = await fetch(chunk_urls[0], { method: "PUT", body: new Blob([content]).stream(), duplex: "half" });
  expect(await errorOf(response)).toMatchObject({ error_code: "VIDEO_008", message: expect.stringMatching(message) });
  expect((await kerf.get(`/uploads/${upload_id}`)).received_parts).toEqual([]);
});

describe("a list posing as a video", () => {
  const LISTS = {
    "an HLS playlist": (url) =>
      `#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:2,\n${url}\n#EXT-X-ENDLIST\n`,
    "a concat list": (url) => `ffconcat version 1.0\nfile '${url}'\n`,
    "a DASH manifest": (url) =>
      `<?xml version="1.0"?><MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-on-demand:2011" type="static" mediaPresentationDuration="PT2S"><Period><AdaptationSet mimeType="video/mp4"><Representation id="1"><BaseURL>${url}</BaseURL></Representation></AdaptationSet></Period></MPD>`,
  };
  // FFmpeg skips an ID3 tag before it judges a file, so this gets a list past the check for plain text.
  const ID3_TAG = Buffer.concat([Buffer.from("ID3\x03\0\0\0\0\0\x10", "latin1"), Buffer.alloc(16)]);

  test.each(
    Object.keys(LISTS).flatMap((name) => [
      [name, "plain"],
      [name, "disguised"],
    ]),
  )("%s, %s, opens nothing else", async (name, form) => {
    const segment = await readFile(await generate("ts", "-f lavfi -i testsrc2=duration=1"));
    const { url, requests } = await serve((_request, response) => response.end(segment));
    const list = Buffer.from(LISTS[name](`${url}/private.ts`));
    const file = await kerf.upload(await fileOf("mp4", form === "plain" ? list : Buffer.concat([ID3_TAG, list])));
    expect(file.error).toMatchObject({ error_code: "VIDEO_004", message: expect.stringContaining("not media") });
    expect((await kerf.refusal("POST", "/jobs", { file_id: file.id })).error_code).toBe("VIDEO_004");
    expect(requests).toEqual([]);
  });
});
