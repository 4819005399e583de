import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { numberedClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { holdJobs } from "../support/held-jobs.ts";
import { frameNumbers } from "../support/inspect.ts";
import { launch } from "../support/service.ts";

const held = holdJobs();
let kerf, clips;
beforeAll(async () => {
  kerf = await launch({ env: held.env });
  clips = [await numberedClip({ frames: 30 }), await numberedClip({ frames: 30, first: 100 })];
});
afterAll(() => kerf.stop());

const upload = () => Promise.all(clips.map((clip) => kerf.upload(clip)));

async function framesOf(job) {
  const { error, outputs } = await kerf.finished(job);
  expect(error).toBeNull();
  return frameNumbers(outputs[0].download_url);
}

/** Starts a job that drops the file's first 10 frames, and that ends only when it is released. */
async function startReplacing(file) {
  held.hold();
  const job = await kerf.submit(file, [{ type: "trim", start: 1 / 3 }, held.operation], { mode: "replace" });
  await eventually(() => expect(held.isWaiting()).toBe(true));
  return job;
}

const cut = ([own]) => ({
  file_id: own.id,
  operations: [
    { type: "cut", remove: [[0.1, 0.6]] },
    { type: "trim", end: 0.15 },
  ],
});
const timeline = (first, other) => [
  {
    type: "compose",
    clips: [
      { ...first, end: 0.1 },
      { file_id: other.id, end: 0.1 },
    ],
  },
];
const compose = ([own, other]) => ({ file_id: own.id, operations: timeline({}, other) });
const composeAlone = ([own, other]) => ({ operations: timeline({ file_id: own.id }, other) });

describe.each([
  { name: "a cut", requestOf: cut, frames: [0, 1, 2, 18, 19], framesAfterJob: [10, 11, 12, 28, 29] },
  {
    name: "a timeline",
    requestOf: compose,
    frames: [0, 1, 2, 100, 101, 102],
    framesAfterJob: [10, 11, 12, 100, 101, 102],
  },
  {
    name: "a timeline with no file",
    requestOf: composeAlone,
    frames: [0, 1, 2, 100, 101, 102],
    framesAfterJob: [10, 11, 12, 100, 101, 102],
  },
])("$name", ({ requestOf, frames, framesAfterJob }) => {
  test("that is sent twice at once makes two whole videos, or one if both have the same idempotency key", async () => {
    const request = requestOf(await upload());
    const twice = (headers) => Promise.all([1, 2].map(() => kerf.post("/jobs", request, headers)));
    const jobs = await twice();
    expect(await Promise.all(jobs.map(framesOf))).toEqual([frames, frames]);
    expect(jobs[0].id).not.toBe(jobs[1].id);
    const same = await twice({ "idempotency-key": crypto.randomUUID() });
    expect(same[0].id).toBe(same[1].id);
    expect(await framesOf(same[0])).toEqual(frames);
  });

  test("that is sent while a job replaces its file reads the new version", async () => {
    const files = await upload();
    await startReplacing(files[0]);
    const job = await kerf.post("/jobs", requestOf(files));
    held.release();
    expect(await framesOf(job)).toEqual(framesAfterJob);
  });

  test("ends if a file is deleted while it waits, and is then refused", async () => {
    const files = await upload();
    const request = requestOf(files);
    const deleted = files.findLast(({ id }) => JSON.stringify(request).includes(id));
    await startReplacing(files[0]);
    const job = await kerf.post("/jobs", request);
    await kerf.delete(`/files/${deleted.id}`);
    held.release();
    expect(await kerf.finished(job)).toMatchObject(
      deleted.id === request.file_id
        ? { status: "cancelled", outputs: [] }
        : {
            status: "failed",
            outputs: [],
            error: { error_code: "VIDEO_002", message: expect.stringContaining("clips[1]") },
          },
    );
    const gone = { status: 404, message: expect.stringContaining(deleted.id) };
    expect(await kerf.refusal("POST", "/jobs", request)).toMatchObject(gone);
    expect(await kerf.refusal("POST", `/jobs/${job.id}/retry`)).toMatchObject(gone);
  });
});
