import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { testClip } from "../support/clips.ts";
import { inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";

// The clip is 32 seconds at 1280x1120, so that every limit applies. It has a frame every 2 seconds, to encode quickly.
let file;
beforeAll(async () => {
  const source = await testClip({ extension: "mkv", seconds: 32, size: "1280x1120", rate: 0.5, options: "-crf 8" });
  file = await kerf.upload(source);
});

const video = (size) => ({ kind: "mp4 h264 aac", size, seconds: 32 });
const EXPECTED = {
  web_optimized: { ...video("1280x1120"), settings: /rc=crf.*crf=23\.0/ },
  high_quality: { ...video("1280x1120"), settings: /subme=8.*crf=18\.0/ },
  downscale_1080p: { ...video("1234x1080"), settings: /crf=20\.0/ },
  social_media: video("822x720"),
  mobile_optimized: video("548x480"),
  shorts: video("1080x1920"),
  reels: video("1080x1920"),
  whatsapp: video("822x720"),
  thumbnail: { kind: "jpg mjpeg", size: "822x720" },
  audio_mp3: { kind: "mp3 mp3", seconds: 32, kbps: 192 },
  audio_aac: { kind: "m4a aac", seconds: 32 },
  preview_gif: { kind: "gif gif", size: "480x420", seconds: 5 },
  trim_30s: { kind: "mkv h264 aac", size: "1280x1120", seconds: 30 },
};

async function expectResult({ profile, status, outputs: [output] }) {
  expect([profile, status]).toEqual([profile, "complete"]);
  const path = await kerf.download(output.download_url, output.filename);
  const { streams, size, seconds, audio } = await inspect(path);
  const { settings = /^/, ...expected } = EXPECTED[profile];
  const kind = [output.filename.split(".").at(-1), ...streams.map((stream) => stream.codec_name)].join(" ");
  expect({ profile, kind, size, seconds: Math.round(seconds), kbps: Math.round(audio?.bit_rate / 1000) }).toMatchObject(
    expected,
  );
  expect(settings.test(readFileSync(path, "latin1").slice(0, 200_000)), profile).toBe(true);
}

test("every built-in workflow, and every profile that is in no workflow, makes what its name says", async () => {
  const [profiles, workflows] = [(await kerf.get("/profiles")).data, (await kerf.get("/workflows")).data];
  expect(profiles.map(({ name }) => name)).toEqual(Object.keys(EXPECTED));
  const ran = {};
  for (const { name } of workflows) {
    const { jobs } = await kerf.post("/batches?wait=200", { file_ids: [file.id], workflow: name });
    ran[name] = jobs.map((job) => job.name).join(" ");
    for (const job of jobs) await expectResult(job);
  }
  expect(ran).toEqual({
    social_media_package: "social_media thumbnail preview_gif",
    archive_package: "high_quality audio_mp3 thumbnail",
    multi_format: "web_optimized mobile_optimized audio_aac thumbnail",
  });
  for (const profile of ["downscale_1080p", "trim_30s", "shorts", "reels", "whatsapp"])
    await expectResult(await kerf.post("/jobs?wait=200", { file_id: file.id, profile }));
});

test("a small, silent video is not enlarged, and a workflow leaves out its audio", async () => {
  const { id } = await kerf.upload(await testClip({ seconds: 0.2, audio: false }));
  const [output] = (await kerf.post("/jobs?wait=200", { file_id: id, profile: "downscale_1080p" })).outputs;
  expect((await inspect(await kerf.download(output.download_url, "a.mp4"))).size).toBe("320x180");
  const batch = await kerf.post("/batches?wait=200", { file_ids: [id], workflow: "archive_package" });
  expect(batch).toMatchObject({
    status: "complete",
    counts: { complete: 2, failed: 0 },
    skipped: [{ name: "audio_mp3" }],
  });
});

test("max_size_mb lowers the quality only of a result that would be over it", async () => {
  const source = await kerf.upload(await testClip({ options: "-crf 5" }));
  const sizeWith = async (max_size_mb) =>
    (await kerf.run(source, { type: "compress", codec: "h264", max_size_mb })).job.output_size;
  const free = await sizeWith(undefined);
  expect(await sizeWith((free * 1.5) / 1e6)).toBe(free);
  expect((await sizeWith(free / 2e6)) / (free / 2)).toSatisfy((share) => share >= 0.9 && share <= 1);
});
