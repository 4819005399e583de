import { readFile } from "node:fs/promises";
import Coconut from "coconutjs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { numberedClip, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { generate } from "../support/ffmpeg.ts";
import { checkHls } from "../support/hls.ts";
import { decodeErrors, frameAt, frameNumbers, inspect } from "../support/inspect.ts";
import { newAccount } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { range } from "../support/range.ts";
import { s3, startBucket } from "../support/s3.ts";

let account;
let bucket;
let numbered;
beforeAll(async () => {
  [account, bucket] = await Promise.all([newAccount(), startBucket()]);
  await bucket.put("numbered.mp4", await readFile(await numberedClip({ frames: 60 })));
  numbered = { url: bucket.objectAt("numbered.mp4") };
});
afterAll(() => bucket.stop());

const clientWith = (settings) => new Coconut.Client(account.key, { endpoint: `${account.origin}/v2`, ...settings });
const storageAt = (path, more) => ({ service: "s3", region: "eu-central-1", ...bucket.settings, path, ...more });

async function run(request, settings) {
  const coconut = clientWith(settings);
  const created = await new Promise((resolve, reject) =>
    coconut.Job.create(request, (job, error) => (error ? reject(error) : resolve(job))),
  );
  await account.get(`/batches/${created.id}?wait=200`);
  return { ...(await coconut.Job.retrieve(created.id)), created };
}

const statusesOf = ({ outputs }) => Object.fromEntries(outputs.map(({ key, status, error }) => [key, error ?? status]));

test("the blog's job leaves ten thumbnails, a 720p MP4 and playable HLS in the bucket, with its cache header", async () => {
  await bucket.put("video_master/lights.mp4", await readFile(await testClip({ size: "640x360", rate: 5 })));
  const receiver = await serve((_request, response) => response.end());
  const cacheControl = "public, s-maxage=31536000, max-age=7776000";
  const job = await run(
    {
      input: { service: "s3", region: "eu-central-1", ...bucket.settings, key: "/video_master/lights.mp4" },
      outputs: {
        "jpg:720p": { path: "/thumbnail_%.2d.jpg", number: 10 },
        "mp4:720p": { path: "/play_720p.mp4" },
        httpstream: { hls: { path: "/hls/" } },
      },
    },
    {
      storage: storageAt("/video/e5cccbee", { acl: "private", cache_control: encodeURIComponent(cacheControl) }),
      notification: { type: "http", url: receiver.url },
    },
  );
  expect(job.created).toMatchObject({
    status: "job.starting",
    progress: "0%",
    completed_at: null,
    created_at: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \+0000$/),
    outputs: ["image", "video", "httpstream"].map((type) => ({ type, status: `${type}.waiting` })),
  });

  const at = (name) => `video/e5cccbee/${name}`;
  const thumbnails = range(1, 10).map((number) => at(`thumbnail_${`${number}`.padStart(2, "0")}.jpg`));
  const keys = await bucket.keysUnder("video/");
  expect(keys.filter((key) => !key.startsWith(at("hls/")))).toEqual([at("play_720p.mp4"), ...thumbnails]);
  for (const key of keys)
    expect((await s3.fetch(bucket.objectAt(key), { method: "HEAD" })).headers.get("cache-control")).toBe(cacheControl);
  expect(
    bucket.requests
      .filter(({ method, url }) => method === "PUT" && url.includes("/video/"))
      .map(({ headers }) => headers["x-amz-acl"]),
  ).toEqual(keys.map(() => "private"));
  for (const key of [at("play_720p.mp4"), thumbnails[0], thumbnails[9]])
    expect((await inspect(await bucket.save(key))).size).toBe("1280x720");
  const master = bucket.objectAt(at("hls/master.m3u8"));
  expect((await checkHls(master)).renditions.map(({ size }) => size)).toEqual(["640x360"]);
  expect(await decodeErrors(master)).toBe("");

  const { created, ...ended } = job;
  expect(ended).toMatchObject({
    status: "job.completed",
    progress: "100%",
    input: { status: "input.transferred" },
    outputs: [
      { key: "jpg:720p", status: "image.created", urls: thumbnails.map(bucket.objectAt) },
      { key: "mp4:720p", status: "video.encoded", url: bucket.objectAt(at("play_720p.mp4")) },
      { key: "httpstream", status: "httpstream.packaged", urls: [{ format: "hls", url: master }] },
    ],
  });
  await eventually(() => expect(receiver.requests).toHaveLength(1));
  expect(JSON.parse(receiver.requests[0].body)).toMatchObject({ job_id: job.id, event: "job.completed", data: ended });
  expect(await clientWith().Metadata.retrieve(job.id)).toMatchObject({
    job_id: job.id,
    metadata: {
      input: { streams: [{ width: 640 }, { codec_name: "aac" }] },
      outputs: { "mp4:720p": { streams: [{ width: 1280 }, {}] } },
    },
  });
});

test("each part of a format, and each field of an output, shows in the file", async () => {
  await bucket.put("logo.png", await readFile(await generate("png", "-f lavfi -i color=red:size=20x20 -frames:v 1")));
  const job = await run(
    {
      input: numbered,
      outputs: {
        "mp4:hevc_96x_15fps:44100hz_stereo_64k:quality=2,maxrate=500k": { path: "a.mp4" },
        "webm:100x100:x": [
          { key: "padded", path: "padded.webm", duration: 0.2 },
          { key: "cropped", path: "cropped.webm", duration: 0.2, fit: "crop" },
        ],
        mp4: {
          path: "cut.mp4",
          offset: 1,
          duration: 0.5,
          watermark: { url: bucket.objectAt("logo.png"), position: "bottomleft" },
        },
        "mp3:128k_22050hz": { path: "audio.mp3", offset: 0.5, duration: 1 },
        "mp4:x:64k": { path: "audio.mp4" },
        png: { path: "at_%d.png", offsets: [1.5, 0.5] },
        "jpg:64x64": { path: "every_%03d.jpg", interval: 1, fit: "crop" },
        "gif:96x": { path: "loop.gif", duration: 1 },
      },
    },
    { storage: storageAt("formats/") },
  );
  expect(Object.values(statusesOf(job))).toEqual([
    ...Array(6).fill("video.encoded"),
    ...Array(3).fill("image.created"),
  ]);
  const saved = (name) => bucket.save(`formats/${name}`);
  const look = async (name) => inspect(await saved(name));
  expect((await look("a.mp4")).streams).toMatchObject([
    { codec_name: "hevc", width: 96, height: 48, r_frame_rate: "15/1" },
    { codec_name: "aac", sample_rate: "44100", channels: 2 },
  ]);
  expect(await readFile(await saved("a.mp4"), "latin1")).toMatch(/crf=30\.0 .*vbv-maxrate=500 /);
  for (const [name, isBlack] of [
    ["padded.webm", true],
    ["cropped.webm", false],
  ]) {
    expect((await look(name)).streams).toMatchObject([{ codec_name: "vp9", width: 100, height: 100 }]);
    expect((await frameAt(await saved(name))).at(0.5, 0.9)[0] < 10).toBe(isBlack);
  }
  expect(await frameNumbers(await saved("cut.mp4"))).toEqual(range(30, 15));
  expect((await frameAt(await saved("cut.mp4"))).boxOf(([red, green]) => red - green > 150)).toEqual({
    left: 10,
    top: 66,
    right: 30,
    bottom: 86,
  });
  const audio = await look("audio.mp3");
  expect([audio.streams, Math.round(audio.seconds)]).toMatchObject([
    [{ codec_name: "mp3", bit_rate: "128000", sample_rate: "22050" }],
    1,
  ]);
  expect((await look("audio.mp4")).streams).toMatchObject([{ codec_name: "aac" }]);
  expect([await frameNumbers(await saved("at_1.png")), await frameNumbers(await saved("at_2.png"))]).toEqual([
    [45],
    [15],
  ]);
  expect([await bucket.keysUnder("formats/every"), (await look("every_002.jpg")).size]).toEqual([
    ["formats/every_001.jpg", "formats/every_002.jpg"],
    "64x64",
  ]);
  expect(await look("loop.gif")).toMatchObject({ size: "96x48", seconds: 1 });
});

test("HLS and DASH go to a folder each, with the variants that are no larger than the source", async () => {
  const variants = ["mp4:x:64k_44100hz", "mp4:48p::quality=2", "mp4:240p::quality=4,maxrate=400K", "mp4:1080p:x"];
  const httpstream = { hls: { path: "/hls" }, dash: { path: "/dash" }, variants };
  const job = await run({ input: numbered, outputs: { httpstream } }, { storage: storageAt("both") });
  const [hls, dash] = ["both/hls/master.m3u8", "both/dash/master.mpd"].map(bucket.objectAt);
  expect(job.outputs[0].urls).toEqual([
    { format: "hls", url: hls },
    { format: "dash", url: dash },
  ]);
  const { renditions, audio } = await checkHls(hls);
  expect([renditions.map(({ size }) => size), audio.audio.sample_rate]).toEqual([["192x96", "96x48"], "44100"]);
  expect(await (await fetch(dash)).text()).toContain('audioSamplingRate="44100"');
  const segmentsIn = async (folder) => (await bucket.keysUnder(folder)).map((key) => key.slice(folder.length));
  expect(await segmentsIn("both/dash/")).toEqual(
    [...(await segmentsIn("both/hls/")).filter((name) => !name.endsWith(".m3u8")), "master.mpd"].sort(),
  );
});

test("conditions skip outputs, one failure stops no other, and every event arrives with the last one last", async () => {
  const receiver = await serve((_request, response) => response.end());
  const job = await run(
    {
      input: numbered,
      outputs: {
        "mp4:720p": { if: "{{ input.width }} >= 1280" },
        "jpg:64x": { if: "{{input.width}} > {{input.height}} AND NOT {{ input.is_hd }}" },
        mp3: { offset: 100 },
      },
    },
    {
      storage: { service: "coconut" },
      notification: { type: "http", url: `${receiver.url}/?a=1`, params: { id: "7 & 8" }, events: true },
    },
  );
  expect([job.status, statusesOf(job)]).toEqual([
    "job.failed",
    { "mp4:720p": "video.skipped", "jpg:64x": "image.created", mp3: expect.stringContaining("is not before the end") },
  ]);
  expect((await inspect(await account.download(job.outputs[1].urls[0], "a.jpg"))).size).toBe("64x32");
  await eventually(() => expect(receiver.requests).toHaveLength(4));
  const events = receiver.requests.map(({ body }) => JSON.parse(body));
  expect(events.map(({ event, data }) => `${event} ${data.key ?? data.type}`).sort()).toEqual([
    "input.transferred input",
    "job.failed job",
    "output.completed jpg:64x",
    "output.failed mp3",
  ]);
  expect([events.at(-1).event, receiver.requests[0].url]).toEqual(["job.failed", "/?a=1&id=7+%26+8"]);
});

test("the client can read the reason for a refusal, and for an input that is not there", async () => {
  const refusal = await run({ input: numbered, outputs: { mp4: { notvalidparam: "no" } } }).catch((error) => error);
  expect([refusal.error_code, refusal.message]).toEqual([
    "output_param_not_valid",
    "outputs.mp4.notvalidparam: unknown field",
  ]);
  expect(await run({ input: { url: bucket.objectAt("absent.mp4") }, outputs: { mp4: {} } })).toMatchObject({
    status: "job.failed",
    outputs: [{ status: "video.failed" }],
    input: { status: "input.failed", error: expect.stringContaining("404") },
  });
});
