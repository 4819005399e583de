import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { api, eventually, probedFile, send, submit, takeRequest } from "./support/api.ts";
import { containerFor, platform } from "./support/stand-in.ts";

async function health() {
  const response = await send("/health");
  return [response.status, (await response.json()).message];
}
const WELL = [200, undefined];
const NO_CAPACITY = expect.stringMatching(/no container instance/i);
const container = (number) => containerFor(env.ENCODER.idFromName(`encoder-${number}`));

test("a database that lacks the latest migration is not healthy", async () => {
  expect(await health()).toEqual(WELL);
  await env.DB.prepare("delete from d1_migrations where id = (select max(id) from d1_migrations)").run();
  expect(await health()).toEqual([503, expect.stringContaining("lacks migrations")]);
});

test("a container that is starting counts as healthy", async () => {
  container(0).isStarting = true;
  const { id } = await api.uploadBytes("source", "a.mp4");
  const job = await submit(id);
  await eventually(() => expect(container(0).running).toBe(true));
  expect([await health(), (await api.get(`/jobs/${job.id}`)).waiting_reason]).toEqual([WELL, null]);
});

test.each([
  ["finds no capacity", { hasCapacity: false }, NO_CAPACITY],
  ["speaks another protocol", { protocol: 0 }, expect.stringContaining("Another protocol")],
  ["hangs", { hangs: true }, expect.stringMatching(/did not start within/)],
])("a container that %s shows in /health, the stats and the job, until one starts", async (_name, fault, cause) => {
  const usual = { hasCapacity: true, protocol: platform.protocol, hangs: false };
  Object.assign(platform, fault);
  // The job waits behind its file's probe, and the probe is the request that the containers reject.
  const job = await submit((await api.uploadBytes("source", "a.mp4")).id);
  const shown = async () => [
    ...(await health()),
    (await api.get("/stats")).encoders.problem,
    (await api.get(`/jobs/${job.id}`)).waiting_reason,
    (await api.get("/jobs")).data[0].waiting_reason,
  ];
  await eventually(async () => expect(await shown()).toEqual([503, cause, cause, cause, cause]));
  expect((await health())[1]).not.toContain("npm run encoder");

  Object.assign(platform, usual);
  await takeRequest();
  await eventually(async () => expect(await shown()).toEqual([...WELL, undefined, null, null]));
});

test("while one encoder works, others that cannot start show on the jobs that wait, and the service is healthy", async () => {
  const [first, second] = [await probedFile(), await probedFile()];
  const running = await submit(first);
  await (await takeRequest()).progress(10);
  platform.hasCapacity = false;
  const waiting = await submit(second);
  await eventually(async () => expect((await api.get(`/jobs/${waiting.id}`)).waiting_reason).toEqual(NO_CAPACITY));
  expect([await health(), (await api.get(`/jobs/${running.id}`)).waiting_reason]).toEqual([WELL, null]);
});
