import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { FAST_H264, numberedClip, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { FFMPEG_PATH } from "../support/ffmpeg.ts";
import { decodeErrors, frameNumbers, frameTimes, inspect, streamHash } from "../support/inspect.ts";
import { isRunning } from "../support/processes.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";

// These tests check the commands that FFmpeg receives, and what happens when it fails. A job's width selects the fault.
const FAULTS = `case "$*" in
  *scale=222:*) "$REAL" "$@" && "$REAL" -v error -i result.mp4 -t 0.5 short.mp4 && mv short.mp4 result.mp4; exit;;
  *scale=224:*) echo "secret detail /some/path" >&2; exit 1;;
  *sps-id*) [ -e "$0.break" ] && exit 1;;
esac`;

let kerf;
let spy;
let slowClip;
beforeAll(async () => {
  spy = spyOnFfmpeg(`REAL='${FFMPEG_PATH}'\n${FAULTS}`);
  [kerf, slowClip] = await Promise.all([launch({ env: spy.env }), testClip({ size: "960x540", seconds: 4 })]);
});
beforeEach(() => spy.forget());
afterAll(() => kerf.stop());

const SLOW = { type: "transcode", codec: "h264", speed: "veryslow" };
const firstRun = () => eventually(() => spy.runs()[0].pid && spy.runs()[0]);

test("a chain of trim, resize, watermark and transcode is one FFmpeg encode", async () => {
  const { path, job } = await kerf.run(await numberedClip(), [
    { type: "trim", start: 1, duration: 2 },
    { type: "resize", width: 96 },
    { type: "watermark", text: "k", position: "bottom-left", padding: 0 },
    { type: "transcode", format: "mkv", codec: "h265" },
  ]);
  expect(spy.runs()).toHaveLength(1);
  expect(await inspect(path)).toMatchObject({
    size: "96x48",
    video: { codec_name: "hevc" },
    format: { format_name: "matroska,webm" },
  });
  expect(await frameNumbers(path)).toEqual(Array.from({ length: 60 }, (_, index) => 30 + index));
  expect(job.tasks.every((task) => task.status === "complete" && task.duration_seconds > 0)).toBe(true);
});

test("MKV with H.264 and AAC to MP4 is a copy", async () => {
  const source = await testClip({ extension: "mkv" });
  const { path, method } = await kerf.run(source, { type: "transcode", format: "mp4" });
  expect([method, (await inspect(path)).format.tags.major_brand]).toEqual(["copied", "isom"]);
  expect([await streamHash(path, "v"), await streamHash(path, "a")]).toEqual([
    await streamHash(source, "v"),
    await streamHash(source, "a"),
  ]);
  expect(spy.runs().flatMap((run) => run.args)).not.toContain("-filter_complex");
});

test("a result that is shorter than planned is never published", async () => {
  const file = await kerf.upload(await testClip());
  const job = await kerf.finished(await kerf.submit(file, { type: "resize", width: 222 }, { mode: "replace" }));
  expect(job).toMatchObject({
    status: "failed",
    outputs: [],
    error: { error_code: "PROC_008", message: expect.stringContaining("failed its check") },
  });
  expect((await kerf.get(`/files/${file.id}`)).version).toBe(1);
});

test("a failed encode is not tried again, and FFmpeg's output stays out of the response", async () => {
  const job = await kerf.finished(
    await kerf.submit(await testClip(), [
      { type: "resize", width: 224 },
      { type: "thumbnail", timestamp: 0 },
    ]),
  );
  expect(job.tasks).toMatchObject([
    { status: "failed", attempts: 1, error: { error_code: "PROC_008" } },
    { status: "unreachable" },
  ]);
  expect(JSON.stringify(job)).not.toContain("secret detail");
  expect(spy.runs()).toHaveLength(1);
});

test("a smart cut that goes wrong falls back to a full encode", async () => {
  spy.raise("break");
  const { path, method } = await kerf.run(await numberedClip({ options: `${FAST_H264} -g 30` }), {
    type: "trim",
    start: 0.5,
    end: 5.5,
  });
  spy.lower("break");
  expect(spy.runs().some((run) => run.args.join().includes("sps-id"))).toBe(true);
  expect([method, await frameNumbers(path)]).toEqual([
    "encoded",
    Array.from({ length: 150 }, (_, index) => 15 + index),
  ]);
});

test("cancelling stops a running FFmpeg, and a retry finishes the job", async () => {
  const job = await kerf.submit(slowClip, SLOW);
  const { pid } = await firstRun();
  expect((await kerf.post(`/jobs/${job.id}/cancel`)).status).toBe("cancelled");
  expect(isRunning(pid)).toBe(false);
  await kerf.post(`/jobs/${job.id}/retry`);
  expect((await kerf.finished(job)).status).toBe("complete");
});

test.each([
  ["the encoder", (run) => run.encoderPid],
  ["FFmpeg", (run) => run.pid],
])("killing %s mid-job still ends in one correct result", async (_name, victim) => {
  const file = await kerf.upload(slowClip);
  const submitted = await kerf.submit(file, SLOW);
  const run = await firstRun();
  process.kill(victim(run), "SIGKILL");

  const job = await kerf.finished(submitted);
  expect(job).toMatchObject({ status: "complete", tasks: [{ attempts: 2 }] });
  expect(isRunning(run.pid)).toBe(false);
  expect((await kerf.get(`/files?parent_id=${file.id}`)).data).toHaveLength(1);
  const path = await kerf.download(job.outputs[0].download_url, "result.mp4");
  expect([await decodeErrors(path), (await frameTimes(path)).length]).toEqual(["", 120]);
});

test("progress comes from FFmpeg while it works", async () => {
  const file = await kerf.upload(await testClip({ size: "1280x720", seconds: 8 }));
  const job = await kerf.submit(file, { type: "transcode", codec: "h264", speed: "slow" });
  const text = await (await kerf.request("GET", `/jobs/${job.id}/events`)).text();
  const progress = [...text.matchAll(/^data: (.*)$/gm)].map(([, data]) => JSON.parse(data).progress);
  expect(progress).toEqual(progress.toSorted((a, b) => a - b));
  expect(progress.filter((percent) => percent > 0 && percent < 99)).not.toEqual([]);
  expect(progress.at(-1)).toBe(100);
});
