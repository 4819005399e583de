import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import {
  api,
  eventually,
  probedFile,
  RESIZE,
  rowsIn,
  send,
  statusOf,
  submit,
  sweepAfter,
  takeRequest,
} from "./support/api.ts";
import { publish } from "./support/publishing.ts";

const metadata = { person: "Ada Lovelace" };
const HOOK = "https://hooks.example.com/";

/** The tables that have the person's name, or any search terms of a job. */
async function tablesWithTraces() {
  const { results } = await env.DB.prepare(
    "select name from sqlite_master where type = 'table' and name not glob '[_s][cq][fl]*'",
  ).all();
  const found = [];
  for (const { name } of results) {
    const rows = (await env.DB.prepare(`select * from ${name}`).all()).results;
    if (name === "job_search" ? rows.length > 0 : JSON.stringify(rows).includes("Lovelace")) found.push(name);
  }
  return found.sort();
}
const statusesIn = async (batch) => (await api.get(`/batches/${batch.id}`)).jobs.map(({ status }) => status);

test("deleting a job erases every copy of its metadata, also after its file is gone, and keeps its result", async () => {
  await api.post("/webhooks", { url: HOOK, events: ["video.processed"] });
  const fileId = await probedFile();
  const [job, other] = [await submit(fileId, { metadata, webhook_url: HOOK }), await submit(fileId)];
  for (const _job of [job, other]) await (await takeRequest()).complete();
  const { outputs } = await api.get(`/jobs/${job.id}`);
  await api.delete(`/files/${fileId}`);
  await sweepAfter(0);
  expect(await tablesWithTraces()).toEqual(["deliveries", "job_search", "jobs"]);

  expect(await api.delete(`/jobs/${job.id}`)).toEqual({ id: job.id, deleted: true });
  expect(await tablesWithTraces()).toEqual([]);
  expect((await api.get("/jobs")).data).toMatchObject([{ id: other.id }]);
  expect({ scores: await rowsIn("analyses"), events: await rowsIn("deliveries") }).toEqual({ scores: 1, events: 1 });
  expect(await statusOf(outputs[0].download_url)).toBe(200);
  expect((await api.refusal("DELETE", `/jobs/${job.id}`)).status).toBe(404);
});

test("a running job is stopped, its late result is refused, and the next job runs", async () => {
  const fileId = await probedFile();
  const [job, next] = [await submit(fileId, { metadata, webhook_url: HOOK }), await submit(fileId)];
  const encoder = await takeRequest();
  const answers = await Promise.all([1, 2].map(() => api.request("DELETE", `/jobs/${job.id}`)));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, expect.toBeOneOf([200, 404])]);
  expect(await encoder.complete()).toBe(410);
  await (await takeRequest()).complete();
  expect((await api.get("/jobs")).data).toMatchObject([{ id: next.id, status: "complete" }]);
  expect(await tablesWithTraces()).toEqual([]);
});

test("a repeated request does not bring a deleted job back", async () => {
  const request = ["/jobs", { file_id: await probedFile(), operations: RESIZE, metadata }, { "idempotency-key": "k" }];
  await api.delete(`/jobs/${(await api.post(...request)).id}`);
  expect(await api.refusal("POST", ...request)).toMatchObject({
    status: 409,
    message: expect.stringContaining("has been deleted"),
  });
  expect(await rowsIn("jobs")).toBe(0);
});

test("the direct upload that started a job forgets its metadata too", async () => {
  const { upload_url, upload_id } = await api.post("/uploads/direct", { operations: RESIZE, metadata });
  await (await send(upload_url, { method: "PUT", body: "video" })).json();
  const { job_id, file_id } = await api.get(`/uploads/${upload_id}`);
  await api.delete(`/jobs/${job_id}`);
  // The file's `user_metadata` is the file's own.
  expect(await tablesWithTraces()).toEqual(["files"]);
  await api.delete(`/files/${file_id}`);
  expect(await tablesWithTraces()).toEqual([]);
});

test("a video stays published when its job is deleted", async () => {
  const fileId = await probedFile();
  await api.delete(`/jobs/${(await publish(fileId)).id}`);
  await sweepAfter(48);
  expect(await statusOf((await api.get(`/files/${fileId}/playback`)).hls_url)).toBe(200);
});

test("the steps after a deleted one do not run, and a batch goes with its last job and its skipped ones", async () => {
  const steps = [{ name: "first" }, { name: "second", after: ["first"] }, { name: "never", if: "hdr" }];
  await api.put("/workflows/steps", { jobs: steps.map((step) => ({ ...step, operations: RESIZE })) });
  const batch = await api.post("/batches", { file_ids: [await probedFile()], workflow: "steps", metadata });
  await takeRequest();
  await api.delete(`/jobs/${batch.jobs[0].id}`);
  await eventually(async () => expect(await statusesIn(batch)).toEqual(["cancelled"]));
  await api.delete(`/jobs/${batch.jobs[1].id}`);
  expect((await api.refusal("GET", `/batches/${batch.id}`)).status).toBe(404);
  expect(await tablesWithTraces()).toEqual([]);
});

test("deleting a batch stops and erases all its jobs", async () => {
  const file_ids = [await probedFile(), await probedFile()];
  const batch = await api.post("/batches", { file_ids, operations: RESIZE, metadata, webhook_url: HOOK });
  await (await takeRequest(file_ids[0])).complete();
  const running = await takeRequest(file_ids[1]);
  await api.delete(`/batches/${batch.id}`);
  expect(await running.complete()).toBe(410);
  expect({ traces: await tablesWithTraces(), batches: await rowsIn("batches") }).toEqual({ traces: [], batches: 0 });
});
