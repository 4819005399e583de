import { fork } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { bundleEncoder } from "../../cli/build/bundle.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { lengthOfUtterance } from "../../container/contract/speech.ts";
import { localFile } from "../../container/io/media-file.ts";
import { bytesIn, levelsOf, readSamples } from "../../container/speech/samples.ts";
import { LEVEL_SECONDS, utterancesIn } from "../../container/speech/utterances.ts";
import { generate, scratch } from "../support/ffmpeg.ts";
import { familyOf } from "../support/processes.ts";
import { REAL_CLIPS, say } from "../support/speech.ts";
import { startAndSeek } from "./just-in-time.ts";
import { complete, median, megabytes, ROUNDS, ratioRow, secondsOf } from "./measure.ts";

const HOUR_SECONDS = 3600;
/** The speech repeats, so this much of it stands for the hour. */
const SAMPLE_SECONDS = 600;
const SENTENCES =
  "Good morning, and welcome to the meeting. Today we will look at how the new camera works in the rain.";

/** The real clips one after another, or else made-up speech, repeated as AAC. */
async function speechFor(seconds) {
  const real = REAL_CLIPS.filter(({ isEnglish }) => isEnglish).map(({ path }) => path);
  const paths = real.length > 0 ? real : [say(SENTENCES)];
  const joined = `-filter_complex concat=n=${paths.length}:v=0:a=1,aresample=48000`;
  const cycle = await generate("m4a", ...paths.flatMap((path) => ["-i", [path]]), joined);
  return generate("m4a", "-stream_loop -1 -i", [cycle], `-t ${seconds} -c copy`);
}

/** The model alone, already loaded on every core, is given utterances that are already cut. */
async function modelSecondsFor(path) {
  const pcm = localFile(await generate("pcm", "-i", [path], `-t ${SAMPLE_SECONDS} -ac 1 -ar 16000 -f s16le`));
  const levels = levelsOf(await readSamples(pcm, 0, bytesIn(SAMPLE_SECONDS)), LEVEL_SECONDS);
  const utterances = await Promise.all(
    utterancesIn(levels).map(async (each) => {
      const samples = await readSamples(pcm, bytesIn(each.startSeconds), bytesIn(lengthOfUtterance(each)));
      return samples.map((sample) => sample * 10 ** (each.gainDb / 20));
    }),
  );
  const program = (await bundleEncoder(scratch())).replace("server.mjs", "speech-model.mjs");
  const models = Array.from({ length: Math.min(4, availableParallelism()) }, () =>
    fork(program, { serialization: "advanced" }),
  );
  function hear(model, samples) {
    model.send(samples);
    return once(model, "message");
  }
  await Promise.all(models.map((model) => hear(model, utterances[0])));
  const busy = await Promise.all(
    models.map((model) =>
      secondsOf(async () => {
        while (utterances.length > 0) await hear(model, utterances.pop());
      }),
    ),
  );
  for (const model of models) model.kill();
  return (sumOf(busy, Number) / models.length) * (HOUR_SECONDS / SAMPLE_SECONDS);
}

/**
 * One `transcribe` job. Its memory is that of the encoder and all its processes together, sampled twice a second.
 * Sampling takes some CPU, so it also runs while the model alone is timed.
 */
export async function* transcription({ kerf }) {
  const path = await speechFor(HOUR_SECONDS);
  const file = await kerf.upload(path);
  const encoder = familyOf(kerf.pid).find(({ command }) => command.includes("server.mjs"));
  let peak = 0;
  using _sampling = setInterval(() => {
    peak = Math.max(
      peak,
      sumOf(familyOf(encoder.pid), ({ bytes }) => bytes),
    );
  }, 500);
  const modelSeconds = await modelSecondsFor(path);
  const seconds = await secondsOf(() => complete(kerf, file, [{ type: "transcribe" }]));
  const { words } = await kerf.get(`/files/${file.id}/transcript`);
  const speed = HOUR_SECONDS / seconds;
  yield {
    ...{ what: "An hour of speech", result: `${speed.toFixed(1)}× real time`, target: "8× or more", met: speed >= 8 },
    detail: `${seconds.toFixed(0)} s, ${words.length} words`,
  };
  yield ratioRow("The same, against the model alone", seconds, modelSeconds, 1.2);
  yield { what: "Its memory", result: megabytes(peak), target: "under 1000 MB", met: peak < 1e9, detail: "" };
}

/** The time from `publish` to the first 720p segment of the clip, repeated for 10 minutes with speech. */
export async function* captionedStart({ kerf, footage }) {
  const inputs = ["-stream_loop -1 -i", [footage.clip], "-i", [await speechFor(600)]];
  const file = await kerf.upload(await generate("mp4", ...inputs, "-map 0:v -map 1:a -t 600 -c copy"));
  const starts = { with: [], without: [] };
  for (let round = 0; round < ROUNDS; round++) {
    starts.without.push((await startAndSeek(kerf, file, 540)).start);
    starts.with.push((await startAndSeek(kerf, file, 540, [], { captions: true })).start);
    // The next round must find neither the track nor a part of the transcript.
    await kerf.delete(`/files/${file.id}/playback`);
    await kerf.delete(`/files/${file.id}/transcript`);
  }
  yield ratioRow("The first segment with captions, against without", median(starts.with), median(starts.without), 1.1);
}
