import { expect } from "vitest";
import { NUMBER_BITS, numberedClip, testClip } from "../support/clips.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { framesOf } from "../support/exact-cut.ts";
import { hdr10Clip } from "../support/hdr.ts";
import { frameNumbers, frameTimes } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { browserTest } from "./chromium.ts";

/** Runs in the page: plays a URL to its end, then seeks back, reading the number drawn in each frame it is shown. */
async function watch({ url, bits, seekSeconds }) {
  const video = Object.assign(document.createElement("video"), { crossOrigin: "anonymous", src: url });
  document.body.append(video);
  const canvas = new OffscreenCanvas(bits * 16, 96).getContext("2d", { willReadFrequently: true });
  const number = () => {
    canvas.drawImage(video, 0, 0);
    const levels = Array.from({ length: bits }, (_, bit) => canvas.getImageData(bit * 16 + 8, 24, 1, 1).data[0]);
    return levels.reduce((sum, level, bit) => sum + (level > 128 ? 2 ** bit : 0), 0);
  };
  const next = (event) =>
    new Promise((resolve, reject) => {
      video.addEventListener(event, resolve, { once: true });
      video.onerror = () => reject(new Error(video.error.message));
    });
  const seen = [];
  const onFrame = () => {
    seen.push(number());
    video.requestVideoFrameCallback(onFrame);
  };
  video.requestVideoFrameCallback(onFrame);
  await Promise.all([next("ended"), video.play()]);
  const played = { seen: [...seen], decoded: video.getVideoPlaybackQuality().totalVideoFrames, atEnd: number() };
  const sought = [];
  for (const seconds of seekSeconds) {
    const shown = new Promise((resolve) => video.requestVideoFrameCallback(resolve));
    video.currentTime = seconds;
    await Promise.all([next("seeked"), shown]);
    sought.push(number());
  }
  return { ...played, sought };
}

const SMART = Object.keys(CUT_SOURCES).filter((name) => CUT_SOURCES[name].smart);

browserTest.for(SMART)(
  "a smart cut of %s plays through in Chromium, and seeks across its joins",
  async (name, { page }) => {
    const { job, path, method } = await kerf.run(await CUT_SOURCES[name].make(), {
      type: "trim",
      start: 1.234,
      end: 4.4,
      format: "mp4",
    });
    const [numbers, times] = await Promise.all([frameNumbers(path), frameTimes(path)]);
    const targets = [3, 45, numbers.length - 4];
    await page.goto(`${kerf.origin}/health`);
    const seekSeconds = targets.map((index) => (times[index] + times[index + 1]) / 2);
    const { seen, decoded, sought } = await page.evaluate(watch, {
      url: job.outputs[0].download_url,
      bits: NUMBER_BITS,
      seekSeconds,
    });

    expect([method, decoded]).toEqual(["smart_cut", numbers.length]);
    // A busy machine skips some frames, but every frame that is shown must be from this clip, and in order.
    expect(seen).toEqual(numbers.flatMap((number) => seen.filter((shown) => shown === number)));
    expect(seen.length).toBeGreaterThan(5);
    expect(sought).toEqual(targets.map((index) => numbers[index]));
  },
);

browserTest.for(["no B-frames", "B-frame pyramids", "a variable frame rate"])(
  "Chromium shows only the frames that a lossless trim of %s asks for",
  async (name, { page }) => {
    const source = await CUT_SOURCES[name].make();
    const { job } = await kerf.run(source, { type: "trim", start: 1.62, end: 2.45, lossless: true });
    const frames = (await framesOf(source)).filter(({ seconds }) => seconds >= 1.62 && seconds < 2.45);
    const numbers = frames.map(({ number }) => number);
    await page.goto(`${kerf.origin}/health`);
    const { seen, decoded, sought, atEnd } = await page.evaluate(watch, {
      url: job.outputs[0].download_url,
      bits: NUMBER_BITS,
      seekSeconds: [frames[20].seconds - frames[0].seconds + 0.005, 0],
    });

    expect({ decoded, atEnd, sought }).toEqual({
      decoded: numbers.length,
      atEnd: numbers.at(-1),
      sought: [numbers[20], numbers[0]],
    });
    expect(seen).toEqual(numbers.flatMap((number) => seen.filter((shown) => shown === number)));
  },
);

browserTest("the embed of a video of four frames plays to its end", async ({ page }) => {
  const { job } = await kerf.run(await testClip({ seconds: 0.13 }), { type: "publish", public: true });
  await page.goto((await kerf.get(`/files/${job.file_id}/playback`)).embed_url, { waitUntil: "networkidle" });
  await page.locator("video").evaluate((video) => void video.play());
  await expect.poll(() => page.locator("video").evaluate(({ ended }) => ended), { timeout: 60_000 }).toBe(true);
});

browserTest.for([
  ["standard", "SDR", ["v0", "v1"]],
  ["high", "PQ", ["v2", "v3"]],
])(
  "on a screen with a %s dynamic range, the embed plays and lists only the %s renditions",
  async ([screen, _, names], { page }) => {
    // This Chromium has no decoder for H.265.
    const variants = ["180p", "90p"].map((resolution) => ({ resolution, codec: "av1" }));
    const playback = await publishOnDemand(kerf, await hdr10Clip(), { hdr: "keep", variants, speed: "ultrafast" });
    await page.addInitScript((screen) => {
      const { matchMedia } = window;
      window.matchMedia = (query) =>
        matchMedia(query.includes("dynamic-range") ? (query.includes(screen) ? "all" : "not all") : query);
    }, screen);
    const fetched = new Set();
    page.on("request", (request) => fetched.add(/(v\d)-\d+\.m4s/.exec(request.url())?.[1]));
    await page.goto(playback.embed_url, { waitUntil: "networkidle" });
    await page.locator("video").evaluate((video) => void video.play());
    await expect.poll(() => page.locator("video").evaluate(({ ended }) => ended), { timeout: 60_000 }).toBe(true);
    const listed = await page
      .locator("video")
      .evaluate(({ videoRenditions }) => [...videoRenditions].map(({ src }) => /v\d(?=\.m3u8)/.exec(src)[0]));
    expect(listed.sort()).toEqual(names);
    expect(names).toEqual(expect.arrayContaining([...fetched].filter(Boolean)));
    expect(fetched.size).toBeGreaterThan(1);
  },
);

browserTest("the embed stays on time when it switches between a full and a half frame rate", async ({ page }) => {
  const clip = await numberedClip({ rate: "50", frames: 200, filter: "scale=432:432:flags=neighbor,setsar=1" });
  const playback = await publishOnDemand(kerf, clip, { segment_duration: 1, speed: "superfast" });
  await page.goto(playback.embed_url, { waitUntil: "networkidle" });
  const shown = await page.locator("video").evaluate(async (video, bits) => {
    const canvas = new OffscreenCanvas(bits * 16, 96).getContext("2d");
    const nextFrame = () => new Promise((resolve) => video.requestVideoFrameCallback((_, frame) => resolve(frame)));
    async function showIn(height) {
      video.videoRenditions.selectedIndex = [...video.videoRenditions].findIndex((each) => each.height === height);
      let frame;
      do frame = await nextFrame();
      while (frame.height !== height);
      canvas.drawImage(video, 0, 0, bits * 16, 96);
      const levels = Array.from({ length: bits }, (_, bit) => canvas.getImageData(bit * 16 + 8, 24, 1, 1).data[0]);
      return levels.reduce((sum, level, bit) => sum + (level > 128 ? 2 ** bit : 0), 0) - frame.mediaTime * 50;
    }
    Object.assign(video, { loop: true, playbackRate: 0.25, defaultPlaybackRate: 0.25 });
    void video.play();
    await nextFrame();
    return [await showIn(432), await showIn(360), await showIn(432)];
  }, NUMBER_BITS);
  // The picture may move on by a frame while it is read.
  expect(shown).toEqual(Array(3).fill(expect.toSatisfy((lateFrames) => lateFrames > -0.5 && lateFrames < 2.5)));
});
