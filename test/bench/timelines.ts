import { fileOf } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { familyOf } from "../support/processes.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { bareRun, startAndSeek } from "./just-in-time.ts";
import { compare, complete, median, megabytes, peakBytes, ROUNDS, ratioRow, secondsOf } from "./measure.ts";
import { speedUp } from "./speed.ts";

const X264 = "-c:v libx264 -crf 23 -preset medium";
const FADE_SECONDS = 0.5;
const CLIP_SECONDS = 5.5;
const STEP_SECONDS = CLIP_SECONDS - FADE_SECONDS;

const startOf = (index) => ((index * 17) % 42) + 0.3;
const makeMusic = () => generate("m4a", "-f lavfi -i anoisesrc=color=brown:duration=25:seed=2 -ac 2");

/** Ranges from all over the clip that fade into each other, a title every 20 seconds, and music that loops. */
const timelineOf = (count, music) => ({
  type: "compose",
  clips: range(0, count).map((index) => ({
    start: startOf(index),
    duration: index === count - 1 ? STEP_SECONDS : CLIP_SECONDS,
    ...(index > 0 && { transition: { type: "fade", duration: FADE_SECONDS } }),
  })),
  overlays: range(0, count / 4).map((index) => ({
    text: `Part ${index + 1}`,
    at: 20 * index,
    duration: 8,
    scale: 0.08,
  })),
  audio: [{ file_id: music.id, volume: 0.3, loop: true, fade_out: 2 }],
});

/** The same minute as one command: a seeked input for each clip, chains of xfade and acrossfade, libass, and amix. */
function oneCommand(clip, music, titles) {
  const inputs = range(0, 12).flatMap((index) => [`-ss ${startOf(index)} -t ${CLIP_SECONDS} -i`, [clip]]);
  const joins = range(1, 11).flatMap((index) => {
    const [video, audio] = index === 1 ? ["0:v", "0:a"] : [`v${index - 1}`, `a${index - 1}`];
    return [
      `[${video}][${index}:v]xfade=duration=${FADE_SECONDS}:offset=${index * STEP_SECONDS}[v${index}]`,
      `[${audio}][${index}:a]acrossfade=d=${FADE_SECONDS}[a${index}]`,
    ];
  });
  const graph = [
    ...joins,
    `[v11]format=yuv420p,subtitles=${titles}[v]`,
    "[12:a]volume=0.3,afade=out:st=58:d=2[music];[a11][music]amix=duration=first:normalize=0,alimiter[a]",
  ].join(";");
  const output = `-map [v] -map [a] -t 60 ${X264} -c:a aac -movflags +faststart`;
  return generate("mp4", ...inputs, "-stream_loop -1 -i", [music], "-filter_complex", [graph], output);
}

export async function* timeline({ kerf, footage: { clip } }) {
  const music = await makeMusic();
  const cues = range(0, 3).map((at) => `${at + 1}\n00:00:${2 * at}0,000 --> 00:00:${2 * at}8,000\nPart ${at + 1}\n`);
  const titles = await fileOf("srt", cues.join("\n"));
  const [file, operation] = [await kerf.upload(clip), timelineOf(12, await kerf.upload(music))];
  const { kerfSeconds, otherSeconds } = await compare(
    () => complete(kerf, file, operation),
    () => oneCommand(clip, music, titles),
  );
  yield ratioRow(
    "A minute of 12 clips with fades, text and music, against one command",
    kerfSeconds,
    otherSeconds,
    1.15,
  );
}

/** The wait is that of `justInTime`. The bare segment is 4 seconds of one clip, with no text, fade or audio. */
export async function* timelineStart({ footage: { clip } }) {
  await using started = new AsyncDisposableStack();
  // The shared service spies on FFmpeg, and so has no sandbox, which starts each run a little later.
  const kerf = started.adopt(await launch(), (service) => service.stop());
  const [file, music] = [await kerf.upload(clip), await kerf.upload(await makeMusic())];
  const [bare, minute, hour] = [[], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    bare.push(await secondsOf(() => bareRun(clip, startOf(0))));
    minute.push((await startAndSeek(kerf, file, 40, [timelineOf(12, music)])).start);
    hour.push((await startAndSeek(kerf, file, 40, [timelineOf(720, music)])).start);
  }
  yield ratioRow("That minute's first segment, against bare FFmpeg", median(minute), median(bare), 3);
  yield ratioRow("The first segment of an hour of 720 clips, against that minute's", median(hour), median(minute), 1.3);
}

/**
 * One run. The clips are 200 separate files, and each fades in. Most are short, to save time, and four are long enough
 * to fill the encoder's lookahead. The figure is the most that all FFmpeg processes held at once.
 */
export async function* manyClips({ kerf, footage: { clip } }) {
  const large = await generate("mp4", "-i", [clip], "-t 4 -vf scale=1920:1080 -c:v libx264 -preset veryfast -g 30");
  const clips = [];
  for (const index of range(0, 200)) {
    const seconds = index % 50 === 1 ? 3 : 0.2;
    const path = await generate("mp4", "-i", [large], `-t ${seconds + 0.2} -c copy -metadata title=${index}`);
    const transition = { type: "fade", duration: 0.1 };
    clips.push({ file_id: (await kerf.upload(path)).id, end: seconds, ...(index > 0 && { transition }) });
  }
  let peak = 0;
  const sampler = setInterval(() => {
    const running = familyOf(kerf.pid).filter(({ command }) => /^\S*ffmpeg /.test(command));
    peak = Math.max(
      peak,
      running.reduce((sum, entry) => sum + peakBytes(entry), 0),
    );
  }, 200);
  const seconds = await secondsOf(() => complete(kerf, { id: clips[0].file_id }, { type: "compose", clips })).finally(
    () => clearInterval(sampler),
  );
  yield {
    what: "FFmpeg's peak memory for 200 clips of 1080p",
    result: megabytes(peak),
    target: "under 1 GB",
    met: peak > 0 && peak < 1e9,
    detail: `The job took ${seconds.toFixed(0)} s`,
  };
}

/** Ten ranges of 15 seconds, none of which starts or ends on a keyframe. The baseline seeks to each, and joins them. */
export async function* cuts({ kerf, footage: { long } }) {
  const keep = range(0, 10).map((index) => [57.7 * index + 3.3, 57.7 * index + 18.3]);
  const file = await kerf.upload(long);
  const inputs = keep.flatMap(([start]) => [`-ss ${start} -t 15 -i`, [long]]);
  const times = await compare(
    async () => {
      const { outputs } = await complete(kerf, file, { type: "cut", keep });
      if (outputs[0].method !== "smart_cut") throw new Error(`The cut was ${outputs[0].method}`);
    },
    () => generate("mp4", ...inputs, "-filter_complex concat=n=10:v=1:a=1", X264),
  );
  yield speedUp("Ten ranges of 10 minutes, against encoding them", 3, times);
}
