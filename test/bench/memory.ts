import { createHash } from "node:crypto";
import { rmSync, statSync } from "node:fs";
import { testClip } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { familyOf } from "../support/processes.ts";
import { launch } from "../support/service.ts";
import { complete, megabytes, peakBytes, STORAGES, secondsOf } from "./measure.ts";

const NAMES = {
  workerd: "workerd",
  "server.mjs": "encoder",
  "main.ts": "launcher",
  ffprobe: "ffprobe",
  ffmpeg: "FFmpeg",
};
const nameOf = ({ command }) =>
  Object.entries(NAMES).find(([mark]) => command.split(" -")[0].includes(mark))?.[1] ?? "other";

/**
 * Uploads a file, perhaps runs a job on it, and downloads the result. Each call starts its own service, so that no
 * earlier work has already grown a heap. `peaks` and `growths` are by kind of process.
 */
async function carry(path, operation, profile) {
  const kerf = await launch({ profile });
  await kerf.upload(await testClip());
  const before = new Map(familyOf(kerf.pid).map(({ pid, bytes }) => [pid, bytes]));
  const [peaks, growths] = [{}, {}];
  function sample() {
    for (const entry of familyOf(kerf.pid)) {
      const [name, peak] = [nameOf(entry), peakBytes(entry)];
      peaks[name] = Math.max(peaks[name] ?? 0, peak);
      growths[name] = Math.max(growths[name] ?? 0, peak - (before.get(entry.pid) ?? 0));
    }
  }
  const sampler = setInterval(sample, 500);
  try {
    let id;
    const digest = createHash("sha256");
    const seconds = {
      upload: await secondsOf(async () => {
        ({ id } = await kerf.uploadChunked(path));
      }),
      work: await secondsOf(async () => {
        if (operation) id = (await complete(kerf, { id }, operation)).outputs[0].file_id;
        else await kerf.get(`/files/${id}?wait=300`);
      }),
      download: await secondsOf(async () => {
        for await (const chunk of (await fetch((await kerf.get(`/files/${id}/download`)).download_url)).body)
          digest.update(chunk);
      }),
    };
    if (digest.digest("hex") !== (await kerf.get(`/files/${id}`)).metadata.sha256)
      throw new Error("The download differs from what was probed");
    sample();
    return { peaks, growths, seconds };
  } finally {
    clearInterval(sampler);
    await kerf.stop();
    for (const used of [path, kerf.state]) rmSync(used, { recursive: true });
  }
}

const total = (values) => Object.values(values).reduce((sum, value) => sum + value, 0);
const listed = (values, unit) =>
  Object.entries(values)
    .map(([name, value]) => `${name} ${unit(value)}`)
    .join(", ");

/**
 * Growth is a process's peak resident size minus its size before the upload, so it is not the total that Kerf needs.
 */
export async function memory({ footage }) {
  const { growths } = await carry(await footage.looped(Math.ceil(1024 ** 3 / statSync(footage.clip).size)));
  const largest = Math.max(...Object.values(growths));
  return [
    {
      what: "Largest growth of any process over a 1 GB upload, probe and download",
      result: megabytes(largest),
      target: "200 MB or less",
      met: largest <= 200e6,
      detail: listed(growths, megabytes),
    },
  ];
}

/**
 * One run for each size, with no encode. Peak memory is the sum of the peaks of the service's processes. Under the
 * Cloudflare profile the encoder receives and sends the bytes, as it does when deployed, instead of copying them.
 */
export async function* large({ footage }) {
  // This is about the bitrate of 4K from a phone, which is what files this large usually hold.
  const dense = await generate(
    "mp4",
    "-i",
    [footage.clip],
    "-t 8 -c:v libx264 -preset ultrafast -vf noise=alls=12:allf=t -b:v 50M -c:a copy",
  );
  const ofSize = (bytes) =>
    generate("mkv", `-stream_loop ${Math.round(bytes / statSync(dense).size) - 1} -i`, [dense], "-c copy");
  const REMUX = { type: "transcode", format: "mp4" };
  const inSeconds = (seconds) => `${seconds.toFixed(0)} s`;
  for (const { profile, suffix } of STORAGES) {
    const small = await carry(await ofSize(500e6), REMUX, profile);
    const big = await carry(await ofSize(5e9), REMUX, profile);
    const time = total(big.seconds) / total(small.seconds);
    yield {
      what: `A 5 GB upload, remux and download, against a 500 MB one${suffix}`,
      result: `${time.toFixed(1)}× the time`,
      target: "12× or less",
      met: time <= 12,
      detail: `${listed(big.seconds, inSeconds)}; against ${inSeconds(total(small.seconds))} in all`,
    };
    const growth = 100 * (total(big.peaks) / total(small.peaks) - 1);
    yield {
      what: "Its peak memory, summed over the processes",
      result: `${growth >= 0 ? "+" : ""}${growth.toFixed(0)}%`,
      target: "within 25%",
      met: Math.abs(growth) <= 25,
      detail: `${listed(big.peaks, megabytes)}; against ${listed(small.peaks, megabytes)}`,
    };
  }
}
