import { readFile } from "node:fs/promises";
import pLimit from "p-limit";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { FAST_H264, fileOf, numberedClip, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { ffmpeg, ffprobe, generate, LACKS_ZSCALE } from "../support/ffmpeg.ts";
import { checkHls, readMedia } from "../support/hls.ts";
import { beepTimes, decodeAll, frameNumbers, inspect } from "../support/inspect.ts";
import { newAccount } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { statusOf, urlsOf } from "../support/media-urls.ts";
import { seeded } from "../support/random.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { remux, withTracks } from "../support/tracks.ts";
import {
  fetchBytes,
  joinRendition,
  numberedWithSine,
  openStream,
  SINE_HERTZ,
  sineError,
  spyOnSegments,
} from "../support/viewer.ts";

const spy = spyOnSegments();
let kerf;
beforeAll(async () => {
  kerf = await launch({
    env: { ...spy.env, KERF_SWEEP_SECONDS: "1", KERF_VERSION_TTL_SECONDS: "0.1" },
    flags: ["--encoders", "2"],
  });
});
afterAll(() => kerf.stop());
beforeEach(() => {
  spy.forget();
  spy.lower("all");
  spy.lower("fill");
});

const ON_DEMAND = { type: "publish", on_demand: true };
const HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=25";
const playbackOf = ({ file_id }, client = kerf) => client.get(`/files/${file_id}/playback`);

async function publishOnDemand(source, before = [], client = kerf) {
  const job = await client.finished(await client.submit(source, [...before, ON_DEMAND]));
  expect([job.status, job.error]).toEqual(["complete", null]);
  const playback = await playbackOf(job, client);
  return { job, playback, stream: await openStream(playback.hls_url) };
}

/** Starts a job whose fill waits, and returns once it can be played. */
async function startPublishing(source, fields = {}) {
  spy.raise("fill");
  const { id } = await kerf.submit(source, { type: "publish", ...fields });
  return eventually(async () => {
    const job = await kerf.get(`/jobs/${id}`);
    expect(job.playback_url).toEqual(expect.any(String));
    return job;
  });
}

/** Kills the encoder of the next run that makes segments, while that run is held up. */
async function killEncoderDuring(request) {
  spy.forget();
  spy.raise("all");
  const requested = request();
  const [{ encoderPid }] = await eventually(() =>
    spy.segmentRuns().length > 0 ? spy.segmentRuns() : expect.fail("no run"),
  );
  process.kill(-encoderPid, "SIGKILL");
  spy.lower("all");
  return requested;
}

const bitrateOf = ({ bytes, seconds }) => (bytes.length * 8) / seconds;
const peakOf = (rendition) => Math.max(0, ...(rendition?.segments.map(bitrateOf) ?? []));

async function expectContinuous(stream, { numbers, seconds, crop }) {
  for (const rendition of stream.renditions) {
    const path = await joinRendition(rendition);
    const { packets } = await ffprobe(path, "-show_entries packet=dts,duration");
    const steps = new Set(packets.slice(1).map(({ dts }, at) => dts - packets[at].dts));
    expect([...steps], `${rendition.name} has no gap or overlap`).toEqual([packets[1].duration]);
    if (rendition.name === "audio") {
      const heard = await sineError(path);
      expect([heard.error < 0.05, Math.abs(heard.seconds - seconds) < 0.1], JSON.stringify(heard)).toEqual([
        true,
        true,
      ]);
    } else {
      const { times, errors } = await decodeAll(path, "-map 0:v:0");
      expect([Math.abs(times[0]) < 0.001, errors]).toEqual([true, ""]);
      expect(await frameNumbers(path, crop), rendition.name).toEqual(numbers);
    }
    const others = rendition.name === "audio" ? 0 : peakOf(stream.named("audio"));
    if (rendition.bandwidth) expect(peakOf(rendition) + others).toBeLessThanOrEqual(rendition.bandwidth);
  }
}

describe("segments that are fetched in a random order, while an encoder is killed, join exactly", () => {
  const [SECONDS, RATE] = [41, 10];
  const every = range(0, SECONDS * RATE);
  const clip = (fields) => numberedWithSine({ seconds: SECONDS, rate: RATE, ...fields });
  const TO_HLG =
    "format=gbrpf32le,zscale=tin=bt709:pin=bt709:rin=full:t=arib-std-b67:p=bt2020:m=bt2020nc:r=limited:npl=203,format=yuv420p10le,zscale=min=bt2020nc:m=bt2020nc";
  const SOURCES = {
    "steady HEVC with 44.1 kHz audio": {
      make: () => clip({ options: `${HEVC} -pix_fmt yuv420p`, sampleRate: 44_100 }),
    },
    "H.264 that is copied": { make: () => clip({ options: `${FAST_H264} -g 37` }) },
    "H.264 in Matroska, whose times are rounded": {
      make: () => clip({ extension: "mkv", rate: 15, options: `${FAST_H264} -g 45` }),
      numbers: range(0, SECONDS * 15),
    },
    "a variable frame rate that is encoded": {
      make: () =>
        clip({
          rate: 24,
          filter: "settb=1/90000,setpts='(N+0.33*sin(N*1.7))*3750'",
          options: `${FAST_H264} -g 50 -enc_time_base:v 1/90000 -pix_fmt yuv422p`,
        }),
      numbers: range(0, SECONDS * 24),
    },
    "rotated video": {
      make: async () => remux(await clip({ filter: "transpose=clock" }), "mp4", "", "-display_rotation 90"),
    },
    HDR: {
      make: async () =>
        generate(
          "mp4",
          ["-i", await clip({})],
          `-vf scale=384:192,${TO_HLG} ${HEVC} -colorspace bt2020nc -color_primaries bt2020 -color_trc arib-std-b67 -c:a copy`,
        ),
    },
    "silent video": { make: () => clip({ audioCodec: "", options: `${HEVC} -pix_fmt yuv420p` }) },
    "audio alone": {
      make: () => generate("mp3", `-f lavfi -i sine=frequency=${SINE_HERTZ}:duration=${SECONDS * 4} -b:a 128k`),
      seconds: SECONDS * 4,
    },
  };

  test.for(Object.keys(SOURCES))("%s", async (name, { skip }) => {
    skip(LACKS_ZSCALE && name === "HDR");
    const { make, numbers = every, seconds = SECONDS } = SOURCES[name];
    const { stream } = await publishOnDemand(await make());
    const [first, ...rest] = seeded(name.length).shuffled(
      stream.renditions.flatMap(({ segments }) => segments.slice(1)),
    );
    const get = async (segment) => Object.assign(segment, { bytes: await fetchBytes(segment.url) });
    await killEncoderDuring(() => get(first));
    await pLimit(2).map(rest, get);
    expect(spy.segmentRuns().length, "the segments come from several runs").toBeGreaterThan(2);
    await expectContinuous(stream, { numbers, seconds });
  });
});

describe("a running publish job", () => {
  const source = () => numberedWithSine({ seconds: 30, options: `${HEVC} -pix_fmt yuv420p` });

  test("plays anywhere at once and through a lost encoder, at URLs that stay the same when it completes", async () => {
    const job = await startPublishing(await source(), { public: true });
    const early = await playbackOf(job);
    const stream = await openStream(job.playback_url);
    expect(stream.renditions.map(({ playlist }) => /TYPE:VOD.*#EXT-X-ENDLIST/s.test(playlist))).toEqual([
      true,
      true,
      true,
    ]);
    expect((await fetch(early.hls_url)).headers.get("cache-control")).toBe("no-store");
    for (const segment of [stream.named("v1").segments[5], stream.named("v0").segments[0]])
      segment.bytes = await fetchBytes(segment.url);
    expect(await Promise.all(urlsOf(early).map(statusOf))).toEqual(Array(17).fill(200));
    const poster = await fetchBytes(early.poster_url);

    const fill = spy.segmentRuns().findLast(({ args }) => args.includes("v0.mp4") && args.includes("v1.mp4"));
    process.kill(-fill.encoderPid, "SIGKILL");
    spy.lower("fill");
    const done = await kerf.finished(job);
    expect([done.status, done.tasks[0].attempts, done.outputs.map(({ type }) => type).slice(0, 3)]).toEqual([
      "complete",
      2,
      ["hls", "video", "image"],
    ]);
    await expectContinuous(stream, { numbers: range(0, 300), seconds: 30 });
    const finished = await playbackOf(job);
    expect(urlsOf(finished)).toEqual(urlsOf(early));
    expect((await fetchBytes(done.outputs[2].download_url)).equals(poster)).toBe(true);
    expect(
      spy.runs().filter(({ args }) => args.at(-1) === "result.mp4"),
      "the MP4 is made once",
    ).toHaveLength(1);

    const { iframes, variants } = await checkHls(finished.hls_url);
    expect(iframes.map(({ RESOLUTION }) => RESOLUTION)).toEqual(variants.map(({ RESOLUTION }) => RESOLUTION));
    const keyframes = await readMedia(iframes[0].url);
    expect(await frameNumbers(await keyframes.fileWith([keyframes.segments[3]]))).toEqual([120]);
  });

  test("leaves an earlier publication in place until it completes", async () => {
    const { job: first, playback } = await publishOnDemand(await testClip({ seconds: 5 }));
    await kerf.patch(`/files/${first.file_id}/playback`, { public: true });
    const before = await playbackOf(first);
    const job = await startPublishing({ id: first.file_id }, { public: true });
    const versionId = new URL(job.playback_url).pathname.split("/")[2];
    expect([await playbackOf(job), await statusOf(`${kerf.origin}/public/${versionId}/master.m3u8`)]).toEqual([
      before,
      404,
    ]);
    spy.lower("fill");
    await kerf.finished(job);
    const after = await playbackOf(job);
    expect([after.embed_url, after.hls_url]).toEqual([
      before.embed_url,
      `${kerf.origin}/public/${versionId}/master.m3u8`,
    ]);
    expect(await statusOf(playback.mp4_url), "the earlier one is still made on request").toBe(200);
  });

  test("keeps a change of its early publication's privacy", async () => {
    const job = await startPublishing(await testClip(), { public: true });
    const { hls_url, embed_url } = await playbackOf(job);
    await kerf.patch(`/files/${job.file_id}/playback`, { public: false });
    expect([await statusOf(hls_url), await statusOf(embed_url)]).toEqual([404, 404]);
    spy.lower("fill");
    expect([(await kerf.finished(job)).status, (await playbackOf(job)).public]).toEqual(["complete", false]);
  });

  test.for(["cancelled", "unpublished"])("stops playing when it is %s, and plays again after a retry", async (how) => {
    const job = await startPublishing(await testClip(), { public: true });
    const urls = [job.playback_url, ...urlsOf(await playbackOf(job))];
    if (how === "cancelled") await kerf.post(`/jobs/${job.id}/cancel`);
    else await kerf.delete(`/files/${job.file_id}/playback`);
    expect(new Set(await Promise.all(urls.map(statusOf)))).toEqual(new Set([404]));
    expect((await kerf.refusal("GET", `/files/${job.file_id}/playback`)).status).toBe(404);
    spy.lower("fill");
    expect((await kerf.finished(await kerf.post(`/jobs/${job.id}/retry`))).status).toBe("complete");
    await checkHls((await playbackOf(job)).hls_url);
  });

  test("with a destination sends the whole stream, even if it was asked to be on demand", async () => {
    const receiver = await serve((_request, response) => response.writeHead(200).end());
    const { warnings } = await kerf.run(await testClip({ seconds: 10, options: "-g 30" }), ON_DEMAND, {
      output_url: `${receiver.url}/`,
    });
    const names = receiver.requests.map(({ url }) => url.split("/").at(-1));
    expect([warnings, names.filter((name) => /^v0-\d/.test(name)).sort()]).toEqual([
      ["encoded_in_full"],
      ["v0-0.m4s", "v0-1.m4s", "v0-2.m4s"],
    ]);
    expect(names.filter((name) => /_(web\.mp4|poster\.jpg)$/.test(name))).toHaveLength(2);
  });

  test("of a file that only its own encoder can open is made in full, with a warning", async () => {
    const bytes = await readFile(await numberedClip({ extension: "ts", frames: 300, audio: "" }));
    const { job, warnings } = await kerf.run(await fileOf("ts", Buffer.concat([bytes, bytes])), ON_DEMAND);
    expect([warnings, job.outputs.length]).toEqual([["encoded_in_full"], 15]);
    const { renditions } = await checkHls(job.playback_url);
    expect(await frameNumbers(renditions[0].path)).toEqual([...range(0, 300), ...range(0, 300)]);
  });
});

describe("an on-demand publication", () => {
  test("is complete with its first segments and its poster, and makes each other asset once, on request", async () => {
    const { job, playback, stream } = await publishOnDemand(await testClip({ seconds: 30 }));
    expect(job.outputs.map(({ type }) => type)).toEqual(["hls", "image"]);
    spy.forget();
    await Promise.all(
      [playback.poster_url, ...stream.renditions.map(({ segments }) => segments[0].url)].map(fetchBytes),
    );
    expect(spy.runs()).toEqual([]);

    expect(await Promise.all([...urlsOf(playback), playback.mp4_url].map(statusOf))).toEqual(Array(18).fill(200));
    expect(await statusOf(new URL("sheet0.jpg", playback.storyboard_url))).toBe(200);
    expect((await inspect(await kerf.download(playback.mp4_url, "web.mp4"))).seconds).toBeCloseTo(30, 1);
    expect(spy.runs().filter(({ args }) => args.at(-1) === "result.mp4")).toHaveLength(1);
    for (const name of ["v0-8.m4s", "v0-01.m4s", "v3-1.m4s", "text0.vtt", "v0-iframes.m3u8"])
      expect([name, await statusOf(new URL(name, playback.hls_url))]).toEqual([name, 404]);
  });

  test("shares one encode between many requests, and meters it", async () => {
    const account = await newAccount("pro", kerf);
    const { stream } = await publishOnDemand(
      await testClip({ seconds: 40, audio: false, options: "-g 30" }),
      [],
      account,
    );
    const usedSeconds = async () => (await account.get("/usage")).encoder_seconds;
    const before = await usedSeconds();
    spy.forget();
    const copies = await Promise.all(range(0, 30).map(() => fetchBytes(stream.named("v0").segments[5].url)));
    expect([new Set(copies.map((bytes) => bytes.toString("hex"))).size, spy.segmentRuns().length]).toEqual([1, 1]);
    await eventually(async () => expect(await usedSeconds()).toBeGreaterThan(before));
  });

  test("sends headers while an account's encoder is busy, and drops the seeks that viewers have left", async () => {
    const account = await newAccount("free", kerf);
    const source = await testClip({ seconds: 240, rate: 5, audio: false, options: "-g 5 -sc_threshold 0" });
    const urlsOfNew = async () =>
      (await publishOnDemand(source, [], account)).stream.named("v0").segments.map(({ url }) => url);
    const [slow, sought] = [await urlsOfNew(), await urlsOfNew()];
    spy.forget();
    spy.raise("all");
    const stalled = fetchBytes(slow[5]);
    await eventually(() => expect(spy.segmentRuns()).toHaveLength(1));
    const leaving = new AbortController();
    const response = await fetch(sought[25], { signal: leaving.signal });
    expect([response.status, response.headers.get("cache-control")]).toEqual([200, "no-store"]);
    leaving.abort();
    // Each of these takes the time that Kerf waits before it sends headers, so the viewer's request has lapsed by then.
    for (const _ of range(0, 3)) await statusOf(slow[5]);
    expect(spy.segmentRuns(), "the free tier has one encode at a time").toHaveLength(1);

    // A player that has seeked away does not follow the redirect.
    const [left, last] = [fetch(sought[15], { redirect: "manual" }), fetchBytes(sought[55])];
    expect((await left).status).toBe(307);
    spy.lower("all");
    await Promise.all([stalled, last]);
    // The queue is in order, so any seek that was still in it would be made before this one.
    await fetchBytes(sought[50]);
    const startOf = ({ args }) => Math.round(-Number(args[args.indexOf("-itsoffset") + 1]) / 4);
    expect(spy.segmentRuns().map(startOf)).toEqual([5, 55, 50]);
  });

  test("breaks off a segment that cannot be sent after its headers were, so that no player takes it for whole", async () => {
    const { job, stream } = await publishOnDemand(await testClip({ seconds: 30, audio: false, options: "-g 30" }));
    const { url } = stream.named("v0").segments[5];
    spy.raise("all");
    const response = await fetch(url);
    await kerf.delete(`/files/${job.file_id}`);
    await expect(response.bytes()).rejects.toThrow("terminated");
    expect([response.status, await statusOf(url)]).toEqual([200, 404]);
  });

  test.for(["fmp4", "ts"])(
    "FFmpeg reads a %s package whose segments are sent after their headers",
    async (segment_type) => {
      spy.raise("all");
      const job = await kerf.submit(await numberedClip({ frames: 240, audio: "" }), { type: "package", segment_type });
      const { playback_url } = await eventually(async () => {
        const running = await kerf.get(`/jobs/${job.id}`);
        expect(running.playback_url).toEqual(expect.any(String));
        return running;
      });
      const reading = frameNumbers(playback_url);
      for (const _ of range(0, 2))
        await statusOf(new URL(`v0-0.${segment_type === "ts" ? "ts" : "m4s"}`, playback_url));
      spy.lower("all");
      expect(await reading).toEqual(range(0, 240));
      await kerf.finished(job);
    },
  );

  test("keeps the versions that it needs, when its file is replaced and its other inputs are deleted", async () => {
    const audio = await kerf.upload(await generate("wav", `-f lavfi -i sine=frequency=${SINE_HERTZ}:duration=20`));
    const edits = [
      { type: "trim", start: 2, duration: 18 },
      { type: "add_audio", audio_file_id: audio.id },
    ];
    const { job, stream } = await publishOnDemand(await numberedWithSine({ seconds: 24, audioCodec: "" }), edits);
    await kerf.run({ id: job.file_id }, { type: "trim", duration: 1 }, { mode: "replace" });
    await kerf.delete(`/files/${audio.id}`);
    // Once a version that was replaced later has expired, the sweep has passed over these two as well.
    const other = await kerf.upload(await testClip());
    await kerf.run(other, { type: "trim", duration: 1 }, { mode: "replace" });
    await eventually(async () => expect((await kerf.get(`/files/${other.id}/versions`)).data).toHaveLength(1));
    await expectContinuous(stream, { numbers: range(20, 180), seconds: 18 });

    await kerf.delete(`/files/${job.file_id}/playback`);
    await eventually(async () => expect((await kerf.get(`/files/${job.file_id}/versions`)).data).toHaveLength(1));
    expect(await statusOf(stream.named("v0").segments[1].url)).toBe(404);
  });

  test("lists its audio and subtitles by language, and reads the cues on request", async () => {
    const source = await withTracks({
      seconds: 10,
      audio: [
        { hertz: 500, language: "eng" },
        { hertz: 2000, language: "fra" },
      ],
      subtitles: ["eng", "deu", "eng"].map((language, at) => ({ cues: [[1, 2, `Track ${at}`]], language })),
    });
    const { playback, stream } = await publishOnDemand(source);
    const tags = stream.master
      .match(/#EXT-X-MEDIA:.*/g)
      .map((line) => [/LANGUAGE="(\w+)"/.exec(line)[1], line.includes("AUTOSELECT=YES")]);
    expect(tags).toEqual([
      ["en", true],
      ["fr", true],
      ["en", true],
      ["de", true],
      ["en", false],
    ]);
    expect(`${await fetchBytes(new URL("text1.vtt", playback.hls_url))}`).toContain("Track 1");
    expect((await inspect(await joinRendition(stream.named("audio1")))).audio.codec_name).toBe("aac");
  });

  test("declares a bandwidth that even noise stays under", async () => {
    const noise = "-f lavfi -i color=gray:size=640x360:rate=30:duration=10.1,noise=alls=100:allf=t+u";
    const bursts = "-f lavfi -i aevalsrc='(random(0)*2-1)*lt(mod(t,0.3),0.2)|(random(1)*2-1)*gt(t,5)':duration=10.1";
    const { stream } = await publishOnDemand(await generate("mov", noise, bursts, "-c:v mjpeg -q:v 5 -c:a pcm_s16le"));
    await Promise.all(stream.renditions.map((rendition) => joinRendition(rendition)));
    const share = (peakOf(stream.named("v0")) + peakOf(stream.named("audio"))) / stream.named("v0").bandwidth;
    expect([share <= 1, share > 0.5], `${share}`).toEqual([true, true]);
  });
});

describe("the top rendition", () => {
  const frameHashes = async (path) =>
    `${(await ffmpeg("-i", [path], "-map 0:v -fps_mode passthrough -f framemd5 -")).stdout}`.match(/\w{32}$/gm);
  const clip = (options) => numberedClip({ frames: 420, filter: "scale=960:480", options: `${FAST_H264} ${options}` });

  test("is a copy of H.264 that browsers play, and the others are cut at the same frames", async () => {
    const source = await clip("-g 300 -sc_threshold 0 -force_key_frames 1,3.3,6,6.5,11.2,13");
    const { renditions, audio, variants } = await checkHls(
      (await kerf.run(source, { type: "publish" })).job.playback_url,
    );
    expect(await frameHashes(renditions[0].path)).toEqual(await frameHashes(source));
    expect(renditions.map(({ segments }) => segments.map(({ seconds }) => seconds))).toEqual(
      Array(2).fill([3.3, 3.2, 4.7, 2.8]),
    );
    expect(await frameNumbers(renditions[1].path)).toEqual(range(0, 420));
    expect((await beepTimes(audio.path)).map((seconds) => seconds.toFixed(2))).toEqual(
      range(1, 27).map((beep) => (beep / 2).toFixed(2)),
    );
    expect(variants[0].SCORE).toBe(Number(variants[0].BANDWIDTH) < Number(variants[1].BANDWIDTH) ? "2.0" : undefined);
  });

  /** Frame N is shown at `place`, which is counted in frames. */
  const unevenClip = (place, fps) =>
    numberedClip({
      frames: 420,
      filter: `scale=960:480,settb=1/90000,setpts='(${place})*90000/${fps}'`,
      options: `${FAST_H264} -bf 3 -g 61 -sc_threshold 0 -enc_time_base:v 1/90000`,
    });

  test.for([30, 29.87])("is a copy of a phone's slightly uneven %s frames a second, at even times", async (fps) => {
    const source = await unevenClip("N+0.3*sin(N*1.7)*lt(N,419)", fps);
    const { stream } = await publishOnDemand(source);
    // From the end, so that each segment comes from a run that starts at it.
    for (const segment of stream.named("v0").segments.toReversed()) segment.bytes = await fetchBytes(segment.url);
    const [top, lower] = await Promise.all(["v0", "v1"].map((name) => joinRendition(stream.named(name))));
    expect(await frameHashes(top)).toEqual(await frameHashes(source));
    expect(await frameNumbers(lower)).toEqual(range(0, 420));
    const { times, errors } = await decodeAll(top, "-map 0:v");
    expect([errors, times]).toEqual(["", range(0, 420).map((frame) => expect.closeTo(frame / fps, 2))]);
  });

  test("is encoded if a frame was dropped, because a copy would move the rest against the sound", async () => {
    const { stream } = await publishOnDemand(await unevenClip("N+2*gte(N,100)", 30));
    expect(await frameNumbers(await joinRendition(stream.named("v0")))).toEqual([
      ...range(0, 100),
      99,
      99,
      ...range(100, 320),
    ]);
  });

  test("starts at time 0 when it is copied from Matroska whose header has the wrong frame rate", async () => {
    const DEFAULT_DURATION = Buffer.from("23e38384", "hex");
    const bytes = await readFile(await remux(await clip("-g 60"), "mkv"));
    bytes.writeUInt32BE(1_000_000, bytes.indexOf(DEFAULT_DURATION) + DEFAULT_DURATION.length);
    const source = await fileOf("mkv", bytes);
    const { stream } = await publishOnDemand(source);
    const path = await joinRendition(stream.named("v0"));
    expect([(await decodeAll(path, "-map 0:v")).times[0], await frameHashes(path)]).toEqual([
      0,
      await frameHashes(source),
    ]);
  });

  test.for([
    ["open GOPs", "-x264-params keyint=60:open-gop=1:b-adapt=0"],
    ["recovery points for keyframes", "-x264-params keyint=60:intra-refresh=1:bframes=0:scenecut=0"],
    ["one long GOP", "-g 1000 -sc_threshold 0"],
    ["too high a bitrate", "-g 60 -b:v 9M -minrate 9M -maxrate 9M -bufsize 2M -x264-params nal-hrd=cbr"],
    ["ten bits", "-g 60 -pix_fmt yuv420p10le"],
  ])("is encoded for H.264 with %s", async ([, options]) => {
    const source = await clip(options);
    const { stream } = await publishOnDemand(source);
    const path = await joinRendition(stream.named("v0"));
    expect(stream.named("v0").segments.map(({ seconds }) => seconds)).toEqual([4, 4, 4, 2]);
    expect(spy.segmentRuns().filter(({ args }) => args.includes("copy"))).toEqual([]);
    expect(await frameNumbers(path)).toEqual(range(0, 420));
  });
});
