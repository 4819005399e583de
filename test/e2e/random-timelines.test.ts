import { afterAll, beforeAll, expect, test } from "vitest";
import { FAST_H264, numberedClip } from "../support/clips.ts";
import { ffmpeg, generate } from "../support/ffmpeg.ts";
import { kerf } from "../support/kerf.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { seeded } from "../support/random.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { GATE_SECONDS, HEIGHT, modelOf, TONE_LEVEL, WIDTH } from "../support/timeline-model.ts";
import { levelAt, SAMPLE_RATE, samplesOf } from "../support/tones.ts";
import { fetchBytes, joinRendition, openStream } from "../support/viewer.ts";

const SOURCE_SECONDS = 12;
const BLACK_BELOW = "drawbox=0:ih/2:iw:ih:black:fill";
const SOURCES = {
  a: { first: 0, fps: 30, hertz: 500, extension: "mp4" },
  b: { first: 1000, fps: 25, hertz: 900, extension: "mov", sampleRate: 44_100 },
  c: { first: 2000, fps: 60, hertz: 1400, extension: "mkv" },
  mute: { first: 3000, fps: 30, extension: "mp4" },
  still: { first: 2730, isStill: true, extension: "png" },
  music: { hertz: 2000, extension: "mp3", sampleRate: 44_100 },
  voice: { hertz: 2600, extension: "wav" },
};
for (const source of Object.values(SOURCES)) source.frames = source.fps * SOURCE_SECONDS;

async function makeSource({ first, fps, frames, hertz, extension, isStill, sampleRate = 48_000 }) {
  const gated = `${TONE_LEVEL}*sin(2*PI*${hertz}*t)*lt(mod(t\\,${GATE_SECONDS})\\,${GATE_SECONDS / 2})`;
  const tone = hertz ? `-f lavfi -i aevalsrc=${gated}:sample_rate=${sampleRate}:duration=${SOURCE_SECONDS}` : "";
  if (first === undefined) return generate(extension, tone);
  const options = `${FAST_H264} -crf 12 -g 45`;
  const video = await numberedClip({
    first,
    frames: frames || 1,
    rate: `${fps ?? 1}`,
    filter: BLACK_BELOW,
    options,
    audio: "",
  });
  return generate(extension, "-i", [video], tone, isStill ? "" : "-c:v copy -c:a aac");
}

let splitting;
const services = new Map();
beforeAll(async () => {
  splitting = await launch({ flags: ["--encoders", "2"], env: { KERF_PIECE_SECONDS: "0.01" } });
  const paths = await Promise.all(Object.values(SOURCES).map(makeSource));
  for (const service of [kerf, splitting]) {
    const files = await Promise.all(paths.map((path) => service.upload(path)));
    services.set(service, Object.fromEntries(Object.keys(SOURCES).map((name, at) => [name, files[at].id])));
  }
}, 120_000);
afterAll(() => splitting?.stop());

/** Every time is a multiple of 0.2 s, which is a whole number of frames at each rate. */
function randomTimeline(seed) {
  const random = seeded(seed);
  const time = (least, most) => Math.round(random.between(least, most) * 5) / 5;
  const maybe = (share, fields) => (random.chance(share) ? fields : {});
  const fades = () => ({ ...maybe(0.25, { fade_in: time(0.2, 0.8) }), ...maybe(0.25, { fade_out: time(0.2, 0.8) }) });
  const clips = range(0, Math.floor(random.between(4, 8))).map((index) => {
    const [length, speed] = [time(1.6, 3), random.pick([1, 1, 1, 0.5, 1.25, 2])];
    const start = time(0, SOURCE_SECONDS - length * speed - 0.2);
    const video = { file_id: random.pick(["a", "b", "c", "mute"]), start, end: start + length * speed, speed };
    const content = random.pick([
      video,
      video,
      video,
      { file_id: "still", duration: length },
      { color: "#808080", duration: length },
    ]);
    const type = random.pick(["fade", "slide", "wipe"]);
    const transition = { type, direction: random.pick(["left", "right", "up", "down"]), duration: time(0.2, 0.8) };
    return { ...content, ...fades(), ...maybe(0.3, { volume: 0.5 }), ...maybe(index > 0 ? 0.6 : 0, { transition }) };
  });
  const overlays = ["bottom-left", "bottom-right", "bottom-left"].map((position) => ({
    ...random.pick([{ file_id: "still" }, { file_id: random.pick(["a", "b", "c"]), start: time(0, 10) }]),
    ...{ at: time(0, 3.6), duration: time(1.6, 9), position, scale: 0.5, padding: 0 },
    ...{ ...fades(), ...maybe(0.3, { opacity: 0.5 }) },
  }));
  const audio = [
    { file_id: "music", at: time(0, 2), start: 1, end: time(2.6, 5), loop: true, volume: 0.5, ...fades() },
    { file_id: "voice", at: time(0, 3.6), start: time(0, 4), end: 8, ...fades() },
  ];
  return { type: "compose", resolution: `${WIDTH}x${HEIGHT}`, fps: random.pick([25, 30]), clips, overlays, audio };
}

function withIds(operation, ids) {
  const named = (items) => items.map((item) => (item.file_id ? { ...item, file_id: ids[item.file_id] } : item));
  return {
    ...operation,
    clips: named(operation.clips),
    overlays: named(operation.overlays),
    audio: named(operation.audio),
  };
}

/** The frames that differ from the model, each with its first wrong point. */
async function wrongFrames(path, model, first = 0) {
  const filters = "-vf scale=out_range=pc,format=gray -fps_mode passthrough";
  const { stdout } = await ffmpeg("-i", [path], "-map 0:v:0", filters, "-f rawvideo -");
  const points = [12, 30, 58, 84].flatMap((y) => range(0, WIDTH / 4).map((column) => [4 * column, y]));
  const count = stdout.length / (WIDTH * HEIGHT);
  const wrong = range(0, Math.min(count, model.frameCount - first)).flatMap((frame) => {
    const [picture, levelOf] = [model.picture(first + frame), (x, y) => stdout[(frame * HEIGHT + y) * WIDTH + x]];
    const [x, y] = points.find((point) => Math.abs(levelOf(...point) - picture(...point)) > 45) ?? [];
    return x === undefined
      ? []
      : `frame ${first + frame} at ${x},${y}: ${levelOf(x, y)} for ${Math.round(picture(x, y))}`;
  });
  return { count, wrong: wrong.slice(0, 8) };
}

/** The times at which a tone differs from the model. A change of tempo may move a sound by a few hundredths of a second. */
async function wrongSounds(path, model) {
  const samples = await samplesOf(path);
  const tones = Object.entries(SOURCES).filter(([, { hertz }]) => hertz);
  const wrong = range(1, Math.floor(model.seconds * 20) - 1).flatMap((step) =>
    tones.flatMap(([name, { hertz }]) => {
      const near = range(-6, 13).map((hundredths) => model.level(name, step / 20 + hundredths / 100));
      const found = levelAt(samples, hertz, step / 20);
      const isOff = found < Math.min(...near) - 0.03 || found > Math.max(...near) + 0.03;
      return isOff ? `${name} at ${step / 20} s: ${found.toFixed(3)} for ${near[6].toFixed(3)}` : [];
    }),
  );
  return { seconds: samples.length / SAMPLE_RATE, wrong: wrong.slice(0, 8) };
}

const SEEDS = range(1, Number(process.env.KERF_TIMELINE_SEEDS ?? 5));

test.each(SEEDS)("timeline %i is as its model says when whole, split, streamed and seen as stills", async (seed) => {
  const timeline = randomTimeline(seed);
  const model = modelOf(timeline, SOURCES);
  async function expectModel(how, video, audio = video) {
    const label = `${how} of ${JSON.stringify(timeline)}`;
    expect(await wrongFrames(video, model), label).toEqual({ count: model.frameCount, wrong: [] });
    expect(await wrongSounds(audio, model), label).toEqual({ seconds: expect.closeTo(model.seconds, 1), wrong: [] });
  }

  for (const [service, ids] of services) {
    const { path, job } = await service.run({ id: ids.a }, withIds(timeline, ids));
    expect({ isSplit: job.pieces > 1, warnings: job.warnings }).toEqual({
      isSplit: service === splitting,
      warnings: [],
    });
    await expectModel(service === splitting ? "the split render" : "the whole render", path);
  }

  const ids = services.get(kerf);
  const playback = await publishOnDemand(kerf, { id: ids.a }, { before: [withIds(timeline, ids)] });
  const stream = await openStream(playback.hls_url);
  for (const { segments } of stream.renditions)
    for (const segment of segments.toReversed()) segment.bytes = await fetchBytes(segment.url);
  await expectModel(
    "the segments",
    ...(await Promise.all(["v0", "audio"].map((name) => joinRendition(stream.named(name))))),
  );

  for (const frame of range(0, 5).map((part) => Math.floor(((part + 0.5) * model.frameCount) / 5))) {
    const still = await fetchFile(`${playback.media_url}/thumbnail.png?time=${(frame + 0.3) / timeline.fps}`);
    expect(await wrongFrames(still, model, frame), JSON.stringify(timeline)).toEqual({ count: 1, wrong: [] });
  }
});
