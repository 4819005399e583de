import { createHmac } from "node:crypto";
import { Webhook } from "standardwebhooks";
import { beforeAll, expect, test } from "vitest";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { inspect } from "../support/inspect.ts";
import { launched, newAccount } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";

const ALL = ["video.compressed", "video.processed", "video.failed"];
const receiver = () => serve((_request, response) => response.end());
const received = (server, count) => eventually(() => expect(server.requests).toHaveLength(count));
const eventOf = (request) => JSON.parse(request.body);

let clip;
beforeAll(async () => {
  clip = await testClip({ seconds: 0.5, options: "-crf 15" });
});

function expectSigned({ body, headers }, secret, options) {
  const digest = createHmac("sha256", secret).update(body).digest("hex");
  expect([headers["x-kerf-signature"], headers["x-viding-signature"]]).toEqual([digest, digest]);
  const standard = new Webhook(secret, options);
  expect(standard.verify(`${body}`, headers)).toEqual(JSON.parse(body));
  expect(() => standard.verify(`${body} `, headers)).toThrow();
}

test("a receiver that fails three times, with a service restart in between, gets the event, signed", async () => {
  const server = await serve((_request, response, count) => response.writeHead(count <= 3 ? 503 : 204).end());
  const first = await launched();
  const webhook = await first.post("/webhooks", { url: `${server.url}/hook`, events: ["video.compressed"] });
  const job = await first.post("/jobs", {
    file_id: (await first.upload(clip, "interview.mp4")).id,
    preset: "fast",
    metadata: { order: "é" },
  });
  await eventually(async () => expect((await first.get(`/jobs/${job.id}/deliveries`)).data[0].attempts).toBe(2));
  await first.crash();

  const second = await launched({ state: first.state, flags: ["--port", new URL(first.origin).port] });
  await received(server, 4);
  expect(server.requests[1].atMs - server.requests[0].atMs).toBeLessThan(10_000);
  expect(new Set(server.requests.flatMap((request) => [request.headers["webhook-id"], eventOf(request).id])).size).toBe(
    1,
  );
  for (const request of server.requests) expectSigned(request, webhook.secret);
  const { event, data } = eventOf(server.requests[3]);
  expect({ event, ...data }).toMatchObject({
    event: "video.compressed",
    job_id: job.id,
    status: "complete",
    input_file: "interview.mp4",
    codec: "h264",
    metadata: { order: "é" },
  });
  const { job_id, status, ...metrics } = await second.get(`/jobs/${job.id}/metrics`);
  expect([data.metrics, metrics.vmaf > 80]).toEqual([metrics, true]);
  expect(data.compression_ratio).toBeCloseTo(data.output_size / data.input_size, 3);
  expect((await inspect(await second.download(data.download_url, "a.mp4"))).size).toBe("320x180");
  await eventually(async () => {
    const [delivery] = (await second.get(`/webhooks/${webhook.id}/deliveries`)).data;
    expect([delivery.status, delivery.log.map((attempt) => attempt.response_status)]).toEqual([
      "delivered",
      [503, 503, 503, 204],
    ]);
  });
});

test("each receiver gets the events it asked for, a job's own is signed with the account's secret, and redelivery keeps the id", async () => {
  const [account, other] = [await newAccount(), await newAccount()];
  const [all, failures, own, foreign] = await Promise.all([receiver(), receiver(), receiver(), receiver()]);
  const webhook = await account.post("/webhooks", { url: all.url, events: ALL, secret: "my own secret!" });
  await account.post("/webhooks", { url: failures.url, events: ["video.failed"] });
  await other.post("/webhooks", { url: foreign.url, events: ALL });
  const { job } = await account.run(clip, { type: "thumbnail", count: 2 }, { webhook_url: own.url });
  await Promise.all([received(all, 1), received(own, 1)]);
  expectSigned(all.requests[0], "my own secret!", { format: "raw" });
  expectSigned(own.requests[0], (await account.get("/account")).webhook_secret);
  expect(eventOf(own.requests[0])).toMatchObject({
    event: "video.processed",
    data: { job_id: job.id, outputs: [{ type: "image" }, { type: "image" }] },
  });
  expect(JSON.stringify(await account.get("/webhooks"))).not.toContain("secret");

  const { id } = eventOf(all.requests[0]);
  await account.post(`/webhooks/${webhook.id}/deliveries/${id}/redeliver`);
  await received(all, 2);
  expect([eventOf(all.requests[1]).id, failures.requests, foreign.requests]).toEqual([id, [], []]);
});

test("a failed job, and each that it made unreachable, sends video.failed once", async () => {
  const [account, server] = [await newAccount(), await receiver()];
  const held = Promise.withResolvers();
  const origin = await serve((_request, response) => held.promise.then(() => response.end("Not a video at all.\n")));
  await account.post("/webhooks", { url: server.url, events: ALL });
  const first = await account.post("/jobs", { input_url: `${origin.url}/corrupt.mp4` });
  const second = await account.post("/jobs", { file_id: first.file_id });
  held.resolve();
  await received(server, 2);
  const byJob = Object.fromEntries(
    server.requests.map(eventOf).map(({ event, data }) => [data.job_id, { event, ...data }]),
  );
  expect(byJob).toMatchObject({
    [first.id]: {
      event: "video.failed",
      status: "failed",
      error_code: "VIDEO_004",
      error_message: expect.stringContaining("not media"),
      input_file: "corrupt.mp4",
    },
    [second.id]: { event: "video.failed", error_code: "PROC_002" },
  });
});

test("a receiver that never answers delays no job and no other receiver", async () => {
  const kerf = await launched({ env: { KERF_STALL_SECONDS: "600" } });
  const [silent, prompt] = await Promise.all([serve(() => {}), receiver()]);
  for (const { url } of [silent, prompt]) await kerf.post("/webhooks", { url, events: ALL });
  const file = await kerf.upload(clip);
  for (let count = 1; count <= 8; count++) {
    await kerf.run(file, { type: "thumbnail", timestamp: 0 });
    await Promise.all([received(prompt, count), received(silent, count)]);
  }
});

test("a receiver's redirect is checked like any address, and the failure is in the log", async () => {
  const account = await newAccount();
  const server = await serve((_request, response) => response.writeHead(307, { location: "file:///etc/passwd" }).end());
  const { job } = await account.run(clip, { type: "thumbnail" }, { webhook_url: server.url });
  await eventually(async () =>
    expect((await account.get(`/jobs/${job.id}/deliveries`)).data[0].log[0].error).toMatch(/redirect .* refused/),
  );
});

test.each([
  ["in seconds", () => "3000"],
  ["as a date", () => new Date(Date.now() + 3000_000).toUTCString()],
])("a receiver's Retry-After %s sets the time of the next try", async (_name, retryAfter) => {
  const account = await newAccount();
  const server = await serve((_request, response) => response.writeHead(429, { "retry-after": retryAfter() }).end());
  const { job } = await account.run(clip, { type: "thumbnail" }, { webhook_url: server.url });
  await eventually(async () => {
    const [{ attempts, status, next_attempt_at }] = (await account.get(`/jobs/${job.id}/deliveries`)).data;
    expect([attempts, status]).toEqual([1, "pending"]);
    expect(Math.round((Date.parse(next_attempt_at) - server.requests[0].atMs) / 100_000)).toBe(30);
  });
});

test("410 ends an event's tries and disables its receiver, whose later events are kept until one is sent again", async () => {
  const account = await newAccount();
  const server = await serve((_request, response, count) => response.writeHead(count === 1 ? 410 : 200).end());
  const { id } = await account.post("/webhooks", { url: server.url, events: ALL });
  const file = await account.upload(clip);
  const deliveries = async () => (await account.get(`/webhooks/${id}/deliveries`)).data.reverse();
  async function runUntil(statuses) {
    await account.run(file, { type: "thumbnail" });
    await eventually(async () => expect((await deliveries()).map(({ status }) => status)).toEqual(statuses));
  }
  await runUntil(["failed"]);
  await runUntil(["failed", "failed"]);
  const [, unsent] = await deliveries();
  expect([server.requests.length, unsent.log[0].error]).toEqual([1, expect.stringContaining("410 Gone")]);
  expect((await account.get("/webhooks")).data[0].disabled_at).toEqual(expect.any(String));

  await account.post(`/webhooks/${id}/deliveries/${unsent.id}/redeliver`);
  await runUntil(["failed", "delivered", "delivered"]);
  expect((await account.get("/webhooks")).data[0].disabled_at).toBeNull();
});

test("a test event is signed and tried once, its answer has the outcome, and a publish event has the links", async () => {
  const server = await serve((_request, response, count) => response.writeHead(count === 1 ? 410 : 204).end());
  const client = await newAccount();
  const { id, secret } = await client.post("/webhooks", { url: server.url, events: ["video.processed"] });
  expect(await client.post(`/webhooks/${id}/test`)).toMatchObject({
    ...{ event: "webhook.test", status: "failed", job_id: null, next_attempt_at: null },
    log: [{ response_status: 410 }],
  });
  expect((await client.post(`/webhooks/${id}/test`)).status).toBe("delivered");
  expectSigned(server.requests[1], secret);
  expect(eventOf(server.requests[1])).toMatchObject({ event: "webhook.test", data: { webhook_id: id } });

  const job = await client.finished(await client.submit(clip, { type: "publish", public: true, on_demand: true }));
  await received(server, 3);
  expect(eventOf(server.requests[2]).data).toMatchObject({
    embed_url: job.embed_url,
    embed_html: expect.stringContaining(job.embed_url),
  });
});
