import { describe, expect, test } from "vitest";
import { BEEP_SECONDS, numberedClip } from "../support/clips.ts";
import { readMedia } from "../support/hls.ts";
import { beepTimes, distance, frameNumbers, frameTimes } from "../support/inspect.ts";
import { packaged, TWO_RENDITIONS } from "../support/package.ts";
import { range } from "../support/range.ts";

describe.each([
  ["fMP4", {}],
  ["TS", { segment_type: "ts" }],
  ["one fMP4 file", { single_file: true }],
  ["one TS file", { segment_type: "ts", single_file: true }],
])("HLS in %s", (_name, fields) => {
  test("has every frame once in each rendition, audio in sync, and I-frame playlists that decode", async () => {
    const source = await numberedClip({ frames: 100, rate: "30000/1001" });
    const { renditions, audio, iframes } = await packaged(source, {
      ...fields,
      variants: TWO_RENDITIONS,
      iframe_playlist: true,
    });
    expect(renditions.map((rendition) => [rendition.size, rendition.segments.length])).toEqual([
      ["192x96", 4],
      ["96x48", 4],
    ]);
    expect(new Set(renditions[0].segments.map(({ name }) => name)).size).toBe(fields.single_file ? 1 : 4);
    for (const rendition of renditions) expect(await frameNumbers(rendition.path)).toEqual(range(0, 100));
    const [firstSeconds] = await frameTimes(renditions[0].path);
    const beeps = (await beepTimes(audio.path)).map((seconds) => (seconds - firstSeconds) / BEEP_SECONDS);
    expect(beeps.length).toBeGreaterThan(4);
    expect(distance(beeps, beeps.map(Math.round)) * BEEP_SECONDS).toBeLessThan(1 / 30);

    expect(iframes.map(({ RESOLUTION }) => RESOLUTION)).toEqual(["192x96", "96x48"]);
    const keyframes = await readMedia(iframes[0].url);
    expect([keyframes.lines.includes("#EXT-X-I-FRAMES-ONLY"), iframes[0].BANDWIDTH / keyframes.peak]).toEqual([
      true,
      expect.closeTo(1, 2),
    ]);
    for (const [index, segment] of keyframes.segments.entries()) {
      expect(segment.bytes.length).toBeLessThan(renditions[0].segments[index].bytes.length);
      expect(await frameNumbers(await keyframes.fileWith([segment]))).toEqual([index * 30]);
    }
  });
});
