import { readFile } from "node:fs/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { FAST_H264, quadrants, TO_BT709, testClip, tone } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { generate } from "../support/ffmpeg.ts";
import { checkHls } from "../support/hls.ts";
import { frameAt, frameTimes, inspect } from "../support/inspect.ts";
import { newAccount } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { credentials, startBucket } from "../support/s3.ts";

// The requests of ffpipe's own guide, with a bucket on loopback in place of AWS.

let account;
let bucket;
let input;
beforeAll(async () => {
  [account, bucket] = await Promise.all([newAccount(), startBucket("my-bucket")]);
  await account.put("/buckets/my-bucket", { endpoint: bucket.settings.endpoint, credentials });
  // The clip has few frames, because most of these tests scale it to 1080p.
  const source = await generate("mov", quadrants(320, 180, 7), tone(7), `-vf fps=2,${TO_BT709}`, FAST_H264);
  await bucket.put("raw/video-001.mov", await readFile(source));
  await bucket.put(
    "assets/logo.png",
    await readFile(await generate("png", "-f lavfi -i color=black:size=100x50 -frames:v 1")),
  );
  input = bucket.objectAt("raw/video-001.mov");
});
afterAll(() => bucket.stop());

async function call(path, body, client = account) {
  const headers = { authorization: `Bearer ${client.key}`, "content-type": "application/json" };
  return (
    await fetch(`${client.origin}/v1${path}`, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) })
  ).json();
}

async function run(request, client = account) {
  const submitted = await call("/jobs", { input, ...request }, client);
  expect(submitted).toMatchObject({ status: "queued", webhook_url: request.webhook_url ?? null });
  await client.get(`/batches/${submitted.job_id}?wait=200`);
  return { ...(await call(`/jobs/${submitted.job_id}`, undefined, client)), submitted };
}

async function made(key, ...pipeline) {
  const job = await run({ output: bucket.objectAt(key), pipeline });
  expect(job).toMatchObject({ status: "completed", error: null, output_url: bucket.objectAt(key) });
  return bucket.save(key);
}

test("a transcode is read from and written to a stored bucket, signed, and its webhook carries the metadata", async () => {
  const receiver = await serve((_request, response) => response.end());
  const metadata = { user_id: "usr_42", upload_id: "upl_99" };
  const job = await run({
    output: bucket.objectAt("processed/video-001.mp4"),
    pipeline: [{ operation: "transcode", codec: "h264", resolution: "1280x720", bitrate: "2500k", preset: "fast" }],
    webhook_url: receiver.url,
    metadata,
  });
  const path = await bucket.save("processed/video-001.mp4");
  const { format, video, audio, size } = await inspect(path);
  expect([format.tags.major_brand, video.codec_name, audio.codec_name, size]).toEqual([
    "isom",
    "h264",
    "aac",
    "1280x720",
  ]);
  expect(await readFile(path, "latin1")).toMatch(/subme=6 .* bitrate=2500 /);
  expect(bucket.requests.filter(({ headers }) => !headers.authorization)).toEqual([]);

  await eventually(() => expect(receiver.requests).toHaveLength(1));
  expect(JSON.parse(receiver.requests[0].body)).toMatchObject({
    job_id: job.job_id,
    status: "completed",
    metadata,
    output_url: job.output_url,
  });
  expect((await account.get(`/jobs/${job.job_id}`)).status).toBe("complete");
});

test("variants and a package make a playable HLS folder, with the manifests sent last", async () => {
  const variants = [
    { resolution: "1920x1080", bitrate: "5000k" },
    { resolution: "1280x720", bitrate: "2500k" },
    { resolution: "854x480", bitrate: "1000k" },
  ];
  const job = await run({
    output: bucket.objectAt("hls/video-001/"),
    pipeline: [
      { operation: "transcode", codec: "h264", variants },
      { operation: "package", format: "hls", segment_duration: 6, master_playlist: true },
    ],
  });
  expect(job.output_url).toBe(bucket.objectAt("hls/video-001/master.m3u8"));
  const { renditions } = await checkHls(job.output_url);
  expect(renditions.map(({ size, segments }) => [size, segments[0].seconds])).toEqual(
    variants.map(({ resolution }) => [resolution, 6]),
  );
  const sent = bucket.requests
    .filter(({ method, url }) => method === "PUT" && url.includes("/hls/"))
    .map(({ url }) => url);
  expect(sent.map((url) => (url.endsWith("master.m3u8") ? "M" : url.endsWith(".m3u8") ? "L" : "s")).join("")).toMatch(
    /^s+L{4}M$/,
  );
});

test("a thumbnail, a GIF and an audio track are as they were asked for", async () => {
  const still = await inspect(
    await made("thumbs/video-001.jpg", {
      operation: "thumbnail",
      timestamp: "00:00:05",
      resolution: "640x360",
      format: "jpg",
    }),
  );
  expect([still.video.codec_name, still.size]).toEqual(["mjpeg", "640x360"]);
  const gif = await made("previews/video-001.gif", {
    operation: "gif",
    start: "00:00:02",
    duration: 4,
    resolution: "320x180",
    fps: 10,
  });
  expect([(await inspect(gif)).size, (await frameTimes(gif)).length]).toEqual(["320x180", 40]);
  const audio = await inspect(
    await made("audio/video-001.mp3", {
      operation: "extract_audio",
      codec: "mp3",
      bitrate: "192k",
      sample_rate: 44100,
    }),
  );
  expect(audio.streams).toMatchObject([{ codec_name: "mp3", bit_rate: "192000", sample_rate: "44100" }]);
});

test("an overlay is drawn where it was asked for, as faint as it was asked to be", async () => {
  const path = await made(
    "watermarked/video-001.mp4",
    { operation: "transcode", codec: "h264", resolution: "1920x1080", bitrate: "5000k" },
    {
      operation: "overlay",
      image: bucket.objectAt("assets/logo.png"),
      position: "bottom_right",
      opacity: 0.7,
      padding: 20,
    },
  );
  const frame = await frameAt(path);
  // The overlay is black at 70% opacity, over a background level of 220.
  const isMark = (levels) => levels.every((level) => Math.abs(level - 66) < 8);
  expect([frame.width, frame.boxOf(isMark)]).toEqual([1920, { left: 1800, top: 1010, right: 1900, bottom: 1060 }]);
});

test("variants with no package are a file each, put unsigned beneath a folder's URL", async () => {
  const folder = await serve((_request, response) => response.end());
  const job = await run({
    output: `${folder.url}/out/?token=secret`,
    pipeline: [
      { operation: "transcode", variants: [{ resolution: "160x90" }, { resolution: "64x36", codec: "hevc" }] },
      { operation: "thumbnail" },
    ],
  });
  const names = ["160x90.mp4", "video-001_thumbnail.jpg", "64x36.mp4"];
  expect(folder.requests.map(({ url }) => url).sort()).toEqual(names.map((name) => `/out/${name}?token=secret`).sort());
  expect(job.outputs.map(({ url }) => url)).toEqual(names.map((name) => `${folder.url}/out/${name}`));
  const { body, headers } = folder.requests.find(({ url }) => url.includes("64x36"));
  await bucket.put("copy.mp4", body);
  const { video, size } = await inspect(await bucket.save("copy.mp4"));
  expect([video.codec_name, size, headers.authorization]).toEqual(["hevc", "64x36", undefined]);
});

test("a file takes the result of its format, and with no output the results stay in Kerf", async () => {
  const pipeline = [{ operation: "transcode", resolution: "160x90" }, { operation: "thumbnail" }];
  expect(await inspect(await made("one/100%d.png", ...pipeline))).toMatchObject({
    size: "160x90",
    video: { codec_name: "png" },
  });
  expect(await bucket.keysUnder("one/")).toEqual(["one/100%d.png"]);
  const job = await run({ pipeline });
  expect([(await inspect(await account.download(job.output_url, "a.mp4"))).size, job.outputs.length]).toEqual([
    "160x90",
    2,
  ]);
});

test("a failure gives its cause, in the job and in its webhook", async () => {
  const receiver = await serve((_request, response) => response.end());
  const absent = await run({
    input: bucket.objectAt("absent.mov"),
    pipeline: [{ operation: "thumbnail" }],
    webhook_url: receiver.url,
  });
  expect(absent).toMatchObject({ status: "failed", error: { message: expect.stringContaining("404 (NoSuchKey)") } });
  await eventually(() => expect(receiver.requests).toHaveLength(1));
  expect(JSON.parse(receiver.requests[0].body)).toMatchObject({ event: "job.failed", error: absent.error });

  await bucket.put("silent.mp4", await readFile(await testClip({ audio: false, seconds: 0.2 })));
  const silent = await run({ input: bucket.objectAt("silent.mp4"), pipeline: [{ operation: "extract_audio" }] });
  expect(silent).toMatchObject({
    status: "failed",
    output_url: null,
    error: { message: expect.stringContaining("audio stream") },
  });
});
