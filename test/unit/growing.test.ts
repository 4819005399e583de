import * as fc from "fast-check";
import { expect, test } from "vitest";
import { trackGrowth } from "../../container/package/growing.ts";
import { playlists } from "../../container/package/hls.ts";
import { range } from "../support/range.ts";

const layoutOf = (count) => ({
  subtitles: [{ name: "text0", tags: { language: "eng" } }],
  seconds: count * 4,
  segmentSeconds: 4,
  frameRate: [30, 1],
  segmentType: "fmp4",
});

const renditionOf = (name, count) => ({
  name,
  codecs: "avc1.64001f",
  size: name === "audio" ? undefined : { width: 64, height: 36 },
  channels: 2,
  estimatedBitrate: 1000,
  init: { name: `${name}-init.mp4`, offset: null, sizeBytes: 1 },
  segments: range(0, count).map((index) => ({
    name: `${name}-${index}.m4s`,
    offset: null,
    sizeBytes: 900,
    seconds: 4,
  })),
});

/** Announces a package at each pair of video and audio segment counts, and joins the messages as the Worker does. */
function grow(steps) {
  const layout = layoutOf(steps.at(-1)[0]);
  const next = trackGrowth(layout, "s0-0");
  const [texts, sizes] = [{}, []];
  let stored;
  for (const [index, [video, audio]] of steps.entries()) {
    stored = [renditionOf("v0", video), renditionOf("audio", audio)];
    const isComplete = index === steps.length - 1;
    for (let message = next(stored, isComplete); message; message = next(stored, isComplete)) {
      sizes.push(JSON.stringify(message).length);
      for (const [name, text] of Object.entries(message.playlists))
        texts[name] = Object.assign(texts[name] ?? [], { [message.positions[name] ?? 0]: text });
    }
  }
  const joined = Object.fromEntries(Object.entries(texts).map(([name, parts]) => [name, parts.join("")]));
  return { joined, sizes, finished: playlists(layout, stored) };
}

test("however its segments arrive, a growing playlist ends with the lines of the finished one", () => {
  const gains = fc.array(fc.tuple(fc.nat(5), fc.nat(5)), { maxLength: 20 });
  return fc.assert(
    fc.asyncProperty(gains, (gained) => {
      let [video, audio] = [0, 0];
      const steps = [...gained, [1, 1]].map(([moreVideo, moreAudio]) => {
        [video, audio] = [video + moreVideo, audio + moreAudio];
        return [video, audio];
      });
      const { joined, finished } = grow(steps);
      expect(Object.keys(joined).sort()).toEqual(Object.keys(finished).sort());
      for (const name of ["v0.m3u8", "audio.m3u8", "text0.m3u8"])
        expect(joined[name].replace("EVENT\n#EXT-X-START:TIME-OFFSET=0", "VOD")).toBe(finished[name]);
    }),
    { seed: 1 },
  );
});

test("the messages for 12 hours in one-second segments are small, and add up to little more than the playlists", () => {
  const { sizes, finished } = grow([...range(1, 50), 5000, 43_200].map((count) => [count, count]));
  expect(Math.max(...sizes)).toBeLessThan(200_000);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(1.1 * Object.values(finished).join("").length);
});
