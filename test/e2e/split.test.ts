import { readFile } from "node:fs/promises";
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { BEEP_SECONDS, FAST_H264, numberedClip, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { ffmpeg, generate, LACKS_VMAF, LACKS_ZSCALE } from "../support/ffmpeg.ts";
import { HDR10_MASTERING, hdr10Clip, hdrTags, masteringOf, psnrOf } from "../support/hdr.ts";
import { checkHls } from "../support/hls.ts";
import { beepTimes, decodeAll, frameNumbers, frameTimes, inspect, streamHash } from "../support/inspect.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { chaptersOf, listen, tracksOf, withTracks } from "../support/tracks.ts";
import { isSegmentRun, SINE_HERTZ, sineError } from "../support/viewer.ts";
import { meanOf, vmafOfFrames } from "../support/vmaf.ts";

// On this service every encode is long enough to split, and every result large enough to stream.
// While the "hold" flag is raised, a chunk that starts at 3 s or later waits. A chunk 100 pixels wide loses frames.
const FAULTS = `case "$*" in
  *-itsoffset\\ -[3-9].*stitchable* | *-itsoffset\\ -[1-9][0-9].*stitchable* | *-itsoffset\\ -[3-9].*-frag_size*) while [ -e "$0.hold" ]; do sleep 0.1; done;;
  *scale=100:*chunk.mp4) for arg; do shift; [ "$arg" = chunk.mp4 ] && set -- "$@" -frames:v 5; set -- "$@" "$arg"; done;;
esac`;

let kerf;
let spy;
let settings;
let numbered;
let logSeen = 0;
beforeAll(async () => {
  spy = spyOnFfmpeg(FAULTS);
  settings = { env: { ...spy.env, KERF_PIECE_SECONDS: "0.03", KERF_SPOOL_MB: "0" }, flags: ["--encoders", "2"] };
  [kerf, numbered] = await Promise.all([
    launch(settings),
    numberedClip({ frames: 180, options: `${FAST_H264} -g 20` }),
  ]);
});
beforeEach(() => spy.forget());
afterEach(() => {
  spy.lower("hold");
  expect(fallbacks()).toEqual([]);
});
afterAll(() => kerf.stop());

function fallbacks() {
  const fresh = kerf.log().slice(logSeen);
  logSeen += fresh.length;
  return fresh.match(/.*falling_back.*/g) ?? [];
}

const ENCODE = { type: "transcode", codec: "h264" };
const chunkRuns = () => spy.runs().filter(({ args }) => args.includes("stitchable=1"));
const startOf = ({ args }) => -args[args.indexOf("-itsoffset") + 1];

async function expectInSync(path, offsetSeconds = 0) {
  const beeps = await beepTimes(path);
  const errors = beeps.map((time) =>
    Math.abs(((time + offsetSeconds + BEEP_SECONDS / 2) % BEEP_SECONDS) - BEEP_SECONDS / 2),
  );
  expect([beeps.length > 5, Math.max(...errors) < 0.005]).toEqual([true, true]);
}

test.each([
  ["open GOPs", { options: `${FAST_H264} -x264-params keyint=20:open-gop=1:scenecut=0` }, "mp4"],
  [
    "one keyframe, at 29.97 fps in Matroska",
    { extension: "mkv", rate: "30000/1001", options: `${FAST_H264} -g 999 -sc_threshold 0` },
    "mkv",
  ],
  ["keyframes two frames apart", { options: `${FAST_H264} -g 2 -bf 1` }, "mp4"],
  [
    "open GOPs in H.265",
    { options: "-c:v libx265 -pix_fmt yuv420p -x265-params keyint=20:scenecut=0:log-level=none" },
    "mp4",
  ],
  ["a transport stream", { extension: "ts", options: `${FAST_H264} -g 25` }, "mov"],
  [
    "a variable rate with a long pause",
    {
      filter: "settb=1/9000,setpts=PTS+if(gt(N\\,70)\\,27000\\,0)+mod(N\\,3)*40",
      options: `${FAST_H264} -g 25 -enc_time_base 1/9000`,
      audio: "",
    },
    "mp4",
  ],
])("chunks of a source with %s join into its frames, each at its own time", async (_name, quirks, format) => {
  const source = await numberedClip({ frames: 150, ...quirks });
  const { job, path, warnings } = await kerf.run(source, { ...ENCODE, format });
  const [{ times, errors }, own] = [await decodeAll(path), await frameTimes(source)];
  expect([job.pieces > 2, errors, warnings, await frameNumbers(path)]).toEqual([true, "", [], range(0, 150)]);
  expect(Math.max(...times.map((time, index) => Math.abs(time - times[0] - (own[index] - own[0]))))).toBeLessThan(
    0.0021,
  );
});

test("a chunk that starts at a keyframe does not seek to before it", async () => {
  const source = await numberedClip({ frames: 180, options: `${FAST_H264} -bf 2 -g 6 -sc_threshold 0` });
  const { path } = await kerf.run(source, ENCODE);
  const seeks = chunkRuns().filter(({ args }) => args.includes("-ss"));
  const exact = seeks.filter((run) => run.args[run.args.indexOf("-ss") + 1] >= startOf(run));
  expect([exact.length > 2, await frameNumbers(path)]).toEqual([true, range(0, 180)]);
  expect(exact.map((run) => Math.round(startOf(run) * 30) % 6)).toEqual(exact.map(() => 0));
});

test("a fused chain is spread over both encoders, each chunk seeks, and the audio is encoded once", async () => {
  const subtitles = await kerf.uploadBytes("1\n00:00:03,000 --> 00:00:04,000\nHello\n", "a.srt");
  const { job, path } = await kerf.run(numbered, [
    { type: "trim", start: 0.7, duration: 5 },
    { type: "subtitles", subtitle_file_id: subtitles.id },
    { type: "normalize_audio", lufs: -14 },
    { type: "watermark", text: "k", position: "bottom-left" },
    { ...ENCODE, speed: "slow" },
  ]);
  expect(await frameNumbers(path)).toEqual(range(21, 150));
  await expectInSync(path, 0.7);
  const starts = chunkRuns().map(startOf);
  expect([new Set(chunkRuns().map((run) => run.encoderPid)).size, new Set(starts).size]).toEqual([2, job.pieces - 1]);
  expect(chunkRuns().every(({ args }) => args.includes("-ss") && !args.includes("aac"))).toBe(true);
  // The chunk encoder was told the loudness, and did not measure it again.
  const runsWith = (word) => spy.runs().filter(({ args }) => args.some((arg) => word.test(arg)));
  expect([new Set(runsWith(/ebur128/).map((run) => run.encoderPid)).size, runsWith(/^aac$/).length]).toEqual([1, 1]);
  const bytes = await readFile(path);
  expect([(await inspect(path)).subtitles.length, bytes.indexOf("moov") < bytes.indexOf("mdat")]).toEqual([1, true]);
});

const aacChunkRuns = () => spy.runs().filter(({ args }) => args.at(-1) === "chunk.aac");

async function withSine(extension, sampleRate, options) {
  const sine = `-f lavfi -i sine=frequency=${SINE_HERTZ}:duration=24:sample_rate=${sampleRate}`;
  const video = await numberedClip({ frames: 120, rate: "5", audio: "" });
  return generate(extension, "-i", [video], sine, "-c:v copy", options);
}

test.each([
  ["AAC at 48 kHz", "mp4", 48_000, "-c:a aac -b:a 160k"],
  ["AAC at 44.1 kHz", "mp4", 44_100, "-c:a aac -b:a 160k"],
  ["AC-3 at 44.1 kHz in Matroska", "mkv", 44_100, "-c:a ac3 -b:a 192k"],
  ["PCM at 96 kHz", "mov", 96_000, "-c:a pcm_s16le"],
])("long audio that is %s is encoded in chunks that join with no click", async (_name, ...source) => {
  const trim = { type: "trim", start: 0.4, duration: 23 };
  const operations = [trim, { ...ENCODE, format: "mp4", audio_codec: "aac", audio_bitrate: "160k" }];
  const original = await withSine(...source);
  const { path, warnings } = await kerf.run(original, operations);
  const { audio } = await inspect(path);
  expect([aacChunkRuns().length, audio.start_time, audio.duration]).toEqual([2, "0.000000", "23.000000"]);
  expect(warnings.filter((code) => code !== "audio_converted")).toEqual([]);
  expect((await sineError(await generate("wav", "-i", [path], "-ar 48000"))).error).toBeLessThan(0.05);
});

test("several audio tracks that are encoded in chunks keep their order, tags and sync", async () => {
  const beeps = await numberedClip({ frames: 120, rate: "5" });
  const tracks = `-f lavfi -i sine=duration=24 -map 0 -map 1 -c:v copy -c:a aac -metadata:s:a:1 language=fra`;
  const source = await generate("mp4", "-i", [beeps], tracks);
  const { path, warnings } = await kerf.run(source, { ...ENCODE, audio_bitrate: "96k" });
  const audio = (await inspect(path)).streams.filter(({ codec_type }) => codec_type === "audio");
  expect([aacChunkRuns().length, warnings]).toEqual([4, []]);
  expect(audio.map(({ sample_rate, tags }) => `${sample_rate} ${tags.language}`)).toEqual(["48000 und", "44100 fra"]);
  await expectInSync(await generate("mp4", "-i", [path], "-map 0:v -map 0:a:0 -c copy"));
});

test("chunks of audio are joined before the video's chunks have all been encoded", async () => {
  const source = await withSine("mp4", 48_000, "-c:a aac -b:a 160k");
  const joinCount = () => kerf.log().split("audio_joined").length;
  const before = joinCount();
  spy.raise("hold");
  const job = await kerf.submit(source, { ...ENCODE, audio_bitrate: "96k" });
  await eventually(() => expect(joinCount()).toBe(before + 1));
  await eventually(() => expect(chunkRuns().some((run) => startOf(run) >= 3)).toBe(true));
  expect((await kerf.get(`/jobs/${job.id}`)).status).toBe("processing");
  spy.lower("hold");
  const [output] = (await kerf.finished(job)).outputs;
  const path = await kerf.download(output.download_url, output.filename);
  expect([await frameNumbers(path), (await inspect(path)).audio.duration]).toEqual([range(0, 120), "24.000000"]);
});

test("a failed chunk of video stops the join of the audio, and the file is encoded whole", async () => {
  const source = await withSine("mp4", 48_000, "-c:a aac -b:a 160k");
  const { path } = await kerf.run(source, [
    { type: "resize", width: 100 },
    { ...ENCODE, speed: "slower", audio_bitrate: "96k" },
  ]);
  expect([aacChunkRuns().length, fallbacks()]).toEqual([2, [expect.stringContaining("has 5 frames")]]);
  expect([await frameNumbers(path), (await inspect(path)).audio.codec_name]).toEqual([range(0, 120), "aac"]);
});

test("audio whose timestamps are slightly off is encoded whole, because chunks of it would not join", async () => {
  const source = await withSine("mp4", 48_000, "-c:a aac -b:a 160k -bsf:a setts=ts=TS+gt(N\\,200)*100");
  const { job, path } = await kerf.run(source, { ...ENCODE, audio_bitrate: "160k" });
  expect([job.pieces > 2, aacChunkRuns()]).toEqual([true, []]);
  expect((await sineError(path)).error).toBeLessThan(0.05);
});

test("chunks at another frame rate repeat the same frames as the whole would", async () => {
  const source = await numberedClip({ frames: 100, rate: "24" });
  const { job, path } = await kerf.run(source, { ...ENCODE, fps: 30, speed: "slow" });
  expect([job.pieces > 2, await frameNumbers(path)]).toEqual([true, await frameNumbers(source, "fps=30")]);
});

test.each([
  ["webm", "opus"],
  ["mkv", "aac"],
  ["mov", "mp3"],
])("audio that is encoded as its own chunk for %s, as %s, stays in sync", async (format, audio_codec) => {
  const { path } = await kerf.run(numbered, { type: "transcode", format, audio_codec, audio_bitrate: "64k", crf: 30 });
  const [first] = await frameTimes(path);
  expect([spy.runs().at(-1).args.join(" ").includes("-c:a:0 copy"), (await inspect(path)).audio.codec_name]).toEqual([
    true,
    audio_codec,
  ]);
  await expectInSync(path, -first);
});

test("a merge is split within its clips, and its score is taken in chunks too", async () => {
  const other = await kerf.upload(await numberedClip({ frames: 60, first: 500 }));
  const { job, path } = await kerf.run(numbered, { type: "merge", file_ids: [other.id] });
  expect([job.pieces > 2, await frameNumbers(path)]).toEqual([true, [...range(0, 180), ...range(500, 60)]]);
  await expectInSync(path);
  if (LACKS_VMAF) return;
  const metrics = await kerf.get(`/jobs/${job.id}/metrics`);
  expect([metrics.frames_total, metrics.vmaf > 90, kerf.log().includes(`"queue":"split-score-${job.id}"`)]).toEqual([
    240,
    true,
    true,
  ]);
});

test.skipIf(LACKS_VMAF)("a quality target is met in chunks", async () => {
  const source = await testClip({ seconds: 4, size: "160x90", options: "-crf 8 -g 30" });
  const file = await kerf.upload(source);
  const { job, path } = await kerf.run(file, { type: "compress", codec: "h264", target_vmaf: 90 });
  const [{ vmaf }, measured] = [await kerf.get(`/jobs/${job.id}/metrics`), meanOf(await vmafOfFrames(path, source))];
  expect([job.pieces > 2, measured > 89.7 && measured < 91, Math.abs(vmaf - measured) < 0.3]).toEqual([
    true,
    true,
    true,
  ]);
});

test("a size target is met in chunks", async () => {
  const source = await testClip({ seconds: 4, size: "160x90", options: "-crf 8 -g 30" });
  const sized = await kerf.run(source, { type: "compress", codec: "h264", target_ratio: 0.4 });
  expect([sized.job.pieces > 2, (await frameTimes(sized.path)).length]).toEqual([true, 120]);
  expect(sized.job.compression_ratio).toSatisfy((ratio) => ratio > 0.36 && ratio <= 0.4);
});

test("a large copy goes to storage as it is written, with its index at the front", async () => {
  const source = await testClip({
    extension: "mkv",
    size: "1280x720",
    seconds: 1,
    options: "-preset ultrafast -qp 1 -vf noise=alls=60:allf=t",
  });
  // On one machine, the encoder reads a stored file where it lies, and remuxes from disk to disk.
  const remote = await launch({ env: { ...spy.env, KERF_SPOOL_MB: "0" }, profile: "cloudflare" });
  onTestFinished(() => remote.stop());
  // The encoder keeps an upload on its disk and remuxes it there. It has no copy of a job's output.
  const [output] = (await remote.run(source, { type: "transcode", format: "mp4", codec: "copy" })).job.outputs;
  const { job, path } = await remote.run({ id: output.file_id }, { type: "transcode", format: "mov" });
  const bytes = await readFile(path);
  expect([job.output_size > 2 * 16 * 1024 ** 2, job.pieces, bytes.indexOf("moov") < bytes.indexOf("mdat")]).toEqual([
    true,
    null,
    true,
  ]);
  expect([spy.runs().at(-1).args.at(-1).slice(0, 4), await streamHash(path, "v")]).toEqual([
    "ftp:",
    await streamHash(source, "v"),
  ]);
});

test("a chunk with too few frames is never joined: the video is encoded whole", async () => {
  const { path } = await kerf.run(numbered, [
    { type: "resize", width: 100 },
    { ...ENCODE, speed: "slower" },
  ]);
  expect([await frameNumbers(path), fallbacks()]).toEqual([range(0, 180), [expect.stringContaining("has 5 frames")]]);
});

test("a package is made by both encoders, and after a crash only its missing segments are made", async () => {
  spy.raise("hold");
  const variants = [{ resolution: "96p" }, { resolution: "48p" }];
  const source = await numberedClip({ frames: 450, options: `${FAST_H264} -g 20` });
  const submitted = await kerf.submit(source, { type: "package", segment_duration: 1, variants, speed: "slow" });
  const segmentRuns = () => spy.runs().filter(isSegmentRun);
  const heldRuns = () => segmentRuns().filter((run) => startOf(run) >= 3);
  await eventually(() => expect(new Set(heldRuns().map(({ encoderPid }) => encoderPid)).size).toBe(2));
  await kerf.crash();
  spy.lower("hold");
  spy.forget();
  [kerf, logSeen] = [await launch({ ...settings, state: kerf.state }), 0];

  const job = await kerf.finished(submitted);
  expect(job).toMatchObject({ status: "complete", pieces: expect.toSatisfy((count) => count > 2) });
  expect(Math.min(...segmentRuns().map(startOf))).toBeGreaterThanOrEqual(3);
  const { renditions, audio } = await checkHls(job.playback_url);
  expect([await frameNumbers(renditions[0].path), renditions[1].size]).toEqual([range(0, 450), "96x48"]);
  await expectInSync(audio.path);
});

test("several audio tracks, chapters and an animated watermark come out of a split as they do unsplit", async () => {
  const audio = [
    { hertz: 440, beepAt: 3, language: "eng" },
    { hertz: 880, beepAt: 2, language: "fra", title: "VF", codec: "flac" },
  ];
  const chapters = [
    [0, 2, "One"],
    [2, 6, "Two"],
  ];
  const blinking = await generate("gif", "-f lavfi -i color=red:32x32:rate=2:duration=1,negate=enable=n");
  const mark = { type: "watermark", image_file_id: (await kerf.upload(blinking)).id, position: "center" };
  const source = await withTracks({ seconds: 6, audio, chapters });
  const { job, path, warnings } = await kerf.run(source, [mark, { type: "transcode", format: "mp4", speed: "slow" }]);
  expect([job.pieces > 2, warnings, await chaptersOf(path)]).toEqual([true, [], chapters]);
  expect(await tracksOf(path, "a")).toMatchObject([{ language: "eng" }, { language: "fra", title: "VF" }]);
  for (const [track, { beepAt }] of audio.entries()) expect((await listen(path, track)).beepAt).toBeCloseTo(beepAt, 1);
  const { stdout: reds } = await ffmpeg(
    "-i",
    [path],
    "-vf crop=2:2,format=gbrp,extractplanes=r,scale=1:1 -f rawvideo -",
  );
  expect([...reds].map((level) => level > 128)).toEqual(range(0, 150).map((frame) => frame % 25 < 12.5));
});

test("film frames and held frames come out of a split once each", async () => {
  const film = await numberedClip({ frames: 144, rate: "24000/1001", options: `${FAST_H264} -crf 1`, audio: "" });
  const pulldown = "-vf telecine,setfield=tff -c:v mpeg2video -q:v 2 -flags +ildct+ilme";
  const restored = await kerf.run(await generate("ts", "-i", [film], pulldown), { ...ENCODE, speed: "slow" });
  expect([restored.job.pieces > 2, await frameNumbers(restored.path)]).toEqual([true, range(0, 144)]);
  const slides = await numberedClip({ frames: 20, rate: "1/2", audio: "" });
  const cut = await kerf.run(slides, [
    { type: "trim", start: 1.5, end: 37 },
    { ...ENCODE, speed: "slow", resolution: "360p" },
  ]);
  expect([cut.job.pieces > 2, await frameNumbers(cut.path)]).toEqual([true, range(0, 19)]);
  expect([(await frameTimes(cut.path))[1], (await inspect(cut.path)).seconds]).toEqual([0.5, 35.5]);
});

test.skipIf(LACKS_ZSCALE)("a split encode keeps HDR and its mastering data in every chunk", async () => {
  const source = await hdr10Clip(undefined, 3);
  const { path, job } = await kerf.run(source, { type: "transcode", hdr: "keep", speed: "veryfast" });
  expect(job.pieces).toBeGreaterThan(1);
  expect((await inspect(path)).video).toMatchObject(hdrTags("smpte2084"));
  expect([await masteringOf(path), await masteringOf(path, 2.9)]).toEqual([HDR10_MASTERING, HDR10_MASTERING]);
  expect(await psnrOf(path, source)).toBeGreaterThan(38);
});
