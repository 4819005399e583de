import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { attemptPath, GATEWAY_HOST, PROTOCOL_VERSION } from "../../container/contract/protocol/protocol.ts";
import { api, eventually, takeRequest, textOf } from "./support/api.ts";
import { containerFor, platform } from "./support/stand-in.ts";

// These tests run the deployed Encoder class. support/entry.ts shortens its timers: it sleeps after 2 s, and checks
// every second.

const encoder = () => env.ENCODER.getByName("encoder-0");
const container = () => containerFor(env.ENCODER.idFromName("encoder-0"));
const statusOf = async (path, init) => (await encoder().fetch(`http://encoder${path}`, init)).status;
const sendRequest = (token) =>
  statusOf("/orders", { method: "POST", body: JSON.stringify({ protocol: PROTOCOL_VERSION, attempt: { token } }) });

test("an encode request starts the container with no internet and no secrets, and the next reuses it", async () => {
  expect([await sendRequest("a"), await sendRequest("b")]).toEqual([202, 202]);
  expect(container().starts).toEqual([{ enableInternet: false }]);
  expect([...container().tokens]).toEqual(["a", "b"]);
});

test("the container reaches the gateway through its outbound handler, and no other host", async () => {
  const { id } = await api.uploadBytes("source", "a.mp4");
  const { attempt } = (await takeRequest()).request;
  expect([...container().intercepted.keys()]).toEqual([GATEWAY_HOST]);
  const answers = await runInDurableObject(encoder(), async () => {
    const outbound = container().intercepted.get(GATEWAY_HOST);
    const input = await outbound.fetch(`http://${GATEWAY_HOST}${attemptPath(attempt)}/inputs/${id}`, {
      headers: { range: "bytes=1-3" },
    });
    return [await textOf(input), (await outbound.fetch("http://elsewhere.test/")).status];
  });
  expect(answers).toEqual(["our", 520]);
});

test("with no capacity an encode request is refused, and accepted once there is capacity", async () => {
  platform.hasCapacity = false;
  expect(await sendRequest("a")).toBe(503);
  platform.hasCapacity = true;
  await eventually(async () => expect(await sendRequest("a")).toBe(202));
});

test("a start that hangs is given up, and the container destroyed", async () => {
  container().frozen = true;
  expect(await sendRequest("a")).toBe(503);
  await eventually(() => expect(container().running).toBe(false));
});

test("an encode that outlasts the sleep timeout, with no request open, keeps the container alive", async () => {
  await sendRequest("long");
  await scheduler.wait(7000);
  expect([container().running, container().starts.length]).toEqual([true, 1]);
});

test("a dead container answers that its encode request is gone, without being started for the question", async () => {
  await sendRequest("a");
  expect(await statusOf("/orders/a")).toBe(204);
  container().die();
  expect([await statusOf("/orders/a"), await statusOf("/orders/a", { method: "DELETE" })]).toEqual([404, 404]);
  expect(container().starts).toHaveLength(1);
  expect([await sendRequest("b"), container().starts.length]).toEqual([202, 2]);
});

test.each([
  ["idle", () => container().finish("a")],
  ["frozen", () => Object.assign(container(), { frozen: true })],
])("a container that is %s is stopped", async (_name, become) => {
  await sendRequest("a");
  become();
  expect(container().running).toBe(true);
  await eventually(() => expect(container().running).toBe(false));
});
