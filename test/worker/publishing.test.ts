import { abortAllDurableObjects } from "cloudflare:test";
import { expect, test } from "vitest";
import { HD_VIDEO } from "../support/media-info.ts";
import {
  api,
  eventually,
  newAccount,
  probedFile,
  rowsIn,
  send,
  storedKeys,
  submit,
  sweepAfter,
  takeRequest,
  textOf,
} from "./support/api.ts";

// The test plays the encoders' part: the job's, which announces the plan, and those that viewers cause.

const STREAM = {
  seconds: 40,
  rate: [30, 1],
  segmentFrames: Array(10).fill(120),
  renditions: [{ kind: "video", name: "v0", size: { width: 1280, height: 720 }, maxBitrate: 3_000_000 }],
  subtitleCount: 0,
  inits: { v0: { codecs: "avc1.64001f", sizeBytes: 800, timescale: 15_360, delayTicks: 1024 } },
};
const ANNOUNCEMENT = { stream: STREAM, master: "#EXTM3U planned", sharedAnalysis: { ffmpegVersion: "7", answers: "" } };
const IMAGE = { type: "image", transformed: false, published: true, folder: "s0-0", entry: "still.jpg" };
const POSTER = {
  ...IMAGE,
  role: "poster",
  nameSuffix: "_poster.jpg",
  info: { ...HD_VIDEO, kind: "image", format: "jpg" },
};

const store = (encoder, name, body) =>
  encoder.call(`/publish/0/objects/${name}`, { method: "PUT", body, headers: { "keyframe-bytes": "1" } });
/** On a busy machine a viewer's request may be between two of its calls, so the encoder asks until it gets one. */
const take = (encoder) =>
  eventually(async () => {
    const { assignment } = await (
      await encoder.post("/publish/0/take", { id: crypto.randomUUID(), within: null })
    ).json();
    return assignment ?? expect.fail("Nothing was assigned");
  });
const textAt = async (url) => textOf(await send(url));
const leftovers = async () => [
  await storedKeys(),
  ...(await Promise.all(["publish_plans", "planned_assets", "plan_inputs", "cleanups"].map(rowsIn))),
];

/** Asks for a URL as a player does, and so outlasts a 503 on a busy machine. */
async function request(url) {
  const response = await send(url);
  return response.status === 503 ? response.text().then(() => request(url)) : response;
}

async function announce(client = api, fields = {}) {
  const fileId = await probedFile("source", client);
  const job = await submit(fileId, { operations: [{ type: "publish", public: true, ...fields }] }, client);
  const encoder = await takeRequest(fileId);
  expect((await encoder.post("/publish/0/plan", ANNOUNCEMENT)).status).toBe(200);
  const playback = await client.get(`/files/${fileId}/playback`);
  return { fileId, job, encoder, playback, segmentUrl: (index) => new URL(`v0-${index}.m4s`, playback.hls_url) };
}

async function makePoster(encoder) {
  await encoder.call("/outputs/s0-0/still.jpg", { method: "PUT", body: "poster" });
  return encoder.post("/publish/0/assets/poster", { outputs: [POSTER], warnings: [] });
}

async function publishOnDemand(client = api) {
  const published = await announce(client, { on_demand: true });
  const { encoder } = published;
  await Promise.all([store(encoder, "master.m3u8", "#EXTM3U"), makePoster(encoder)]);
  const names = { type: "hls", role: "stream", entry: "master.m3u8", nameSuffix: ".m3u8" };
  const stream = { ...IMAGE, ...names, info: { ...HD_VIDEO, kind: "package", format: "m3u8" } };
  const outputs = [stream, POSTER].map((output) => ({ ...output, publishTask: 0 }));
  const tasks = [{ status: "complete", durationSeconds: 1 }];
  await encoder.report({ outcome: "finished", tasks, outputs, warnings: [], error: null, bytesRead: 1 });
  return published;
}

test("a viewer's encode runs beside the account's only job, and the first copy of a segment is the one kept", async () => {
  const { fileId, encoder, playback, segmentUrl } = await announce(await newAccount("tiny"));
  expect(await textAt(playback.hls_url)).toBe("#EXTM3U planned");
  const requested = request(segmentUrl(5));
  const viewer = await takeRequest(fileId);
  expect([viewer.request.forViewer.task, await viewer.read(), await take(viewer)]).toEqual([
    0,
    "source",
    { names: ["v0"], from: 5, to: 9 },
  ]);
  await store(viewer, "v0-5.m4s", "first");
  // R2 takes one write a second to a key. An encoder that comes sooner gets an error, and tries again.
  await scheduler.wait(1100);
  expect((await store(encoder, "v0-5.m4s", "second")).status).toBe(204);
  expect([await textOf(await requested), await textAt(segmentUrl(5))]).toEqual(["first", "first"]);
});

test("a viewer's encoder reaches only its own plan, and only until its attempt ends", async () => {
  const { fileId, segmentUrl } = await publishOnDemand();
  const requested = request(segmentUrl(1));
  const viewer = await takeRequest(fileId);
  const refused = await Promise.all([
    viewer.call("/publish/1/objects/v0-1.m4s", { method: "PUT", body: "other" }),
    viewer.call("/outputs/s0-0/result.mp4", { method: "PUT", body: "other" }),
    viewer.post("/split", { cursor: 0 }),
  ]);
  expect(refused.map(({ status }) => status)).toEqual([403, 403, 410]);
  await store(viewer, "v0-1.m4s", "one");
  await viewer.report({ outcome: "viewer_served" });
  expect([await textOf(await requested), (await store(viewer, "v0-2.m4s", "late")).status]).toEqual(["one", 410]);
});

test("a viewer gets the encoder's error, and an asset that was not stored is never served", async () => {
  const { fileId, playback } = await announce();
  const requested = request(playback.poster_url);
  const viewer = await takeRequest(fileId);
  expect((await take(viewer)).names).toEqual(["poster"]);
  expect((await viewer.post("/publish/0/assets/poster", { outputs: [POSTER], warnings: [] })).status).toBe(500);
  const error = { error_code: "VIDEO_004", message: "It is damaged." };
  await viewer.report({ outcome: "refused", error });
  expect(await (await requested).json()).toMatchObject(error);
});

test("after a restart, nothing that is stored is assigned again", async () => {
  const { fileId, encoder, segmentUrl } = await announce();
  await store(encoder, "v0-6.m4s", "six");
  await abortAllDurableObjects();
  const requested = request(segmentUrl(4));
  const viewer = await takeRequest(fileId);
  expect(await take(viewer)).toEqual({ names: ["v0"], from: 4, to: 6 });
  await store(viewer, "v0-4.m4s", "four");
  expect(await textOf(await requested)).toBe("four");
});

test("an on-demand publication keeps its assets through every sweep, and counts its stream's growth", async () => {
  const { fileId, job, playback, segmentUrl } = await publishOnDemand();
  const requested = request(segmentUrl(3));
  await store(await takeRequest(fileId), "v0-3.m4s", "three");
  await textOf(await requested);
  await sweepAfter(100);
  expect(await Promise.all([segmentUrl(3), playback.poster_url].map(textAt))).toEqual(["three", "poster"]);
  const { outputs } = await api.get(`/jobs/${job.id}`);
  expect((await api.get(`/files/${outputs[0].file_id}`)).file_size).toBe("#EXTM3Uthree".length);
});

test.for([
  ["its file is deleted", ({ fileId }, client) => client.delete(`/files/${fileId}`)],
  ["its account is deleted", (_published, client) => api.delete(`/accounts/${client.id}`)],
])("an on-demand publication leaves nothing when %s", async ([, remove]) => {
  const client = await newAccount();
  const published = await publishOnDemand(client);
  await remove(published, client);
  expect((await send(published.segmentUrl(2))).status).toBe(404);
  await sweepAfter(50);
  expect(await leftovers()).toEqual([[], 0, 0, 0, 0]);
});

test.for([
  ["is cancelled", ({ job }) => api.post(`/jobs/${job.id}/cancel`)],
  ["fails", ({ encoder }) => encoder.fail()],
])("a job that %s leaves only its source", async ([, end]) => {
  const published = await announce();
  const [source] = await storedKeys();
  await Promise.all([store(published.encoder, "v0-0.m4s", "zero"), makePoster(published.encoder)]);
  await end(published);
  await sweepAfter(50);
  expect(await leftovers()).toEqual([[source], 0, 0, 0, 0]);
});
