import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { callObject } from "../../worker/platform/durable-objects.ts";
import {
  api,
  newAccount,
  probedFile,
  RESIZE,
  requestsFor,
  rowsIn,
  send,
  submit,
  sweepAfter,
  takeRequest,
} from "./support/api.ts";
import { publish } from "./support/publishing.ts";
import { hooks, strictly } from "./support/strict.ts";

const failure = (message, flags) => () => Promise.reject(Object.assign(new Error(message), flags));
const RESET = failure("The object went away.", { retryable: true });
const OVERLOAD = failure("The object is busy.", { retryable: true, overloaded: true });
const D1_OVERLOAD = failure("D1_ERROR: D1 DB is overloaded. Requests queued for too long.");
/** What a Worker gets from an object that runs another release. */
const MISSING_METHOD = async ({ binding, key }) => await env[binding].getByName(key).methodOfAnotherRelease();

function failCalls(isChosen, fail) {
  hooks.around = (call, run) => (isChosen(call) ? fail(call, run) : run());
}

async function answerTo(url, init) {
  const response = await send(url, init);
  await response.bytes();
  return { status: response.status, retryAfter: response.headers.get("retry-after") };
}
const TRY_AGAIN = { status: 503, retryAfter: "1" };

const directUrl = async () => (await api.post("/uploads/direct", { operations: RESIZE })).upload_url;
const range = (first, body, total) => ({
  method: "PUT",
  headers: { "content-range": `bytes ${first}-${first + body.length - 1}/${total}` },
  body,
});
const isSession = ({ binding }) => binding === "UPLOAD_SESSION";

test.each([
  ["an object's reset", isSession, RESET],
  ["an object's overload", isSession, OVERLOAD],
  ["a method that an object lacks", isSession, MISSING_METHOD],
  ["D1's overload", ({ store }) => store === "D1", D1_OVERLOAD],
  ["D1's overload inside an object", ({ statements }) => /^insert/.test(statements?.[0].sql), D1_OVERLOAD],
  ["R2's failure inside an object", ({ store }) => store === "R2", failure("put: Unspecified error (0)")],
])("%s is answered 503, and the same chunk then succeeds", async (_cause, isChosen, fail) => {
  const url = await directUrl();
  expect(await answerTo(url, range(0, "01234", 10))).toMatchObject({ status: 200 });
  failCalls(isChosen, fail);
  expect(await answerTo(url, range(5, "56789", 10))).toEqual(TRY_AGAIN);
  hooks.around = null;
  expect(await answerTo(url, range(5, "56789", 10))).toMatchObject({ status: 200 });
  expect({ files: await rowsIn("files"), jobs: await rowsIn("jobs") }).toEqual({ files: 1, jobs: 1 });
});

test.each([
  ["D1", "D1_ERROR: string or blob too big: SQLITE_TOOBIG"],
  ["D1", "D1_TYPE_ERROR: Type 'undefined' not supported for value 'undefined'"],
  ["R2", "put: The specified object name is not valid. (10020)"],
])("a call that %s will never take is not answered with Try again: %s", async (name, message) => {
  const url = await directUrl();
  failCalls(({ store }) => store === name, failure(message));
  expect(await answerTo(url, range(0, "01234", 5))).toEqual({ status: 500, retryAfter: null });
});

test("a file of one chunk may be sent again if its job could not be queued", async () => {
  const url = await directUrl();
  failCalls(({ statements }) => statements?.some(({ sql }) => sql.startsWith('insert into "jobs"')), D1_OVERLOAD);
  expect(await answerTo(url, range(0, "01234", 5))).toEqual(TRY_AGAIN);
  hooks.around = null;
  expect(await answerTo(url, range(0, "01234", 5))).toMatchObject({ status: 200 });
  expect(await rowsIn("jobs")).toBe(1);
});

test("a file sent in one request succeeds although the object's answer was lost", async () => {
  let calls = 0;
  const url = await directUrl();
  failCalls(isSession, (_call, run) => (++calls === 1 ? run().then(RESET) : run()));
  expect(await answerTo(url, { method: "PUT", body: "01234" })).toMatchObject({ status: 200 });
  expect({ calls, files: await rowsIn("files") }).toEqual({ calls: 2, files: 1 });
});

test("a viewer is told to try again, also on the embed's error page", async () => {
  const fileId = await probedFile();
  await publish(fileId);
  const { playback_id } = await api.get(`/files/${fileId}/playback`);
  failCalls(({ store }) => store === "D1", D1_OVERLOAD);
  expect(await answerTo(`/video/${playback_id}/master.m3u8`)).toEqual(TRY_AGAIN);
  expect(await answerTo(`/embed/${playback_id}`, { headers: { accept: "text/html" } })).toEqual(TRY_AGAIN);
});

test("a mistake in Kerf is still answered 500", async () => {
  const url = await directUrl();
  failCalls(isSession, failure("undefined is not a function"));
  expect(await answerTo(url)).toEqual({ status: 500, retryAfter: null });
});

test.each([
  ["plain arguments", RESET, () => "text", 2],
  ["a stream", RESET, () => new Response("text").body, 1],
  ["a request with a body", RESET, () => new Request("https://a.test", { method: "PUT", body: "text" }), 1],
  ["an overloaded object", OVERLOAD, () => "text", 1],
])("a failed call with %s is made the right number of times", async (_what, fail, argument, expected) => {
  let calls = 0;
  hooks.around = async () => (++calls === 1 ? fail() : "answer");
  const [{ status }] = await Promise.allSettled([
    strictly((strict) => callObject(strict, strict.METER, "a", (object) => object.take(argument()))),
  ]);
  expect({ calls, status }).toEqual({ calls: expected, status: expected === 1 ? "rejected" : "fulfilled" });
});

test("no work is lost while a chain runs another release", async () => {
  const fileId = await probedFile();
  const isChain = ({ binding }) => binding === "FILE_CHAIN";
  failCalls(isChain, MISSING_METHOD);
  const job = await submit(fileId);
  hooks.around = null;
  await sweepAfter(0.1);
  const encoder = await takeRequest(fileId);
  failCalls(isChain, MISSING_METHOD);
  expect(await encoder.progress(50)).toBe(503);
  hooks.around = null;
  await encoder.complete();
  expect(await api.get(`/jobs/${job.id}?wait=60`)).toMatchObject({ status: "complete" });
  expect(requestsFor("job")).toHaveLength(1);
});

describe("tus's HEAD", () => {
  async function createUpload(client) {
    const headers = { "tus-resumable": "1.0.0", authorization: `Bearer ${client.key}` };
    const created = await send("/api/v1/tus", { method: "POST", headers: { ...headers, "upload-length": 10 } });
    return { url: created.headers.get("location"), headers };
  }

  test.each([
    ["D1", ({ store }) => store === "D1", D1_OVERLOAD],
    ["the meter", ({ binding }) => binding === "METER", OVERLOAD],
    ["the session", isSession, OVERLOAD],
  ])("is answered 423 when %s fails", async (_what, isChosen, fail) => {
    const { url, headers } = await createUpload(await newAccount("free"));
    failCalls(isChosen, fail);
    const locked = { status: 423, retryAfter: "1" };
    expect(await answerTo(url, { method: "HEAD", headers })).toEqual(locked);
    expect(await answerTo(url, { method: "POST", headers: { ...headers, "x-http-method-override": "HEAD" } })).toEqual(
      locked,
    );
    expect(await answerTo(url, { headers })).toEqual(TRY_AGAIN);
  });

  test("is outside the rate limit", async () => {
    const { url, headers } = await createUpload(await newAccount("free"));
    let requests = 0;
    while ((await answerTo(url, { headers })).status === 200) expect(++requests).toBeLessThan(1000);
    expect(await answerTo(url, { headers })).toMatchObject({ status: 429 });
    expect(await answerTo(url, { method: "HEAD", headers })).toMatchObject({ status: 200 });
  });
});
