import { execFile } from "node:child_process";
import { stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { NUMBER_BITS, numberedClip } from "../support/clips.ts";
import { generate, scratch } from "../support/ffmpeg.ts";
import { frameNumbers } from "../support/inspect.ts";
import { serve } from "../support/loopback.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { srtFile } from "../support/tracks.ts";
import { fetchBytes, openStream, spyOnSegments } from "../support/viewer.ts";
import { OTHER_BROWSERS } from "./other-browsers.ts";
import { findProgram } from "./programs.ts";
import { until } from "./support.ts";

// Plays on-demand streams in clients that share no media code with Chromium.

const [SECONDS, RATE, SEEK_SECONDS] = [180, 10, 150];
/** Long enough that a segment's response begins before the segment exists. */
const HOLD_MS = 4000;
const gstLaunch = findProgram("GStreamer", ["gst-launch-1.0"]);
const spy = spyOnSegments();
let kerf;
let source;
beforeAll(async () => {
  const cues = await srtFile([
    [0, SEEK_SECONDS - 1, "Before"],
    [SEEK_SECONDS - 1, SECONDS, "After"],
  ]);
  const video = await numberedClip({ frames: SECONDS * RATE, rate: `${RATE}` });
  source = await generate("mkv", "-i", [video], "-i", [cues], "-c copy -metadata:s:s:0 language=eng");
  kerf = await launch({ env: spy.env });
});
afterEach(() => spy.lower("all"));
afterAll(() => kerf.stop());

/** Runs in the page. `frame` is the number that is drawn in the picture. */
function readPlayer(bits) {
  const video = document.querySelector("video");
  const canvas = Object.assign(document.createElement("canvas"), { width: bits * 16, height: 96 }).getContext("2d");
  canvas.drawImage(video, 0, 0, bits * 16, 96);
  const levels = Array.from({ length: bits }, (_, bit) => canvas.getImageData(bit * 16 + 8, 24, 1, 1).data[0]);
  const shown = [...video.textTracks].filter(({ mode }) => mode === "showing");
  return {
    frame: levels.reduce((sum, level, bit) => sum + (level > 128 ? 2 ** bit : 0), 0),
    seconds: video.currentTime,
    cues: shown.flatMap(({ activeCues }) => [...activeCues].map(({ text }) => text)),
    source: video.currentSrc,
  };
}

test.for(Object.keys(OTHER_BROWSERS))(
  "%s plays the embed with subtitles, and seeks to a segment that is slow to be made",
  async (name, { skip }) => {
    skip(!OTHER_BROWSERS[name].isInstalled);
    const [page, { embed_url, hls_url }] = await Promise.all([
      OTHER_BROWSERS[name].open(),
      publishOnDemand(kerf, source),
    ]);
    // Only the start is made, so that the player cannot fill its buffer as far as the seek.
    const { renditions } = await openStream(hls_url);
    await Promise.all(renditions.flatMap(({ segments }) => segments.slice(0, 3).map(({ url }) => fetchBytes(url))));
    spy.raise("all");
    const read = () => page.evaluate(readPlayer, NUMBER_BITS);
    const past = (seconds) => expect.toSatisfy((frame) => frame > (seconds + 0.5) * RATE);

    await page.goto(`${embed_url}?captions=en`);
    await page.click(".start");
    await until(read).toMatchObject({ frame: past(0), cues: ["Before"] });

    await page.evaluate((seconds) => {
      document.querySelector("video").currentTime = seconds;
    }, SEEK_SECONDS);
    await sleep(HOLD_MS);
    expect((await read()).frame, "the segment is held up").toBeLessThan(SEEK_SECONDS * RATE);
    spy.lower("all");
    await until(read).toMatchObject({
      frame: past(SEEK_SECONDS),
      cues: ["After"],
      source: expect.stringMatching(/^blob:/),
    });

    await page.evaluate(() => document.querySelector("video").pause());
    await until(() => read().then(({ frame, seconds }) => Math.abs(frame / RATE - seconds))).toBeLessThan(0.3);
  },
);

// WebKit ignores the edit list, so at this frame rate hls.js seeks over a gap at the start. About one such seek in ten
// sticks, unless the player repeats it.
test.skipIf(!OTHER_BROWSERS.WebKit.isInstalled)("WebKit starts a stream with a low frame rate every time", async () => {
  const [page, { embed_url }] = await Promise.all([OTHER_BROWSERS.WebKit.open(), publishOnDemand(kerf, source)]);
  for (const _ of range(0, 12)) {
    await page.goto(embed_url);
    await page.click(".start");
    await until(() => page.evaluate(readPlayer, NUMBER_BITS).then(({ frame }) => frame)).toBeGreaterThan(1);
  }
});

test.for(Object.keys(OTHER_BROWSERS))(
  "%s opens the embed on a listed site that hides its address",
  async (name, { skip }) => {
    skip(!OTHER_BROWSERS[name].isInstalled);
    const { embed_url } = await publishOnDemand(kerf, await numberedClip({ frames: 30 }), {
      allowed_domains: ["127.0.0.1"],
    });
    const site = await serve((_request, response) =>
      response
        .writeHead(200, { "content-type": "text/html", "referrer-policy": "no-referrer" })
        .end(`<script>onmessage = ({ data }) => (window.message = data)</script><iframe src="${embed_url}"></iframe>`),
    );
    const page = await OTHER_BROWSERS[name].open();
    await page.goto(site.url);
    const message = async () => JSON.parse(await page.evaluate(() => window.message ?? "{}"));
    await until(message).toMatchObject({ event: "ready", value: { src: embed_url } });
  },
);

test.skipIf(!gstLaunch)(
  "GStreamer reads every frame of a stream whose first segments are slow to be made",
  async () => {
    const frames = 30 * RATE;
    const { hls_url } = await publishOnDemand(kerf, await numberedClip({ frames, rate: `${RATE}` }));
    const [video, audio] = [scratch(".gray"), scratch(".pcm")];
    spy.forget();
    spy.raise("all");
    const reading = promisify(execFile)(
      gstLaunch,
      [
        ...["playbin3", `uri=${hls_url}`],
        `video-sink=videoconvert ! video/x-raw,format=GRAY8 ! filesink location=${video}`,
        `audio-sink=audioconvert ! audio/x-raw,format=S16LE,channels=1,rate=48000 ! filesink location=${audio}`,
      ],
      { env: { HOME: scratch() }, timeout: 120_000 },
    );
    const holding = until(() => spy.segmentRuns().length)
      .toBeGreaterThan(0)
      .then(() => sleep(HOLD_MS))
      .then(() => spy.lower("all"));
    await Promise.all([reading, holding]);
    const decoded = await generate("nut", `-f rawvideo -pix_fmt gray -s ${NUMBER_BITS * 16}x96 -i`, [video], "-c copy");
    expect(await frameNumbers(decoded)).toEqual(range(0, frames));
    expect((await stat(audio)).size / 2 / 48_000).toBeCloseTo(frames / RATE, 0);
  },
);
