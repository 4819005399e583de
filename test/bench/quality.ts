import { readdirSync } from "node:fs";
import { join } from "node:path";
import { ffprobe, generate } from "../support/ffmpeg.ts";
import { meanOf, meansOfScenes, vmafOfFrames } from "../support/vmaf.ts";
import { SCENE_FRAMES } from "./footage.ts";
import { complete, secondsOf } from "./measure.ts";

const CODECS = {
  h264: { name: "H.264", encoder: "-c:v libx264 -preset medium", saving: 18, crfGap: 0.5 },
  av1: { name: "AV1", encoder: "-c:v libsvtav1 -preset 8", saving: 35, crfGap: 1 },
};
/** Finding the CRF by hand takes at least this many encodes: one on each side of the score, and the last. */
const ENCODES_BY_HAND = 3;
const NAMES = { h264: "H.264", h265: "H.265", av1: "AV1" };
/** After one of these corrections, the source's own frames are no reference for the result. */
const CORRECTIONS = [
  ...["tone_mapped", "range_converted", "pixels_squared", "size_made_even", "crop_applied", "canvas_fixed"],
  ...["deinterlaced", "pulldown_removed", "frame_rate_reduced", "start_skipped"],
];

const precise = (bytes) => `${(bytes / 1e6).toFixed(2)} MB`;
const smaller = (bytes, than) => 100 * (1 - bytes / than);
const inWords = (percent) => `${Math.abs(percent).toFixed(1)}% ${percent < 0 ? "larger" : "smaller"}`;

async function videoBytes(path) {
  const { packets } = await ffprobe(path, "-select_streams v -show_entries packet=size");
  return packets.reduce((sum, packet) => sum + Number(packet.size), 0);
}

async function timed(work) {
  let value;
  const seconds = await secondsOf(async () => {
    value = await work();
  });
  return { value, seconds };
}

/** Runs a job with a VMAF target, and checks the delivered file by scoring every frame. */
async function toTarget(kerf, source, codec, target, what, sceneLengths) {
  const file = await kerf.upload(source);
  const { value: job, seconds } = await timed(() =>
    complete(kerf, file, { type: "compress", codec, target_vmaf: target }),
  );
  const path = await kerf.download(job.outputs[0].download_url, job.outputs[0].filename);
  const metrics = await kerf.get(`/jobs/${job.id}/metrics`);
  const correction = job.warnings.find(({ code }) => CORRECTIONS.includes(code));
  const scores = correction ? null : await vmafOfFrames(path, source);
  const mean = scores ? meanOf(scores) : metrics.vmaf;
  const lowest = scores
    ? Math.min(...meansOfScenes(scores, sceneLengths ?? metrics.scenes.map((scene) => scene.frames)))
    : metrics.vmaf_lowest_scene;
  const wasTooLarge = job.warnings.some(({ code }) => code === "source_kept" || code === "size_limited");
  const isOnTarget = mean >= target - 0.3 && mean <= target + 1 && lowest >= target - 2;
  const row = {
    what: `${NAMES[codec]} to VMAF ${target}${what}`,
    result: wasTooLarge ? "the source was smaller" : `${mean.toFixed(2)}, lowest scene ${lowest.toFixed(2)}`,
    target: "-0.3 to +1, scenes -2",
    met: (isOnTarget || wasTooLarge) && Math.abs(metrics.vmaf - mean) <= 0.3,
    detail: `reported ${metrics.vmaf}, ${scores ? `every frame ${mean.toFixed(2)}` : `not checked: ${correction.code}`}`,
  };
  return { row, path, mean, lowest, seconds, crf: metrics.base_crf };
}

/** Estimates the size of a single-CRF encode with this mean VMAF, by interpolating between the two nearest CRFs. */
async function atOneCrf(clip, { encoder, crfGap }, ours) {
  async function encode(crf) {
    const { value: path, seconds } = await timed(() =>
      generate("mp4", "-i", [clip], `${encoder} -crf ${crf} -c:a copy`),
    );
    const scores = await vmafOfFrames(path, clip);
    const lowest = Math.min(...meansOfScenes(scores, SCENE_FRAMES));
    return { crf, seconds, lowest, mean: meanOf(scores), bytes: await videoBytes(path) };
  }
  let near = await encode(ours.crf + crfGap);
  const step = near.mean > ours.mean ? crfGap : -crfGap;
  let far = await encode(near.crf + step);
  while (far.mean > ours.mean === near.mean > ours.mean) [near, far] = [far, await encode(far.crf + step)];
  const between = (of) => of(near) + ((of(far) - of(near)) * (ours.mean - near.mean)) / (far.mean - near.mean);
  return {
    bytes: between(({ bytes }) => bytes),
    lowest: between(({ lowest }) => lowest),
    seconds: Math.min(near.seconds, far.seconds),
  };
}

/**
 * One run for each codec. Sizes are of the video stream alone. Scores come from a separate run of libvmaf over every
 * frame, and "reported" is Kerf's own score, from a sample of the frames. The CRF 23 baseline has a higher VMAF than
 * the target, so only the row against one CRF with the same mean compares equal quality. The "plain encode" is the
 * faster of the two encodes on either side of that CRF, with the preset that Kerf uses.
 */
export async function* quality({ kerf, footage: { clip } }) {
  const usual = await generate("mp4", "-i", [clip], "-an -c:v libx264 -preset medium -crf 23");
  const [usualBytes, usualVmaf] = [await videoBytes(usual), meanOf(await vmafOfFrames(usual, clip))];
  for (const [codec, settings] of Object.entries(CODECS)) {
    const ours = await toTarget(kerf, clip, codec, 95, "", SCENE_FRAMES);
    const [bytes, plain] = [await videoBytes(ours.path), await atOneCrf(clip, settings, ours)];
    yield ours.row;
    yield {
      what: "Its size, against x264 `medium` at CRF 23",
      result: inWords(smaller(bytes, usualBytes)),
      target: `${settings.saving}% or more`,
      met: smaller(bytes, usualBytes) >= settings.saving,
      detail: `${precise(bytes)} against ${precise(usualBytes)} at VMAF ${usualVmaf.toFixed(1)}`,
    };
    yield {
      what: "Its size, against one CRF with the same mean",
      result: inWords(smaller(bytes, plain.bytes)),
      target: "not larger",
      met: bytes <= plain.bytes,
      detail: `${precise(plain.bytes)}, lowest scene ${plain.lowest.toFixed(2)}`,
    };
    yield {
      what: "Its whole job, against one plain encode",
      result: `${(ours.seconds / plain.seconds).toFixed(2)}× the time`,
      target: `${ENCODES_BY_HAND}× or less`,
      met: ours.seconds <= plain.seconds * ENCODES_BY_HAND,
      detail: `Kerf ${ours.seconds.toFixed(1)} s, FFmpeg ${plain.seconds.toFixed(1)} s`,
    };
  }
}

/** One run for each preset. Sizes are of the video stream alone, and each VMAF is from Kerf's own metrics. */
export async function* presets({ kerf, footage: { clip } }) {
  const file = await kerf.upload(clip);
  const usual = await timed(() => generate("mp4", "-i", [clip], "-c:v libx264 -preset medium -crf 23 -c:a copy"));
  const usualBytes = await videoBytes(usual.value);
  for (const preset of ["fast", "balanced", "quality"]) {
    const { value: job, seconds } = await timed(() => complete(kerf, file, { type: "compress", preset }));
    const bytes = await videoBytes(await kerf.download(job.outputs[0].download_url, "a.mp4"));
    const { vmaf } = await kerf.get(`/jobs/${job.id}/metrics`);
    yield {
      what: `The \`${preset}\` preset, against x264 \`medium\` at CRF 23`,
      result: `VMAF ${vmaf.toFixed(1)}, ${inWords(smaller(bytes, usualBytes))}`,
      target: "none",
      met: true,
      detail: `${(seconds / usual.seconds).toFixed(2)}× the time`,
    };
  }
}

/** Both usual targets, on the clip and on every video in KERF_SAMPLES, in each of KERF_BENCH_CODECS. */
export async function* targets({ kerf, footage: { clip } }) {
  const folder = process.env.KERF_SAMPLES;
  const names = [];
  for (const name of folder ? readdirSync(folder).filter((name) => /\.(mp4|mov|mkv|webm)$/i.test(name)) : []) {
    const { streams } = await ffprobe(join(folder, name), "-select_streams V -show_entries stream=index");
    if (streams.length > 0) names.push(name);
  }
  for (const codec of (process.env.KERF_BENCH_CODECS ?? "h264,h265,av1").split(",")) {
    for (const target of [90, 95]) {
      yield (await toTarget(kerf, clip, codec, target, ", the clip", SCENE_FRAMES)).row;
      for (const name of names) yield (await toTarget(kerf, join(folder, name), codec, target, `, ${name}`)).row;
    }
  }
}
