import { availableParallelism, cpus } from "node:os";
import { detectCapabilities } from "../../container/ffmpeg/capabilities.ts";
import { FFMPEG_PATH } from "../support/ffmpeg.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { firstThumbnail, remux } from "./after-upload.ts";
import { crowds, seeking, serving } from "./audience.ts";
import { longPackage, slowImport, slowPackage } from "./cloudflare.ts";
import { makeFootage } from "./footage.ts";
import { justInTime, onDemand } from "./just-in-time.ts";
import { library } from "./library.ts";
import { load } from "./load.ts";
import { ROUNDS } from "./measure.ts";
import { large, memory } from "./memory.ts";
import { presets, quality, targets } from "./quality.ts";
import { smallestJob } from "./scale.ts";
import { captionedStart, transcription } from "./speech.ts";
import { chain, extracts, losslessTrim, overhead, toneMap, trim } from "./speed.ts";
import { split } from "./split.ts";
import { stills } from "./stills.ts";
import { ladder, playable } from "./streaming.ts";
import { cuts, manyClips, timeline, timelineStart } from "./timelines.ts";
import { transfer } from "./transfer.ts";
import { tus } from "./tus.ts";

// The results are in docs/performance.md. Unless a benchmark's comment says otherwise, it is measured as follows.
//
// Kerf's time runs from submitting the job to learning that it is complete. It includes queueing, reading from storage,
// checking the result and storing it, and excludes the upload and its probe. The encoder is already running, and
// storage is the local disk. FFmpeg's time is that of commands that read and write a local disk, and check nothing.
//
// Both sides encode the clip of footage.ts with x264 `medium` at CRF 23. Each time is the median of three rounds, or of
// KERF_BENCH_ROUNDS, in which Kerf and FFmpeg take turns.

const BENCHMARKS = {
  overhead,
  chain,
  trim,
  losslessTrim,
  toneMap,
  remux,
  firstThumbnail,
  extracts,
  ladder,
  playable,
  justInTime,
  onDemand,
  timeline,
  timelineStart,
  manyClips,
  cuts,
  transcription,
  captionedStart,
  stills,
  crowds,
  serving,
  seeking,
  slowPackage,
  slowImport,
  longPackage,
  split,
  smallestJob,
  load,
  library,
  transfer,
  tus,
  memory,
  large,
  quality,
  presets,
  targets,
};
// `targets` takes hours on a large folder, so it runs only by name.
const usual = Object.keys(BENCHMARKS).filter((name) => name !== "targets");
const GROUPS = {
  timelines: ["timeline", "timelineStart", "manyClips", "cuts"],
  speech: ["transcription", "captionedStart"],
  audience: ["crowds", "serving", "seeking"],
  cloudflare: ["slowPackage", "slowImport", "longPackage"],
};
const names = process.argv.length > 2 ? process.argv.slice(2).flatMap((name) => GROUPS[name] ?? name) : usual;
const unknown = names.find((name) => !BENCHMARKS[name]);
if (unknown) throw new Error(`There is no benchmark "${unknown}". Choose from ${Object.keys(BENCHMARKS).join(", ")}.`);

const needsFootage = names.some((name) => !["transfer", "transcription"].includes(name));
if (needsFootage) console.log("Making the footage…");
const footage = needsFootage ? await makeFootage() : { kind: "no footage" };
const { version } = await detectCapabilities(FFMPEG_PATH);
console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, FFmpeg ${version}, ${footage.kind}, ${process.env.KERF_TEST_PROFILE ?? "local"} storage, median of ${ROUNDS}\n`,
);
console.log("| Work | Result | Target | Measured |\n|---|---|---|---|");

const spy = spyOnFfmpeg();
const kerf = await launch({ env: spy.env });
try {
  for (const name of names) {
    for await (const { what, result, target, met, detail } of await BENCHMARKS[name]({ kerf, spy, footage })) {
      console.log(`| ${what} | ${result} | ${target}${met ? "" : " (MISSED)"} | ${detail} |`);
      if (!met) process.exitCode = 1;
    }
  }
} finally {
  await kerf.stop();
}
