import { expect } from "vitest";
import { requirePackage } from "../../cli/project/paths.ts";
import { fileOf, testClip } from "../support/clips.ts";
import { kerf } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { withTracks } from "../support/tracks.ts";
import { browserTest } from "./chromium.ts";

/** Runs in the page: plays to the end in Shaka Player, changing to the other rendition on the way. */
async function playInShaka(url) {
  const video = document.querySelector("video");
  const player = new shaka.Player();
  const failed = new Promise((_, reject) =>
    player.addEventListener("error", (event) => reject(new Error(JSON.stringify(event.detail)))),
  );
  await player.attach(video);
  player.configure({ abr: { enabled: false } });
  await player.load(url);
  const heights = [];
  for (const track of player.getVariantTracks().sort((a, b) => a.height - b.height)) {
    player.selectVariantTrack(track, true);
    await new Promise((resolve) => setTimeout(resolve, 300));
    video.currentTime = 1.5;
    await Promise.race([
      failed,
      Promise.all([video.play(), new Promise((resolve) => video.addEventListener("ended", resolve, { once: true }))]),
    ]);
    heights.push(video.videoHeight);
  }
  return {
    heights,
    seconds: video.duration,
    hasAudio: video.webkitAudioDecodedByteCount > 0,
    languages: player.getTextTracks().map((track) => track.language),
  };
}

async function openShaka(page) {
  const site = await serve((_request, response) =>
    response.writeHead(200, { "content-type": "text/html" }).end('<video crossorigin="anonymous"></video>'),
  );
  await page.goto(site.url);
  await page.addScriptTag({ path: requirePackage.resolve("shaka-player") });
}

browserTest.for([
  ["DASH", { format: "dash" }],
  ["single-file DASH", { format: "dash", single_file: true }],
  ["HLS in TS", { segment_type: "ts" }],
  ["single-file HLS", { single_file: true }],
])(
  "%s plays from another origin in Shaka Player, in each rendition, with audio and subtitles",
  async ([, fields], { page }) => {
    const { id } = await kerf.upload(await fileOf("srt", "1\n00:00:00,500 --> 00:00:02,500\nHello\n"));
    const { job } = await kerf.run(await testClip({ seconds: 3 }), [
      { type: "subtitles", subtitle_file_id: id, language: "eng" },
      { type: "package", segment_duration: 1, variants: [{ resolution: "180p" }, { resolution: "90p" }], ...fields },
    ]);
    await openShaka(page);
    const { seconds, ...played } = await page.evaluate(playInShaka, job.outputs[0].download_url);
    expect(played).toEqual({ heights: [90, 180], hasAudio: true, languages: ["en"] });
    // Shaka counts a transport stream from its first decode time, two frames before the first frame.
    expect(Math.abs(seconds - 3)).toBeLessThan(3 / 30);
  },
);

/** Runs in the page: selects each audio track in turn, and waits until its tone is the loudest frequency. */
async function listenInShaka([url, tones]) {
  const video = document.querySelector("video");
  const player = new shaka.Player();
  await player.attach(video);
  await player.load(url).catch((error) => Promise.reject(new Error(JSON.stringify(error))));
  const context = new AudioContext();
  const analyser = context.createAnalyser();
  context.createMediaElementSource(video).connect(analyser).connect(context.destination);
  const levels = new Float32Array(analyser.frequencyBinCount);
  const heard = [];
  video.loop = true;
  await video.play();
  for (const [index, track] of player.getAudioTracks().entries()) {
    player.selectAudioTrack(track);
    let hertz = 0;
    for (const deadline = Date.now() + 60_000; Math.abs(hertz - tones[index]) > 50 && Date.now() < deadline; ) {
      await new Promise((resolve) => setTimeout(resolve, 50));
      analyser.getFloatFrequencyData(levels);
      hertz = (levels.indexOf(Math.max(...levels)) * context.sampleRate) / analyser.fftSize;
    }
    heard.push([track.language, Math.round(hertz / 500) * 500]);
  }
  return heard;
}

browserTest.for(["hls", "dash"])("a viewer of %s can switch between the audio tracks", async (format, { page }) => {
  const audio = [
    { hertz: 500, language: "eng" },
    { hertz: 2000, language: "fra", title: 'Le "VF" <&>' },
  ];
  const { job } = await kerf.run(await withTracks({ seconds: 8, audio }), { type: "package", format });
  await openShaka(page);
  expect(await page.evaluate(listenInShaka, [job.outputs[0].download_url, [500, 2000]])).toEqual([
    ["en", 500],
    ["fr", 2000],
  ]);
});
