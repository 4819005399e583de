import { afterAll, beforeAll, expect, test } from "vitest";
import { FAST_H264, largeClip, longTinyClip, numberedClip, testClip } from "../support/clips.ts";
import { checkHls } from "../support/hls.ts";
import { frameNumbers, streamHash } from "../support/inspect.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";

// These tests run under the Cloudflare profile, and count how many writes overlap. `npm run bench` measures the times.

let kerf;
beforeAll(async () => {
  kerf = await launch({ profile: "cloudflare", env: { KERF_SPOOL_MB: "1" } });
});
afterAll(() => kerf.stop());

async function countsOf(path, operations) {
  const file = await kerf.upload(path);
  await kerf.takeCounts();
  const job = await kerf.finished(await kerf.submit(file, operations));
  expect(job.error).toBeNull();
  return { job, ...(await kerf.takeCounts()) };
}

test("a package's segments are stored side by side, up to a bound, and it is whole", async () => {
  const clip = await numberedClip({ frames: 40, rate: "1", audio: "", options: `${FAST_H264} -g 1` });
  const { job, mostWritesAtOnce } = await countsOf(clip, { type: "package", segment_duration: 1 });
  expect(mostWritesAtOnce).toBeGreaterThan(8);
  expect(await frameNumbers((await checkHls(job.playback_url)).renditions[0].path)).toEqual(range(0, 40));
});

test("the encoder's messages about a package grow linearly with its length", async () => {
  const SEGMENTS = 1500;
  const clip = await longTinyClip(SEGMENTS);
  const { job, mostWritesAtOnce, messageBytes } = await countsOf(clip, { type: "package", segment_duration: 1 });
  expect(mostWritesAtOnce).toBeLessThanOrEqual(128);
  // A segment's two playlist lines are 32 bytes. The rest allows for the progress messages sent in each second of the
  // job.
  expect(messageBytes).toBeLessThan(SEGMENTS * 40 + 2000 * job.duration_seconds);
});

test("thumbnails are stored side by side", async () => {
  const { job, mostWritesAtOnce } = await countsOf(await testClip(), { type: "thumbnail", count: 30 });
  expect([job.outputs.length, mostWritesAtOnce > 8]).toEqual([30, true]);
});

test("the parts of a result that is streamed are stored side by side, and it is whole", async () => {
  const clip = await largeClip(2.5);
  const { job, mostWritesAtOnce, parts } = await countsOf(clip, { type: "transcode", format: "mov" });
  expect([parts > 4, mostWritesAtOnce > 1, mostWritesAtOnce <= 5]).toEqual([true, true, true]);
  expect(await streamHash(await kerf.download(job.outputs[0].download_url, "a.mov"), "v")).toBe(
    await streamHash(clip, "v"),
  );
});
