import { expect, test } from "vitest";
import { HD_VIDEO } from "../support/media-info.ts";
import {
  api,
  eventually,
  newAccount,
  probedFile,
  RESIZE,
  requestsFor,
  rowsIn,
  statusOf,
  submit,
  sweepAfter,
  takeRequest,
  textAt,
} from "./support/api.ts";
import { asPublisher, expectNothingLeft, playbackOf, playbackPath, publish, TRIM } from "./support/publishing.ts";

const ask = (file_id, operations = RESIZE, client = api) => client.post("/previews", { file_id, operations });
const segmentOf = ({ hls_url }, index) => hls_url.replace("master.m3u8", `v0-${index}.m4s`);

/** Plays the encoder that starts a preview, and returns the preview. */
async function start({ id, file_id }, client = api) {
  const encoder = asPublisher(await takeRequest(file_id));
  expect(await encoder.progress(0)).toBe(204);
  await encoder.announce();
  await encoder.completeWith({ assets: {} });
  return client.get(`/previews/${id}?wait=60`);
}

test("a preview starts beside the account's only job, is made on demand, and is metered", async () => {
  const client = await newAccount("free");
  const fileId = await probedFile("source", client);
  const job = await submit(fileId, {}, client);
  await takeRequest(fileId);
  const asked = await ask(fileId, RESIZE, client);
  expect(asked).toMatchObject({ status: "preparing", hls_url: null });
  const preview = await start(asked, client);
  expect(preview).toMatchObject({ status: "ready", duration_seconds: 10, error: null });
  expect(await textAt(segmentOf(preview, 0))).toBe("0123456789");
  expect(await statusOf(`/public/${preview.id}/master.m3u8`)).toBe(404);
  const usage = await client.get("/usage");
  expect(usage.encoder_seconds).toBeGreaterThan(0);

  const played = textAt(segmentOf(preview, 3));
  const helper = asPublisher(await takeRequest(fileId));
  expect(helper.request.work).toMatchObject({ kind: "part", part: { from: 3 } });
  await helper.store("v0-3.m4s", "made later");
  expect(await played).toContain("made later");
  expect({ jobs: await rowsIn("jobs"), files: await rowsIn("files") }).toEqual({ jobs: 1, files: 1 });
  expect((await client.get(`/jobs/${job.id}`)).error).toBeNull();
});

test("the same request gets the same preview, until the operations or the file's version differ", async () => {
  const fileId = await probedFile();
  const [first, second] = await Promise.all([ask(fileId), ask(fileId)]);
  expect(second.id).toBe(first.id);
  await start(first);
  expect(await ask(fileId)).toMatchObject({ id: first.id, status: "ready" });
  expect(requestsFor("job")).toHaveLength(1);

  await submit(fileId, { mode: "replace" });
  await (await takeRequest(fileId)).complete();
  expect(new Set([first.id, (await ask(fileId)).id, (await ask(fileId, [TRIM])).id]).size).toBe(3);
});

test("a preview that fails says why, fails no job, and can be asked for again", async () => {
  const fileId = await probedFile();
  const job = await submit(fileId);
  const running = await takeRequest(fileId);
  const { id } = await ask(fileId);
  await (await takeRequest(fileId)).fail();
  expect(await api.get(`/previews/${id}?wait=60`)).toMatchObject({
    status: "failed",
    hls_url: null,
    error: { message: "It cannot apply." },
  });
  await running.complete();
  expect((await api.get(`/jobs/${job.id}`)).status).toBe("complete");
  expect((await start(await ask(fileId))).status).toBe("ready");
});

test("an impossible edit, an extract and an unknown operation are refused at once", async () => {
  const file_id = await probedFile();
  for (const [operation, message] of [
    [{ type: "cut", keep: [[20, 30]] }, "keep[0]"],
    [{ type: "publish" }, "only transforms can be previewed"],
    [{ type: "melt" }, "expected an operation"],
  ])
    expect((await api.refusal("POST", "/previews", { file_id, operations: [operation] })).message).toContain(message);
  expect(await rowsIn("revisions")).toBe(0);
});

test("a preview waits for its file's probe, and says so", async () => {
  const { id: fileId } = await api.uploadBytes("source", "clip.mp4");
  const probe = await takeRequest(fileId);
  const asked = await ask(fileId);
  expect(asked.waiting_reason).toBe("clip.mp4 is still being probed.");
  await probe.report({ outcome: "probed", info: HD_VIDEO });
  expect((await start(asked)).status).toBe("ready");
});

test("a preview and a publication leave each other alone, and an expired preview leaves nothing", async () => {
  const fileId = await probedFile();
  await publish(fileId);
  const before = await playbackOf(fileId);
  const preview = await start(await ask(fileId));
  expect(await playbackOf(fileId)).toEqual(before);
  await api.delete(playbackPath(fileId));
  await sweepAfter(0.9);
  expect(await statusOf(segmentOf(preview, 0))).toBe(200);
  await sweepAfter(1.1);
  expect((await api.refusal("GET", `/previews/${preview.id}`)).status).toBe(404);
  await expectNothingLeft({ files: 1 });
});

test("deleting a file ends its previews, also one that is being made", async () => {
  const fileId = await probedFile();
  const ready = await start(await ask(fileId));
  await ask(fileId, [TRIM]);
  const encoder = asPublisher(await takeRequest(fileId));
  await encoder.store("v0-init.mp4", "init");
  await api.delete(`/files/${fileId}`);
  expect(await statusOf(segmentOf(ready, 0))).toBe(404);
  await eventually(async () => expect(await encoder.progress(1)).toBe(410));
  await expectNothingLeft();
});
