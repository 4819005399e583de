import { parse } from "content-disposition";
import { afterEach, expect, test, vi } from "vitest";
import { errorOf } from "../support/client.ts";
import { api, send, textOf } from "./support/api.ts";
import { download } from "./support/download.ts";

async function linkTo(content, name = "a.mp4", query = "") {
  const { id } = await api.uploadBytes(content, name, { type: "video/mp4" });
  return { id, ...(await api.get(`/files/${id}/download${query}`)) };
}

afterEach(() => vi.useRealTimers());

test("a URL lasts 60 minutes unless asked otherwise, and then says that it expired", async () => {
  const usual = await linkTo("0123456789");
  const short = await linkTo("0123456789", "a.mp4", "?expires_in=60");
  expect((Date.parse(usual.expires_at) - Date.now()) / 60_000).toBeCloseTo(60, 0);
  vi.setSystemTime(Date.now() + 120_000);
  expect((await download(usual.download_url)).status).toBe(200);
  expect(await errorOf(await send(short.download_url))).toMatchObject({
    error_code: "AUTH_003",
    message: expect.stringContaining("expired at"),
  });
});

test("an altered URL is refused as altered", async () => {
  const [{ download_url: url }, other] = [await linkTo("mine"), await linkTo("another")];
  const altered = [
    url.replace(/expires=(\d+)/, (_, seconds) => `expires=${Number(seconds) + 1}`),
    url.replace(/expires=\d+/, "expires=NaN"),
    url.replace("a.mp4", "b.mp4"),
    url.slice(0, -1),
    url.split("?")[0],
    `${other.download_url.split("?")[0]}?${url.split("?")[1]}`,
  ];
  for (const changed of altered) {
    expect(await errorOf(await send(changed))).toMatchObject({
      error_code: "AUTH_003",
      message: expect.stringContaining("altered"),
    });
  }
});

test.each([
  ["bytes=2-4", 206, "234", "bytes 2-4/10"],
  ["bytes=7-", 206, "789", "bytes 7-9/10"],
  ["bytes=-2", 206, "89", "bytes 8-9/10"],
  ["bytes=8-99", 206, "89", "bytes 8-9/10"],
  ["bytes=10-", 416, "", "bytes */10"],
  ["bytes=0-1,4-5", 200, "0123456789", null],
  ["pages=1", 200, "0123456789", null],
])("Range: %s answers %d", async (range, status, body, contentRange) => {
  const response = await send((await linkTo("0123456789")).download_url, { headers: { range } });
  expect([response.status, await textOf(response), response.headers.get("content-range")]).toEqual([
    status,
    body,
    contentRange,
  ]);
});

test("HEAD gives the length and validators, and conditional requests use them", async () => {
  const { download_url: url } = await linkTo("0123456789");
  const head = await send(url, { method: "HEAD" });
  expect(Object.fromEntries(head.headers)).toMatchObject({
    "content-length": "10",
    "accept-ranges": "bytes",
    "content-type": "video/mp4",
  });
  expect(await textOf(head)).toBe("");
  const [etag, modified] = [head.headers.get("etag"), head.headers.get("last-modified")];
  const cases = [
    [{ "if-none-match": etag }, 304],
    [{ "if-none-match": `"other", W/${etag}` }, 304],
    [{ "if-none-match": '"other"', "if-modified-since": modified }, 200],
    [{ "if-modified-since": modified }, 304],
    [{ "if-match": '"other"' }, 412],
    [{ "if-match": etag }, 200],
    [{ "if-unmodified-since": new Date(0).toUTCString() }, 412],
    [{ range: "bytes=1-2", "if-range": etag }, 206],
    [{ range: "bytes=1-2", "if-range": '"other"' }, 200],
  ];
  for (const [headers, status] of cases)
    expect([headers, (await download(url, { headers })).status]).toEqual([headers, status]);
});

test.each(['-a: "b" 100%.MP4', "日本語 видео é.mov", "it's; a=b %20.mp4", "../../etc/passwd", "..", "😀.mkv"])(
  "the name %s comes back intact",
  async (name) => {
    const response = await download((await linkTo("x", name)).download_url);
    expect(parse(response.headers.get("content-disposition")).parameters.filename).toBe(name);
  },
);

test("an uploaded page cannot run on this origin", async () => {
  const { id } = await api.uploadBytes("<svg onload='alert(1)'/>", "a.svg", { type: "image/svg+xml" });
  const { headers } = await download((await api.get(`/files/${id}/download`)).download_url);
  expect(headers.get("content-security-policy")).toMatch(/^sandbox;/);
  expect(headers.get("content-disposition")).toMatch(/^attachment/);
});

test("the URL of a deleted file says so", async () => {
  const { id, download_url } = await linkTo("x");
  await api.delete(`/files/${id}`);
  expect(await errorOf(await send(download_url))).toMatchObject({
    status: 404,
    message: expect.stringContaining("deleted"),
  });
});
