import { mkdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { ceilingFor, defaultLadder } from "../../container/plan/render/ladder.ts";
import { ffmpeg, scratch } from "../support/ffmpeg.ts";
import { compare, complete, secondsOf } from "./measure.ts";
import { speedUp } from "./speed.ts";

/**
 * Both sides use x264 `veryfast`. Each run of the baseline decodes the source and encodes the audio again. One command
 * with three outputs does about as well as Kerf.
 */
export async function ladder({ kerf, footage: { clip } }) {
  const file = await kerf.upload(clip);
  async function runPerRendition() {
    const folder = scratch();
    mkdirSync(folder);
    for (const size of defaultLadder({ width: 1280, height: 720 })) {
      const ceiling = ceilingFor(size, 30);
      const video = `-vf scale=${size.width}:${size.height} -c:v libx264 -preset veryfast -crf 23 -maxrate ${ceiling} -bufsize ${ceiling * 2} -g 120 -sc_threshold 0`;
      const hls = `-f hls -hls_time 4 -hls_playlist_type vod -hls_segment_type fmp4 -hls_fmp4_init_filename ${size.height}.mp4`;
      await ffmpeg("-i", [clip], video, "-c:a aac -b:a 128k", hls, [`${folder}/${size.height}.m3u8`]);
    }
  }
  return [
    speedUp(
      "An HLS ladder of three renditions, against one FFmpeg run for each",
      1,
      await compare(() => complete(kerf, file, { type: "package" }), runPerRendition),
    ),
  ];
}

async function fetched(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url.pathname ?? url} answered ${response.status}`);
  return response.text();
}

/** Fetches what a player needs before its first frame: every playlist, and the start of each. */
async function open(masterUrl) {
  for (const [name] of (await fetched(masterUrl)).matchAll(/\w+\.m3u8/g)) {
    const names = (await fetched(new URL(name, masterUrl))).match(/[\w-]+\.(mp4|m4s)/g);
    for (const segment of names.slice(0, 2)) await fetched(new URL(segment, masterUrl));
  }
}

/** One run, on an idle service. A queue, a container's cold start and slow storage would each add to the time. */
export async function playable({ kerf, footage: { long } }) {
  const file = await kerf.upload(long);
  let job;
  const playableSeconds = await secondsOf(async () => {
    job = await kerf.submit(file, { type: "package" });
    for (; !job.playback_url && !job.error; job = await kerf.get(`/jobs/${job.id}`)) await sleep(200);
    await open(job.playback_url);
  });
  const restSeconds = await secondsOf(async () => {
    while (job.status === "processing") job = await kerf.finished(job);
  });
  if (job.status !== "complete") throw new Error(`The job ended as ${job.status}: ${job.error?.message}`);
  const share = playableSeconds / (playableSeconds + restSeconds);
  const detail = `${playableSeconds.toFixed(1)} s of ${(playableSeconds + restSeconds).toFixed(0)} s, one run`;
  return [
    {
      what: "A 10-minute file is playable",
      result: `after ${(share * 100).toFixed(1)}% of its packaging`,
      target: "3% or less",
      met: share <= 0.03,
      detail,
    },
  ];
}
