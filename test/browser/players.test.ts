import { expect } from "vitest";
import { requirePackage } from "../../cli/project/paths.ts";
import { fileOf, testClip } from "../support/clips.ts";
import { kerf } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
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
    const site = await serve((_request, response) =>
      response.writeHead(200, { "content-type": "text/html" }).end("<video></video>"),
    );
    await page.goto(site.url);
    await page.addScriptTag({ path: requirePackage.resolve("shaka-player") });
    const { seconds, ...played } = await page.evaluate(playInShaka, job.outputs[0].download_url);
    expect(played).toEqual({ heights: [90, 180], hasAudio: true, languages: ["en"] });
    // Shaka counts a transport stream from its first decode time, two frames before the first frame.
    expect(Math.abs(seconds - 3)).toBeLessThan(3 / 30);
  },
);
