import { expect, test } from "vitest";
import { inspect } from "../../support/inspect.ts";
import { kerf } from "../../support/kerf.ts";
import { seeded } from "../../support/random.ts";
import { range } from "../../support/range.ts";
import { chaptersOf, cuesOf, downloadHls, HLS, listen, tracksOf, withTracks } from "../../support/tracks.ts";

// Each seed makes a file with a random mix of tracks, and runs a random chain on it. Every track has its own tone or
// text, and a mark at a known time: a beep, a cue or the start of a chapter.

const RUNS = Number(process.env.KERF_TRACK_RUNS ?? 30);
const SECONDS = 5;
const LANGUAGES = ["eng", "fra", "jpn", "ara"];
const AUDIO_CODECS = {
  mkv: ["aac", "ac3", "flac", "libopus", "libmp3lame"],
  mp4: ["aac", "ac3"],
  mov: ["aac", "pcm_s16le"],
  webm: ["libopus", "libvorbis"],
};
/** An odd multiple of 0.2 s is on the frame grid, and survives every trim below. */
const markOf = (random) => random.pick([1.8, 2.2, 2.6]);

function randomFile(random) {
  const extension = random.pick(Object.keys(AUDIO_CODECS));
  const some = (most, make) => range(0, Math.floor(random.between(0, most + 1))).map(make);
  const tags = (name) => ({ language: random.pick(LANGUAGES), title: random.chance(0.5) ? name : undefined });
  const chapterAt = markOf(random);
  return {
    extension,
    seconds: SECONDS,
    audio: some(3, (at) => ({
      hertz: 400 * (at + 1),
      beepAt: markOf(random),
      codec: random.pick(AUDIO_CODECS[extension]),
      ...tags(`Audio ${at}`),
    })),
    subtitles: some(3, (at) => {
      const start = random.chance(0.2) ? 0 : markOf(random);
      return { cues: [[start, start + 0.3, `Text ${at}`]], ...tags(`Subtitles ${at}`) };
    }),
    chapters: random.chance(0.6)
      ? [
          [0, chapterAt, "First"],
          [chapterAt, SECONDS, "Second"],
        ]
      : [],
  };
}

/** Returns the operations, and how far they move the marks. */
async function randomChain(random, hasAudio) {
  const start = random.pick([0.4, 0.8, 1.2]);
  const choices = [
    { type: "trim", start },
    { type: "trim_end", duration: 1 },
    { type: "resize", width: 64 },
    { type: "rotate", degrees: 180 },
    { type: "watermark", text: "Kerf" },
    { type: "merge", file_ids: [(await kerf.upload(await withTracks({ seconds: 1, audio: [{ hertz: 2000 }] }))).id] },
    {
      type: "transcode",
      format: random.pick(["mp4", "mov", "mkv", "webm", "avi"]),
      speed: random.pick([undefined, "ultrafast"]),
    },
    ...(hasAudio ? [{ type: "normalize_audio", lufs: -20 }] : []),
  ];
  const transforms = random.shuffled(choices).slice(0, Math.floor(random.between(1, 5)));
  const last = random.pick([
    null,
    null,
    HLS,
    hasAudio && { type: "extract_audio", format: random.pick(["m4a", "wav", "opus"]) },
  ]);
  return { transforms, last, shift: transforms.some(({ type }) => type === "trim") ? start : 0 };
}

/** Lists what a file or a package holds: each track's tone or text, its mark and its language, and the chapters. */
async function contentsOf(files) {
  const found = { audio: [], subtitles: [], chapters: [] };
  for (const { path, language } of files) {
    const { video, streams } = await inspect(path);
    const origin = Number(video?.start_time ?? 0);
    for (const [track, tags] of (await tracksOf(path, "a")).entries()) {
      const { tones, beepAt } = await listen(path, track);
      const late = Math.max(
        0,
        Number(streams.filter(({ codec_type }) => codec_type === "audio")[track].start_time ?? 0),
      );
      found.audio.push({
        id: tones([400, 800, 1200], 0, 2)[0],
        at: beepAt + (video ? late - origin : 0),
        ...tags,
        language: language ?? tags.language,
      });
    }
    for (const [track, tags] of (await tracksOf(path, "s")).entries()) {
      const [[start, , text]] = await cuesOf(path, track);
      found.subtitles.push({ id: text, at: start - origin, ...tags, language: language ?? tags.language });
    }
    found.chapters.push(...(await chaptersOf(path)));
  }
  return found;
}

test.each(range(1, RUNS))("with seed %d, every track is present and in sync, or named in a warning", async (seed) => {
  const random = seeded(seed * 7919);
  const file = randomFile(random);
  const { transforms, last, shift } = await randomChain(random, file.audio.length > 0);
  const { job, paths, warnings } = await kerf.run(await withTracks(file), [...transforms, ...(last ? [last] : [])]);
  const story = JSON.stringify({ file, transforms, last, warnings: job.warnings });
  const isPackage = last === HLS;
  const hls = isPackage && (await downloadHls(job));
  const files = hls
    ? [...hls.audio, ...hls.subtitles].map(({ path, LANGUAGE }) => ({ path, language: LANGUAGE }))
    : [{ path: paths[0] }];
  const outputs = [{ found: await contentsOf(files), kinds: ["audio", "subtitles"] }];
  if (last?.type === "extract_audio") outputs.push({ found: await contentsOf([{ path: paths[1] }]), kinds: ["audio"] });

  const wanted = [
    ...file.audio.map((track) => ({ ...track, kind: "audio", id: track.hertz, at: track.beepAt })),
    ...file.subtitles.map(({ cues: [[at, , id]], ...track }) => ({ ...track, kind: "subtitles", id, at })),
  ];
  const missing = new Set();
  for (const { found, kinds } of outputs) {
    for (const [position, { kind, id, at, language, title }] of wanted.entries()) {
      if (!kinds.includes(kind)) continue;
      const track = found[kind].find((each) => each.id === id);
      if (!track) {
        missing.add(position + 1);
        continue;
      }
      expect(Math.abs(track.at - (at - shift)), `${id} in ${story}`).toBeLessThan(0.085);
      const sameLanguage =
        track.language && new Intl.Locale(track.language).language === new Intl.Locale(language).language;
      const keepsTags = sameLanguage && (isPackage || !title || track.title === title || kinds.length === 1);
      expect(keepsTags || warnings.includes("track_tags_dropped"), `the tags of ${id} in ${story}`).toBe(true);
    }
    const second = found.chapters.find(([, , title]) => title === "Second");
    if (second) expect(Math.abs(second[0] - (file.chapters[1][0] - shift)), story).toBeLessThan(0.11);
    else expect(warnings.includes("chapters_dropped"), story).toBe(file.chapters.length > 0);
  }
  const named = job.warnings.flatMap(({ code, message }) =>
    code === "track_dropped" ? Number(/^Track (\d+)/.exec(message)[1]) : [],
  );
  expect(new Set(named), story).toEqual(missing);
});
