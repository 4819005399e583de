import { abortAllDurableObjects, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { CHUNK_LANE } from "../../worker/scheduler/leases.ts";
import {
  api,
  eventually,
  newAccount,
  probedFile,
  ringAlarm,
  storedKeys,
  submit,
  sweepAfter,
  takeRequest,
} from "./support/api.ts";
import { platform } from "./support/stand-in.ts";

// The Worker's side of a split, with the tests as both encoders.

const keyOf = (number) => `${number}`.padStart(24, "0");
const MADE = { outcome: "made", result: "{}", bytesRead: 0 };
const ANALYSIS = { ffmpegVersion: "none", answers: "" };
const THUMBNAIL = { operations: [{ type: "thumbnail" }] };

function asCoordinator(encoder) {
  const tell = async (message) => (await encoder.post("/split", { heard: 0, ...message })).json();
  return {
    ...encoder,
    ask: (count, { round = 1, sharedAnalysis = ANALYSIS, first = 0, workSeconds } = {}) =>
      tell({
        ask: {
          round,
          sharedAnalysis,
          workSeconds,
          chunks: Array.from({ length: count }, (_, index) => ({ key: keyOf(first + index), work: "work" })),
        },
      }),
    take: async () => (await tell({ take: true })).taken,
    ended: async () =>
      (await tell({})).ended.map(({ key, end }) => [Number(key), end.error?.error_code ?? end.outcome]),
    async make(key) {
      await encoder.call(`/chunks/${key}/chunk.mp4`, { method: "PUT", body: "the lead's" });
      await tell({ made: { key, end: MADE } });
    },
    readChunk: async (number) =>
      (await encoder.call(`/chunks/${keyOf(number)}/chunk.mp4`, { headers: { range: "bytes=0-99" } })).text(),
  };
}

async function helpWith(helper) {
  await helper.call(`/chunks/${helper.order.chunk.key}/chunk.mp4`, { method: "PUT", body: "the helper's" });
  return helper.report({ outcome: "chunk_ended", end: MADE });
}

/** A job whose lead has listed its chunks, and whose helper has the first. */
async function splitJob(count, client = api) {
  const fileId = await probedFile("source", client);
  const job = await submit(fileId, {}, client);
  const lead = asCoordinator(await takeRequest());
  await lead.ask(count);
  return { fileId, job, lead, helper: await takeRequest() };
}

const interrupt = (encoder) => encoder.report({ outcome: "interrupted", reason: "it broke" });

test("a helper on another encoder reads the job's inputs and stores only chunks, which the lead reads and the end removes", async () => {
  const { job, lead, helper } = await splitJob(2, await newAccount("tiny"));
  expect(helper.order).toMatchObject({
    job: lead.order.job,
    chunk: { key: keyOf(0), work: "work", sharedAnalysis: ANALYSIS },
  });
  expect([helper.order.container === lead.order.container, await helper.read()]).toEqual([false, "source"]);
  expect((await helper.call("/outputs/s0/result.mp4", { method: "PUT", body: "x" })).status).toBe(403);
  expect((await helper.post("/split", { heard: 0, take: true })).status).toBe(410);

  expect([await lead.take(), await lead.take()]).toEqual([keyOf(1), keyOf(1)]);
  await lead.make(keyOf(1));
  expect([await helpWith(helper), await helpWith(helper)]).toEqual([204, 410]);
  expect([await lead.take(), await lead.readChunk(0), await lead.readChunk(1)]).toEqual([
    null,
    "the helper's",
    "the lead's",
  ]);
  expect(await lead.complete()).toBe(204);
  await eventually(async () => expect((await storedKeys()).filter((key) => key.includes("chunk"))).toEqual([]));
  expect(await env.DB.prepare("select status from jobs where id = ?").bind(job.id).first("status")).toBe("complete");
});

test("a lost chunk is tried again by itself, and its third loss is its end", async () => {
  const { lead, helper } = await splitJob(1);
  await interrupt(helper);
  const second = await takeRequest();
  expect([second.order.chunk.key, await helpWith(helper), await lead.ended()]).toEqual([keyOf(0), 410, []]);
  second.order.container.die();
  await ringAlarm(second.order.attempt.chain);
  await interrupt(await takeRequest());
  expect(await lead.ended()).toEqual([[0, "PROC_008"]]);
});

test("finished chunks outlast their lead, a restart and days of sweeps, and a lead that gets further may be lost any number of times", async () => {
  const { job, helper, ...first } = await splitJob(5);
  let { lead } = first;
  for (let chunk = 1; chunk < 5; chunk++) {
    await lead.make(await lead.take());
    await interrupt(lead);
    await abortAllDurableObjects();
    await sweepAfter(48);
    lead = asCoordinator(await takeRequest());
    await lead.ask(5);
  }
  await helpWith(helper);
  expect([(await lead.ended()).length, await lead.take(), await lead.readChunk(1)]).toEqual([5, null, "the lead's"]);
  await lead.complete();
  expect(await api.get(`/jobs/${job.id}`)).toMatchObject({ status: "complete", tasks: [{ attempts: 5 }] });
});

test("a lead that is lost three times with nothing more made fails its job, and stops its helper", async () => {
  const { job, lead, helper } = await splitJob(2);
  await interrupt(lead);
  await interrupt(await takeRequest());
  await interrupt(await takeRequest());
  expect((await api.get(`/jobs/${job.id}`)).error.error_code).toBe("PROC_008");
  expect(helper.order.container.tokens.has(helper.order.attempt.token)).toBe(false);
});

test("the timeout is each chunk's: a lead may wait for longer, and a helper that is late loses its chunk", async () => {
  const { fileId, lead, helper } = await splitJob(1);
  for (const chainId of [fileId, helper.order.attempt.chain]) {
    await eventually(async () => {
      await runInDurableObject(env.FILE_CHAIN.getByName(chainId), (_chain, { storage: { kv } }) => {
        const claim = kv.get("claim");
        if ([lead, helper].some(({ order }) => order.attempt.token === claim?.attempt?.token))
          kv.put("claim", { ...claim, attempt: { ...claim.attempt, startedAtMs: Date.now() - 3_600_000 } });
      });
      await ringAlarm(chainId);
      if (chainId !== fileId) expect((await helper.call("/inputs/none")).status).toBe(410);
    });
  }
  expect([await lead.progress(50), (await takeRequest()).order.chunk.key]).toEqual([204, keyOf(0)]);
});

test("a list that comes late changes nothing, and a new one withdraws the chunks that it leaves out", async () => {
  const fileId = await probedFile();
  await submit(fileId);
  const lead = asCoordinator(await takeRequest());
  await lead.ask(2, { sharedAnalysis: null });
  expect(await lead.take()).toBe(keyOf(0));
  await lead.ask(1, { sharedAnalysis: null, round: 2, first: 7 });
  await lead.ask(2, { sharedAnalysis: null });
  expect([await lead.take(), platform.orders.filter((order) => order.chunk)]).toEqual([keyOf(7), []]);
});

test("cancelling stops the lead and its helper, and leaves no chunk", async () => {
  const { job, lead, helper } = await splitJob(3);
  await lead.make(await lead.take());
  await api.post(`/jobs/${job.id}/cancel`);
  expect([lead, helper].map(({ order }) => order.container.tokens.size)).toEqual([0, 0]);
  await eventually(async () => expect(await storedKeys()).toHaveLength(1));
  expect((await api.get("/stats")).encoders.busy).toBe(0);
});

test("with every encoder busy a thumbnail starts at once, and another job after the chunk in hand", async () => {
  const [other, pictured] = [await probedFile(), await probedFile()];
  const { helper } = await splitJob(5);
  await submit(other);
  await submit(pictured, THUMBNAIL);
  expect((await takeRequest()).order.source.fileId).toBe(pictured);
  await helpWith(helper);
  const next = await takeRequest();
  expect(next.order.source.fileId).toBe(other);
  await next.complete();
  expect((await takeRequest()).order.chunk.key).toBe(keyOf(1));
});

test("a thumbnail counts against its account's jobs at once", async () => {
  const client = await newAccount("tiny");
  const [first, second] = [await probedFile("a", client), await probedFile("b", client)];
  await submit(first, {}, client);
  const running = await takeRequest();
  const thumbnail = await submit(second, THUMBNAIL, client);
  await ringAlarm(second);
  expect([(await client.get(`/jobs/${thumbnail.id}`)).status, platform.orders.filter(({ taken }) => !taken)]).toEqual([
    "queued",
    [],
  ]);
  await running.complete();
  expect((await takeRequest()).order.source.fileId).toBe(second);
});

test("short chunks start no container, but use one that is running anyway", async () => {
  const [fileId, other] = [await probedFile(), await probedFile()];
  await submit(fileId);
  const lead = asCoordinator(await takeRequest());
  await lead.ask(4, { workSeconds: 16 });
  const waitingChunks = () =>
    runInDurableObject(env.ENCODER_POOL.getByName("pool"), (_pool, { storage }) =>
      storage.sql.exec("select encoder from tickets where lane = ?", CHUNK_LANE).toArray(),
    );
  await eventually(async () => expect(await waitingChunks()).toEqual([{ encoder: null }]));
  expect([...platform.containers.values()].filter(({ starts }) => starts.length > 0)).toHaveLength(1);

  await submit(other);
  await (await takeRequest(other)).complete();
  expect((await takeRequest()).order.chunk.key).toBe(keyOf(0));
});

test("chunks that are worth it start a container", async () => {
  await submit(await probedFile());
  const lead = asCoordinator(await takeRequest());
  await lead.ask(4, { workSeconds: 60 });
  expect((await takeRequest()).order.container).not.toBe(lead.order.container);
});
