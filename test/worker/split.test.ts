import { abortAllDurableObjects, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import {
  api,
  eventually,
  newAccount,
  probedFile,
  ringAlarm,
  storedKeys,
  submit,
  sweepAfter,
  takeOrder,
} from "./support/api.ts";
import { platform } from "./support/stand-in.ts";

// The Worker's side of a split, with the tests as both encoders.

const keyOf = (number) => `${number}`.padStart(24, "0");
const MADE = { outcome: "made", result: "{}", bytesRead: 0 };
const BRIEF = { ffmpegVersion: "none", answers: "" };
const THUMBNAIL = { operations: [{ type: "thumbnail" }] };

function asLead(encoder) {
  const tell = async (message) => (await encoder.post("/split", { heard: 0, ...message })).json();
  return {
    ...encoder,
    ask: (count, { round = 1, brief = BRIEF, first = 0, workSeconds } = {}) =>
      tell({
        ask: {
          round,
          brief,
          workSeconds,
          pieces: Array.from({ length: count }, (_, index) => ({ key: keyOf(first + index), work: "work" })),
        },
      }),
    take: async () => (await tell({ take: true })).taken,
    ended: async () =>
      (await tell({})).ended.map(({ key, end }) => [Number(key), end.error?.error_code ?? end.outcome]),
    async make(key) {
      await encoder.call(`/pieces/${key}/piece.mp4`, { method: "PUT", body: "the lead's" });
      await tell({ made: { key, end: MADE } });
    },
    readPiece: async (number) =>
      (await encoder.call(`/pieces/${keyOf(number)}/piece.mp4`, { headers: { range: "bytes=0-99" } })).text(),
  };
}

async function helpWith(helper) {
  await helper.call(`/pieces/${helper.order.piece.key}/piece.mp4`, { method: "PUT", body: "the helper's" });
  return helper.report({ outcome: "helped", end: MADE });
}

/** A job whose lead has listed its pieces, and whose helper has the first. */
async function splitJob(count, client = api) {
  const fileId = await probedFile("source", client);
  const job = await submit(fileId, {}, client);
  const lead = asLead(await takeOrder());
  await lead.ask(count);
  return { fileId, job, lead, helper: await takeOrder() };
}

const interrupt = (encoder) => encoder.report({ outcome: "interrupted", reason: "it broke" });

test("a helper on another encoder reads the job's inputs and stores only pieces, which the lead reads and the end removes", async () => {
  const { job, lead, helper } = await splitJob(2, await newAccount("tiny"));
  expect(helper.order).toMatchObject({ job: lead.order.job, piece: { key: keyOf(0), work: "work", brief: BRIEF } });
  expect([helper.order.container === lead.order.container, await helper.read()]).toEqual([false, "source"]);
  expect((await helper.call("/outputs/s0/result.mp4", { method: "PUT", body: "x" })).status).toBe(403);
  expect((await helper.post("/split", { heard: 0, take: true })).status).toBe(410);

  expect([await lead.take(), await lead.take()]).toEqual([keyOf(1), keyOf(1)]);
  await lead.make(keyOf(1));
  expect([await helpWith(helper), await helpWith(helper)]).toEqual([204, 410]);
  expect([await lead.take(), await lead.readPiece(0), await lead.readPiece(1)]).toEqual([
    null,
    "the helper's",
    "the lead's",
  ]);
  expect(await lead.complete()).toBe(204);
  await eventually(async () => expect((await storedKeys()).filter((key) => key.includes("piece"))).toEqual([]));
  expect(await env.DB.prepare("select status from jobs where id = ?").bind(job.id).first("status")).toBe("complete");
});

test("a lost piece is tried again by itself, and its third loss is its end", async () => {
  const { lead, helper } = await splitJob(1);
  await interrupt(helper);
  const second = await takeOrder();
  expect([second.order.piece.key, await helpWith(helper), await lead.ended()]).toEqual([keyOf(0), 410, []]);
  second.order.container.die();
  await ringAlarm(second.order.attempt.fileId);
  await interrupt(await takeOrder());
  expect(await lead.ended()).toEqual([[0, "PROC_008"]]);
});

test("finished pieces outlast their lead, a restart and days of sweeps, and a lead that gets further may be lost any number of times", async () => {
  const { job, helper, ...first } = await splitJob(5);
  let { lead } = first;
  for (let piece = 1; piece < 5; piece++) {
    await lead.make(await lead.take());
    await interrupt(lead);
    await abortAllDurableObjects();
    await sweepAfter(48);
    lead = asLead(await takeOrder());
    await lead.ask(5);
  }
  await helpWith(helper);
  expect([(await lead.ended()).length, await lead.take(), await lead.readPiece(1)]).toEqual([5, null, "the lead's"]);
  await lead.complete();
  expect(await api.get(`/jobs/${job.id}`)).toMatchObject({ status: "complete", tasks: [{ attempts: 5 }] });
});

test("a lead that is lost three times with nothing more made fails its job, and stops its helper", async () => {
  const { job, lead, helper } = await splitJob(2);
  await interrupt(lead);
  await interrupt(await takeOrder());
  await interrupt(await takeOrder());
  expect((await api.get(`/jobs/${job.id}`)).error.error_code).toBe("PROC_008");
  expect(helper.order.container.tokens.has(helper.order.attempt.token)).toBe(false);
});

test("the timeout is each piece's: a lead may wait for longer, and a helper that is late loses its piece", async () => {
  const { fileId, lead, helper } = await splitJob(1);
  for (const chainId of [fileId, helper.order.attempt.fileId]) {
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
  expect([await lead.progress(50), (await takeOrder()).order.piece.key]).toEqual([204, keyOf(0)]);
});

test("a list that comes late changes nothing, and a new one withdraws the pieces that it leaves out", async () => {
  const fileId = await probedFile();
  await submit(fileId);
  const lead = asLead(await takeOrder());
  await lead.ask(2, { brief: null });
  expect(await lead.take()).toBe(keyOf(0));
  await lead.ask(1, { brief: null, round: 2, first: 7 });
  await lead.ask(2, { brief: null });
  expect([await lead.take(), platform.orders.filter((order) => order.piece)]).toEqual([keyOf(7), []]);
});

test("cancelling stops the lead and its helper, and leaves no piece", async () => {
  const { job, lead, helper } = await splitJob(3);
  await lead.make(await lead.take());
  await api.post(`/jobs/${job.id}/cancel`);
  expect([lead, helper].map(({ order }) => order.container.tokens.size)).toEqual([0, 0]);
  await eventually(async () => expect(await storedKeys()).toHaveLength(1));
  expect((await api.get("/stats")).encoders.busy).toBe(0);
});

test("with every encoder busy a thumbnail starts at once, and another job after the piece in hand", async () => {
  const [other, pictured] = [await probedFile(), await probedFile()];
  const { helper } = await splitJob(5);
  await submit(other);
  await submit(pictured, THUMBNAIL);
  expect((await takeOrder()).order.source.fileId).toBe(pictured);
  await helpWith(helper);
  const next = await takeOrder();
  expect(next.order.source.fileId).toBe(other);
  await next.complete();
  expect((await takeOrder()).order.piece.key).toBe(keyOf(1));
});

test("a thumbnail counts against its account's jobs at once", async () => {
  const client = await newAccount("tiny");
  const [first, second] = [await probedFile("a", client), await probedFile("b", client)];
  await submit(first, {}, client);
  const running = await takeOrder();
  const thumbnail = await submit(second, THUMBNAIL, client);
  await ringAlarm(second);
  expect([(await client.get(`/jobs/${thumbnail.id}`)).status, platform.orders.filter(({ taken }) => !taken)]).toEqual([
    "queued",
    [],
  ]);
  await running.complete();
  expect((await takeOrder()).order.source.fileId).toBe(second);
});

test("short pieces start no container, but use one that is running anyway", async () => {
  const [fileId, other] = [await probedFile(), await probedFile()];
  await submit(fileId);
  const lead = asLead(await takeOrder());
  await lead.ask(4, { workSeconds: 16 });
  const waitingPieces = () =>
    runInDurableObject(env.ENCODER_POOL.getByName("pool"), (_pool, { storage }) =>
      storage.sql.exec("select encoder from tickets where lane = 'piece'").toArray(),
    );
  await eventually(async () => expect(await waitingPieces()).toEqual([{ encoder: null }]));
  expect([...platform.containers.values()].filter(({ starts }) => starts.length > 0)).toHaveLength(1);

  await submit(other);
  await (await takeOrder(other)).complete();
  expect((await takeOrder()).order.piece.key).toBe(keyOf(0));
});

test("pieces that are worth it start a container", async () => {
  await submit(await probedFile());
  const lead = asLead(await takeOrder());
  await lead.ask(4, { workSeconds: 60 });
  expect((await takeOrder()).order.container).not.toBe(lead.order.container);
});
