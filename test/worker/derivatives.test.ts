import { abortAllDurableObjects, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { LARGE_SOURCE_BYTES } from "../../container/contract/limits.ts";
import { UNREADABLE_STATUS } from "../../container/contract/protocol/protocol.ts";
import { errorOf } from "../support/client.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { range } from "../support/range.ts";
import {
  api,
  eventually,
  newAccount,
  ORIGIN,
  probedFile,
  requestsFor,
  ringAlarm,
  rowsIn,
  send,
  statusOf,
  storedKeys,
  submit,
  sweepAfter,
  takeRequest,
  textOf,
  useSettings,
} from "./support/api.ts";
import { derive, finishDerivative, publishedVideo } from "./support/derivatives.ts";
import { publish } from "./support/publishing.ts";
import { hooks } from "./support/strict.ts";

const derivativeRequests = () => requestsFor("derivative");
const derivedKeys = async () => (await storedKeys()).filter((key) => key.endsWith("/result"));
const useLimits = (limits) =>
  useSettings({
    KERF_MEDIA_LIMITS: { results_per_minute: 100, encoder_seconds_per_day: 1000, bytes_per_day: 1000, ...limits },
  });

async function expectLimited(url, pattern, maxRetrySeconds) {
  const response = await send(url);
  expect(await errorOf(response)).toMatchObject({ status: 429, message: expect.stringMatching(pattern) });
  expect(Number(response.headers.get("retry-after"))).toSatisfy(
    (seconds) => seconds >= 1 && seconds <= maxRetrySeconds,
  );
}

test("a repeat comes from the edge cache, with Range and ETag, and waits for no store", async () => {
  const url = `${(await publishedVideo({ client: await newAccount() })).media_url}/clip.mp4?end=2`;
  const { headers } = await derive(url, "0123456789");
  expect([headers.get("content-type"), headers.get("cache-control")]).toEqual([
    "video/mp4",
    "public, max-age=300, s-maxage=30, no-transform",
  ]);
  await eventually(async () => {
    const calls = [];
    hooks.around = ({ store, name }, run) => (name === "spend" || calls.push(`${store} ${name}`)) && run();
    const part = await send(url, { headers: { range: "bytes=2-4" } });
    expect([part.status, await textOf(part)]).toEqual([206, "234"]);
    expect(await statusOf(url, { "if-none-match": headers.get("etag") })).toBe(304);
    expect(calls).toEqual([]);
  });
  expect(derivativeRequests()).toHaveLength(1);
});

test("a derivative is metered, is kept for seven days, and leaves nothing behind", async () => {
  const client = await newAccount();
  const url = `${(await publishedVideo({ client })).media_url}/thumbnail.jpg`;
  const before = await client.get("/usage");
  await derive(url, "0123456789");
  const after = await client.get("/usage");
  expect([after.storage_bytes - before.storage_bytes, after.bandwidth_bytes - before.bandwidth_bytes]).toEqual([
    10, 10,
  ]);
  expect(after.encoder_seconds).toBeGreaterThan(before.encoder_seconds);
  const chain = env.FILE_CHAIN.getByName(derivativeRequests()[0].attempt.chain);
  await eventually(async () =>
    expect(await runInDurableObject(chain, (_, { storage }) => [...storage.kv.list()])).toEqual([]),
  );

  await sweepAfter(7 * 24 - 1);
  expect([await rowsIn("derivatives"), (await derivedKeys()).length]).toEqual([1, 1]);
  await sweepAfter(7 * 24 + 1);
  await sweepAfter(7 * 24 + 3);
  expect([await rowsIn("derivatives"), await derivedKeys()]).toEqual([0, []]);
});

test.each([
  ["unpublished", ({ file_id }, client) => client.delete(`/files/${file_id}/playback`)],
  ["deleted", ({ file_id }, client) => client.delete(`/files/${file_id}`)],
  ["deleted with its account", (_video, client) => api.delete(`/accounts/${client.id}`)],
])("the derivatives of a video that is %s are removed, and so is one that was being made", async (_name, remove) => {
  const client = await newAccount();
  const video = await publishedVideo({ client });
  await derive(`${video.media_url}/thumbnail.jpg`);
  const late = statusOf(`${video.media_url}/thumbnail.png`);
  const encoder = await takeRequest();
  await remove(video, client);
  await finishDerivative(encoder);
  expect([await late, await statusOf(`${video.media_url}/thumbnail.jpg`)]).toEqual([404, 404]);
  expect([await rowsIn("derivatives"), await derivedKeys()]).toEqual([0, []]);
});

test("deleting a file stops the stills and clips that are being made, and those that wait are never encoded", async () => {
  const { file_id, media_url } = await publishedVideo();
  const urls = range(0, 6).flatMap((time) => [`thumbnail.jpg?time=${time}`, `clip.mp4?start=${time}`]);
  let asked = 0;
  hooks.around = async (call, run) => {
    const result = await run();
    if (call.name === "admitDerivative") asked++;
    return result;
  };
  const statuses = Promise.all(urls.map((ending) => statusOf(`${media_url}/${ending}`)));
  await eventually(() => expect({ asked, running: derivativeRequests().length }).toEqual({ asked: 12, running: 4 }));
  await api.delete(`/files/${file_id}`);
  expect(await statuses).toEqual(Array(12).fill(404));
  await eventually(async () => expect((await api.get("/stats")).encoders.busy).toBe(0));
  expect(derivativeRequests().map(({ container }) => container.tokens.size)).toEqual([0, 0, 0, 0]);
});

test("an encoder whose input has been deleted is told that trying again will not help", async () => {
  const [fileId, otherId] = [await probedFile(), await probedFile("appended")];
  await submit(fileId, { operations: [{ type: "merge", file_ids: [otherId] }] });
  const encoder = await takeRequest(fileId);
  await api.delete(`/files/${otherId}`);
  const response = await encoder.call(`/inputs/${otherId}`, { headers: { range: "bytes=0-99" } });
  expect({ ...(await response.json()), status: response.status }).toMatchObject({
    status: UNREADABLE_STATUS,
    error_code: "VIDEO_002",
  });
});

test("a cached derivative stops when its video is made private, and is then served at the signed media_url", async () => {
  const { file_id, media_url } = await publishedVideo();
  await derive(`${media_url}/thumbnail.jpg`);
  const signed = (await api.patch(`/files/${file_id}/playback`, { public: false })).media_url;
  expect([signed, media_url]).toEqual(Array(2).fill(expect.stringMatching(/^[^?]+[^/]$/)));
  expect(await statusOf(`${media_url}/thumbnail.jpg`)).toBe(404);
  const response = await send(`${signed}/thumbnail.jpg`);
  expect([await textOf(response), response.headers.get("cache-control")]).toEqual([
    "derived",
    "private, no-cache, no-transform",
  ]);

  const other = await publishedVideo({ isPublic: false });
  for (const altered of [signed.replace(/-\d/, "-9"), signed.replace(media_url.split("/").at(-1), other.playback_id)])
    expect(await statusOf(`${altered}/thumbnail.jpg`)).toBe(403);
  const brief = (await api.get(`/files/${file_id}/playback?expires_in=1`)).media_url;
  await eventually(async () => expect(await statusOf(`${brief}/thumbnail.jpg`)).toBe(403));
});

test("publishing again keeps the media_url, and makes new derivatives", async () => {
  const { file_id, media_url } = await publishedVideo();
  await derive(`${media_url}/thumbnail.jpg`, "old");
  await publish(file_id);
  await derive(`${media_url}/thumbnail.jpg`, "new");
});

test("new derivatives are limited for each video and for the account, and those that exist are still served", async () => {
  useLimits({ results_per_minute: 1 });
  const client = await newAccount();
  const videos = [];
  while (videos.length < 5) videos.push((await publishedVideo({ client })).media_url);
  const stranger = (await publishedVideo()).media_url;
  await derive(`${videos[0]}/thumbnail.jpg?time=1`);
  await expectLimited(`${videos[0]}/thumbnail.jpg?time=2`, /the video \w+ has reached its limit of 1 a minute/, 60);
  for (const url of videos.slice(1, 4)) await derive(`${url}/thumbnail.jpg`);
  await expectLimited(`${videos[4]}/thumbnail.jpg`, /this account has reached its limit of 4 a minute/, 60);
  expect(await statusOf(`${videos[0]}/thumbnail.jpg?time=1`)).toBe(200);
  await derive(`${stranger}/thumbnail.jpg`);
  expect(derivativeRequests()).toHaveLength(5);
});

test.each([
  [{ bytes_per_day: 5 }, /5 stored bytes a day/],
  [{ encoder_seconds_per_day: 0.001 }, /encoder seconds a day/],
])("a day's budget of %o also stops work that is already waiting", async (limits, pattern) => {
  useLimits(limits);
  const { media_url } = await publishedVideo({ client: await newAccount("tiny") });
  const first = statusOf(`${media_url}/clip.mp4?start=1`);
  const encoder = await takeRequest();
  const waiting = expectLimited(`${media_url}/clip.mp4?start=2`, pattern, 86_400);
  const pool = env.ENCODER_POOL.getByName("pool");
  const tickets = () =>
    runInDurableObject(pool, (_, { storage }) => storage.sql.exec("select 1 from tickets").toArray());
  await eventually(async () => expect(await tickets()).toHaveLength(2));
  await finishDerivative(encoder);
  await waiting;
  await expectLimited(`${media_url}/clip.mp4?start=3`, pattern, 86_400);
  expect([await first, derivativeRequests().length]).toEqual([200, 1]);
});

test("an account that has used up its bandwidth makes no derivative", async () => {
  const client = await newAccount("tiny");
  const { media_url } = await publishedVideo({ client });
  await env.METER.getByName(client.id).spend(new Date().toISOString().slice(0, 7), { bandwidthBytes: 1000 });
  await expectLimited(`${media_url}/thumbnail.jpg`, /bandwidth/, 31 * 86_400);
  expect(derivativeRequests()).toEqual([]);
});

test("derivatives on every encoder keep no job or probe waiting, and clips keep no still waiting", async () => {
  const { media_url, file_id } = await publishedVideo();
  const clips = range(1, 4).map((start) => statusOf(`${media_url}/clip.mp4?start=${start}`));
  const busy = [await takeRequest(), await takeRequest()];
  await derive(`${media_url}/thumbnail.jpg`);
  await submit(file_id);
  await (await takeRequest(file_id)).complete();
  await probedFile();
  for (const encoder of busy) await finishDerivative(encoder);
  for (const _ of busy) await finishDerivative(await takeRequest());
  expect(await Promise.all(clips)).toEqual([200, 200, 200, 200]);
});

test("a failure reaches the viewer, and the next request tries again", async () => {
  const url = `${(await publishedVideo()).media_url}/thumbnail.jpg`;
  const waiting = send(url);
  const error = { error_code: "VIDEO_004", message: "It is damaged." };
  await (await takeRequest()).report({ outcome: "refused", error });
  expect(await errorOf(await waiting)).toMatchObject(error);
  await derive(url);
});

test("a lost encoder, or one that reports what it did not store, is replaced while the viewer waits", async () => {
  const waiting = send(`${(await publishedVideo()).media_url}/thumbnail.jpg`);
  const lost = await takeRequest();
  lost.request.container.die();
  await eventually(async () => {
    await ringAlarm(lost.request.attempt.chain);
    expect(derivativeRequests()).toHaveLength(2);
  });
  await (await takeRequest()).report({ outcome: "derived", output: { folder: "s0-0", entry: "nothing" } });
  await finishDerivative(await takeRequest());
  expect([await textOf(await waiting), await finishDerivative(lost, "late")]).toEqual(["derived", 410]);
});

test("a derivative that was running when the service restarted is finished, and not made again", async () => {
  const url = `${(await publishedVideo()).media_url}/clip.mp4`;
  const interrupted = statusOf(url);
  const encoder = await takeRequest();
  await abortAllDurableObjects();
  expect(await finishDerivative(encoder)).toBe(204);
  await interrupted;
  expect([await textOf(await send(url)), derivativeRequests().length]).toEqual(["derived", 1]);
});

describe("a still of a file that has not been probed", () => {
  const headers = { authorization: `Bearer ${api.key}` };
  const urlOf = ({ id }) => `${ORIGIN}/api/v1/files/${id}/thumbnail?time=1`;

  test("is made from a large MP4's index, and again once the probe has ended", async () => {
    const file = await api.uploadBytes(new Uint8Array(LARGE_SOURCE_BYTES), "clip.mp4");
    const probe = await takeRequest(file.id);
    const pending = send(urlOf(file), { headers });
    await (await takeRequest(file.id)).report({ outcome: "probed", info: HD_VIDEO });
    await finishDerivative(await takeRequest(file.id), "from the index");
    expect(await textOf(await pending)).toBe("from the index");
    expect(requestsFor("probe").map(({ work }) => work.prefersIndex)).toEqual([undefined, true]);
    expect((await api.get(`/files/${file.id}`)).metadata).toBe(null);

    await probe.report({ outcome: "probed", info: HD_VIDEO });
    await api.get(`/files/${file.id}?wait=10`);
    await derive(urlOf(file), "from the probe", { headers });
  });

  test("is refused if the file is small", async () => {
    const file = await api.uploadBytes("small", "clip.mp4");
    expect(await api.refusal("GET", `/files/${file.id}/thumbnail`)).toMatchObject({ error_code: "PROC_002" });
  });
});
