import { abortAllDurableObjects } from "cloudflare:test";
import { describe, expect, test } from "vitest";
import { UNREADABLE_STATUS } from "../../container/contract/protocol/protocol.ts";
import { itemOf } from "../../worker/publishing/stream-queue.ts";
import { range } from "../support/range.ts";
import {
  api,
  eventually,
  newAccount,
  probedFile,
  requestsFor,
  rowsIn,
  send,
  storedKeys,
  sweepAfter,
  takeRequest,
  textAt,
  textOf,
} from "./support/api.ts";
import { asPublisher, assetOutputsOf, masterOf, startPublish, streamOf } from "./support/publishing.ts";

// The test plays the encoders' part: the job's, which announces the stream, and those that viewers cause.

const STREAM = streamOf({ seconds: 20 });

const takeHelper = async (fileId) => asPublisher(await takeRequest(fileId));
const leftovers = async () => [
  await storedKeys(),
  ...(await Promise.all(["revisions", "revision_assets", "revision_inputs", "cleanups"].map(rowsIn))),
];

/** Asks for a URL as a player does. On a busy machine the headers come first, and the body may then break off. */
async function request(url) {
  const response = await send(url);
  const text = await textOf(response).catch(() => null);
  return text === null ? request(url) : new Response(text.replace(/^(.{4}free)+/, ""), response);
}

async function announce(client = api, fields = {}) {
  const fileId = await probedFile("source", client);
  const { job, encoder } = await startPublish(fileId, { client, stream: STREAM, ...fields });
  const playback = await client.get(`/files/${fileId}/playback`);
  return { fileId, job, encoder, playback, segmentUrl: (index) => new URL(`v0-${index}.m4s`, playback.hls_url) };
}

async function publishOnDemand(client = api) {
  const published = await announce(client, { on_demand: true });
  await published.encoder.completeWith({ stream: STREAM, objects: {} });
  return published;
}

test("a viewer's encode runs beside the account's only job, and the first copy of a segment is the one kept", async () => {
  const { fileId, encoder, playback, segmentUrl } = await announce(await newAccount("tiny"));
  expect(await textAt(playback.hls_url)).toBe(masterOf(STREAM));
  const requested = request(segmentUrl(5));
  const viewer = await takeHelper(fileId);
  expect(viewer.request.work).toMatchObject({ kind: "part", part: { names: ["v0"], from: 5, to: 9 } });
  expect(await viewer.read()).toBe("source");
  await viewer.store("v0-5.m4s", "first");
  // R2 takes one write a second to a key. An encoder that comes sooner gets an error, and tries again.
  await scheduler.wait(1100);
  expect((await encoder.store("v0-5.m4s", "second")).status).toBe(204);
  expect([await textOf(await requested), await textAt(segmentUrl(5))]).toEqual(["first", "first"]);
});

test("a viewer's encoder reaches only its own revision, and only until its attempt ends", async () => {
  const { fileId, segmentUrl } = await publishOnDemand();
  const requested = request(segmentUrl(1));
  const viewer = await takeHelper(fileId);
  const refused = await Promise.all([
    viewer.call("/streams/1/v0-1.m4s", { method: "PUT", body: "other" }),
    viewer.call("/outputs/s0-0/result.mp4", { method: "PUT", body: "other" }),
    viewer.post("/split", { cursor: 0 }),
  ]);
  expect(refused.map(({ status }) => status)).toEqual([403, 403, 410]);
  await viewer.store("v0-1.m4s", "one");
  await viewer.report({ outcome: "part_made", bytesRead: 1 });
  expect([await textOf(await requested), (await viewer.store("v0-2.m4s", "late")).status]).toEqual(["one", 410]);
});

test("a viewer gets the encoder's error, and an asset that was not stored is never served", async () => {
  const { fileId, playback } = await announce();
  const requested = request(playback.poster_url);
  const viewer = await takeHelper(fileId);
  expect(viewer.request.work.part.names).toEqual(["poster"]);
  const refused = await viewer.tell("/assets/poster", { outputs: assetOutputsOf("poster"), warnings: [] });
  expect(refused.status).toBe(UNREADABLE_STATUS);
  expect(await refused.json()).toMatchObject({
    error_code: "PROC_008",
    message: expect.stringContaining("not stored"),
  });
  expect((await viewer.call("/report", { method: "POST", body: "{" })).status).toBe(400);
  expect((await viewer.call("/report", { method: "POST", body: " ".repeat(5e6) })).status).toBe(413);
  const error = { error_code: "VIDEO_004", message: "It is damaged." };
  await viewer.report({ outcome: "refused", error });
  expect(await (await requested).json()).toMatchObject(error);
});

describe("a job's segments", () => {
  const HALVES = [0, 5].map((from) => ({ names: ["v0"], from, to: from + 5 }));
  const take = async (encoder, id) => (await encoder.tell("/take", { id, parts: HALVES, workSeconds: 600 })).json();

  /** The job's encoder holds the first half, and keeps calling as a real one does. */
  async function sharing() {
    const { fileId, encoder } = await announce();
    expect(await take(encoder, "first")).toMatchObject({ part: HALVES[0] });
    async function nextHelper() {
      let helper = null;
      const taking = takeHelper(fileId).then((taken) => {
        helper = taken;
      });
      while (!helper)
        await Promise.race([
          taking,
          encoder.tell("/heartbeat", { id: "first", part: HALVES[0], position: 0, hasAdvanced: true }),
        ]);
      return helper;
    }
    return { encoder, nextHelper };
  }

  test("are shared with a free encoder, and the job hears when all are made", async () => {
    const { encoder, nextHelper } = await sharing();
    const helper = await nextHelper();
    expect(helper.request.work).toMatchObject({ kind: "part", part: HALVES[1], isBackground: true });
    await Promise.all(range(0, 10).map((index) => (index < 5 ? encoder : helper).store(`v0-${index}.m4s`, "made")));
    await helper.report({ outcome: "part_made", bytesRead: 7 });
    expect(await take(encoder, "second")).toEqual({ part: null, isDone: true, madeSegments: 10, bytesRead: 7 });
  });

  test("go back to the job's own encoder when helpers have lost them three times", async () => {
    const { encoder, nextHelper } = await sharing();
    for (const _ of range(0, 3)) await (await nextHelper()).report({ outcome: "interrupted", reason: "it broke" });
    expect(await take(encoder, "second")).toMatchObject({ part: HALVES[1] });
    expect(requestsFor("part")).toHaveLength(3);
  });
});

test("unpublishing answers a viewer who waits for a segment, and stops its encoder", async () => {
  const { fileId, segmentUrl } = await publishOnDemand();
  const requested = request(segmentUrl(3));
  const helper = await takeHelper(fileId);
  await api.delete(`/files/${fileId}/playback`);
  expect((await requested).status).toBe(404);
  expect((await helper.store("v0-3.m4s", "late")).status).toBe(410);
});

test("after a restart, nothing that is stored is assigned again", async () => {
  const { fileId, encoder, segmentUrl } = await announce();
  await encoder.store("v0-6.m4s", "six");
  await abortAllDurableObjects();
  const requested = request(segmentUrl(4));
  const viewer = await takeHelper(fileId);
  expect(viewer.request.work.part).toEqual({ names: ["v0"], from: 4, to: 6 });
  await viewer.store("v0-4.m4s", "four");
  expect(await textOf(await requested)).toBe("four");
});

test("an on-demand publication keeps its assets through every sweep, and counts its stream's growth", async () => {
  const { fileId, job, playback, segmentUrl } = await publishOnDemand();
  const requested = request(segmentUrl(3));
  await (await takeHelper(fileId)).store("v0-3.m4s", "three");
  await textOf(await requested);
  await sweepAfter(100);
  expect(await Promise.all([segmentUrl(3), playback.poster_url].map(textAt))).toEqual(["three", "poster"]);
  const { outputs } = await api.get(`/jobs/${job.id}`);
  const sizeOf = async ({ file_id }) => (await api.get(`/files/${file_id}`)).file_size;
  await eventually(async () => expect(await sizeOf(outputs[0])).toBe(`${masterOf(STREAM)}three`.length));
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
  await Promise.all([published.encoder.store("v0-0.m4s", "zero"), published.encoder.makeAsset("poster")]);
  await end(published);
  await sweepAfter(50);
  expect(await leftovers()).toEqual([[source], 0, 0, 0, 0]);
});

test("only segments and subtitle files, under their one spelling, are made on request", () => {
  const names = ["v1-12.m4s", "audio-0.ts", "text2.vtt", "v1-012.m4s", "mp4-0.m4s", "v1-init.mp4"];
  expect(Object.fromEntries(names.map((name) => [name, itemOf(name)]))).toEqual({
    "v1-12.m4s": { name: "v1", index: 12 },
    "audio-0.ts": { name: "audio", index: 0 },
    "text2.vtt": { name: "text2", index: 0 },
    ...{ "v1-012.m4s": null, "mp4-0.m4s": null, "v1-init.mp4": null },
  });
});
