import { setTimeout as sleep } from "node:timers/promises";
import { ceilingFor } from "../../container/plan/render/ladder.ts";
import { generate } from "../support/ffmpeg.ts";
import { launch } from "../support/service.ts";
import { fetchBytes } from "../support/viewer.ts";
import { complete, median, ROUNDS, ratioRow, secondsOf } from "./measure.ts";

const CLIP_SECONDS = 48;
const SEEK_SECONDS = 540;
/** The same place in the clip, 90% of the way through two hours. */
const LATE_SEEK_SECONDS = SEEK_SECONDS + 124 * CLIP_SECONDS;

const HEVC =
  "-c:v libx265 -preset superfast -b:v 4M -x265-params log-level=none:keyint=60:min-keyint=60:scenecut=0 -tag:v hvc1 -c:a copy";
const TO_HLG = "zscale=tin=bt709:pin=bt709:min=bt709:t=arib-std-b67:p=bt2020:m=bt2020nc:npl=203,format=yuv420p10le";
const HLG_TAGS = "-colorspace bt2020nc -color_primaries bt2020 -color_trc arib-std-b67";
const TONE_MAP =
  "zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,tonemap=mobius:desat=0,zscale=t=bt709:m=bt709:r=limited,format=yuv420p";

const looped = (clip, times) => generate("mp4", `-stream_loop ${times - 1} -i`, [clip], "-c copy -movflags +faststart");

/** One FFmpeg run that makes 4 seconds of the 720p rendition's video, from a file on the disk. */
export function bareRun(path, atSeconds, isHdr) {
  const ceiling = ceilingFor({ width: 1280, height: 720 }, 30);
  const encoder = `-c:v libx264 -preset veryfast -crf 23 -maxrate ${ceiling} -bufsize ${ceiling}`;
  return generate(
    "mp4",
    `-ss ${atSeconds} -t 4 -i`,
    [path],
    `-an -vf scale=1280:720${isHdr ? `,${TONE_MAP}` : ""}`,
    encoder,
  );
}

/** Times a new viewer's first segment, from sending `publish`, and then a seek while the fill runs. */
export async function startAndSeek(kerf, file, seekSeconds, before = [], fields = {}) {
  let [job, segmentUrls] = [];
  const start = await secondsOf(async () => {
    job = await kerf.submit(file, [...before, { type: "publish", ...fields }]);
    for (; !job.playback_url && !job.error; job = await kerf.get(`/jobs/${job.id}`)) await sleep(50);
    const [, name] = /RESOLUTION=1280x720.*\n(.+)/.exec(await fetchBytes(job.playback_url));
    const playlist = `${await fetchBytes(new URL(name, job.playback_url))}`;
    const [initUrl, ...urls] = playlist.match(/[\w-]+\.(mp4|m4s)/g).map((uri) => new URL(uri, job.playback_url));
    segmentUrls = urls;
    await fetchBytes(initUrl);
    await fetchBytes(segmentUrls[0]);
  });
  await sleep(2000);
  const seek = await secondsOf(() => fetchBytes(segmentUrls[seekSeconds / 4]));
  await kerf.post(`/jobs/${job.id}/cancel`);
  // The viewer's encode notices the cancellation within a few seconds, and must not run beside the next measurement.
  await sleep(6000);
  return { start, seek };
}

async function upload(kerf, path) {
  const { id, file_id = id } = await kerf.uploadChunked(path);
  let file = {};
  while (!file.metadata && !file.error) file = await kerf.get(`/files/${file_id}?wait=120`);
  return file;
}

/** Returns the medians for each source, which take turns with each other and with bare FFmpeg. */
async function measure(kerf, sources) {
  const files = [];
  for (const { path } of sources) files.push(await upload(kerf, path));
  const rounds = sources.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, { path, isHdr, seekSeconds = SEEK_SECONDS }] of sources.entries()) {
      const bareStart = await secondsOf(() => bareRun(path, 0, isHdr));
      const bareSeek = await secondsOf(() => bareRun(path, seekSeconds, isHdr));
      rounds[index].push({ bareStart, bareSeek, ...(await startAndSeek(kerf, files[index], seekSeconds)) });
    }
  }
  for (const { id } of files) await kerf.delete(`/files/${id}`);
  return rounds.map((all) =>
    Object.fromEntries(Object.keys(all[0]).map((key) => [key, median(all.map((one) => one[key]))])),
  );
}

const rowsOf = (name, { start, seek, bareStart, bareSeek }, limit) => [
  ratioRow(`${name}: the first 720p segment, against bare FFmpeg`, start, bareStart, limit),
  ratioRow(`${name}: the segment at 9:00, against bare FFmpeg`, seek, bareSeek, limit),
];

/**
 * The source is the clip as 1080p HEVC, repeated, and is uploaded and probed beforehand. The first wait includes
 * polling the job, and fetching both playlists and the init segment. The later segment shows a more detailed scene, and
 * is requested while the job encodes the rest on the same cores.
 */
export async function* justInTime({ kerf, footage: { clip } }) {
  const hevc = await generate("mp4", "-i", [clip], "-vf scale=1920:1080", HEVC);
  const tenMinutes = { path: await looped(hevc, 13) };
  const [short, long] = await measure(kerf, [
    tenMinutes,
    { path: await looped(hevc, 150), seekSeconds: LATE_SEEK_SECONDS },
  ]);
  yield* rowsOf("10 minutes of HEVC", short, 3);
  yield ratioRow("2 hours: the first 720p segment, against 10 minutes", long.start, short.start, 1.3);
  yield ratioRow("2 hours: the segment at 1:48:12, against 9:00 of 10 minutes", long.seek, short.seek, 1.3);

  const hdr = await generate("mp4", "-i", [clip], `-vf scale=1920:1080,${TO_HLG}`, HEVC, HLG_TAGS);
  yield* rowsOf("10 minutes of HDR", (await measure(kerf, [{ path: await looped(hdr, 13), isHdr: true }]))[0]);

  const slow = await launch({ profile: "cloudflare" });
  try {
    yield* rowsOf("10 minutes of HEVC, under the Cloudflare profile", (await measure(slow, [tenMinutes]))[0]);
  } finally {
    await slow.stop();
  }
}

/**
 * Compares the encoder time that Kerf meters, in one run each. The source is copied as the top rendition. An on-demand
 * job costs about the same whatever the video's length, so it saves less on a short video.
 */
export async function* onDemand({ kerf, footage: { clip } }) {
  const standard = await generate("mp4", "-i", [clip], "-c:v libx264 -preset veryfast -crf 23 -g 60 -c:a copy");
  const usedSeconds = async () => (await kerf.get("/usage")).encoder_seconds;
  async function encoderSecondsOf(file, operation) {
    const before = await usedSeconds();
    await complete(kerf, file, operation);
    // The time is metered just after the job is committed.
    await sleep(1000);
    return (await usedSeconds()) - before;
  }
  for (const [name, path, limit] of [
    ["10 minutes", await looped(standard, 13), 0.05],
    ["48 seconds", standard, null],
  ]) {
    const file = await kerf.upload(path);
    const lazy = await encoderSecondsOf(file, { type: "publish", on_demand: true });
    const full = await encoderSecondsOf(file, { type: "publish" });
    yield {
      what: `${name} of 720p H.264 on demand, against a full publish`,
      result: `${((lazy / full) * 100).toFixed(1)}% of the encoder time`,
      target: limit ? `under ${limit * 100}%` : "none",
      met: !limit || lazy / full < limit,
      detail: `${lazy.toFixed(1)} s, against ${full.toFixed(1)} s, one run`,
    };
  }
}
