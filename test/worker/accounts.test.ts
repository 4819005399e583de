import { env } from "cloudflare:workers";
import { afterEach, describe, expect, test, vi } from "vitest";
import { spend } from "../../worker/accounts/quota.ts";
import { estimateCost } from "../../worker/api/cost.ts";
import { errorOf } from "../support/client.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import {
  api,
  clientWith,
  newAccount,
  ORIGIN,
  probedFile,
  requestsFor,
  send,
  storedKeys,
  submit,
  sweepAfter,
  takeRequest,
} from "./support/api.ts";
import { download } from "./support/download.ts";

afterEach(() => vi.useRealTimers());

describe("keys", () => {
  test("a key is shown once, stored hashed, and refused from the moment it is revoked", async () => {
    const account = await newAccount();
    const key = await account.post("/keys", { name: "CI" });
    expect(key.api_key).toMatch(/^kf_live_[0-9a-f]{40}$/);
    expect(
      JSON.stringify([await account.get("/keys"), (await env.DB.prepare("select * from api_keys").all()).results]),
    ).not.toContain(key.api_key.slice(8));
    await clientWith(key.api_key).get("/files");
    await account.delete(`/keys/${key.id}`);
    expect((await clientWith(key.api_key).refusal("GET", "/files")).error_code).toBe("AUTH_004");
    expect((await account.get("/keys")).data).toMatchObject([
      { name: "CI", revoked_at: expect.any(String) },
      { revoked_at: null },
    ]);
  });

  test("the operator can give a locked-out account a key, but a key in the operator's account manages nothing", async () => {
    const account = await newAccount();
    const spare = clientWith((await api.post("/keys", { name: "Spare", account_id: account.id })).api_key);
    expect((await spare.get("/account")).id).toBe(account.id);
    const deputy = clientWith((await api.post("/keys", { name: "Deputy" })).api_key);
    expect((await deputy.refusal("GET", "/accounts")).error_code).toBe("AUTH_003");
    expect((await deputy.refusal("POST", "/keys", { name: "x", account_id: account.id })).error_code).toBe("AUTH_003");
  });

  test("a test key has a sandbox of its own, which is emptied after 24 hours", async () => {
    const live = await newAccount();
    const sandbox = clientWith((await live.post("/keys", { name: "Tests", mode: "test" })).api_key);
    const [kept, passing] = [await probedFile("live", live), await probedFile("test", sandbox)];
    await sandbox.post("/webhooks", { url: "https://hooks.example.com/", events: ["video.failed"] });
    await submit(passing, {}, sandbox);
    await (await takeRequest()).complete();
    expect([
      (await sandbox.refusal("GET", `/files/${kept}`)).status,
      (await live.refusal("GET", `/files/${passing}`)).status,
    ]).toEqual([404, 404]);
    expect((await sandbox.refusal("POST", "/keys", { name: "Escape" })).error_code).toBe("AUTH_003");
    expect((await sandbox.patch(`/files/${passing}`, { expires_in: null })).expires_at).not.toBeNull();

    const counts = async (client) =>
      Promise.all(["/files", "/jobs", "/webhooks"].map(async (path) => (await client.get(path)).data.length));
    await sweepAfter(23);
    expect(await counts(sandbox)).toEqual([2, 1, 1]);
    await sweepAfter(24.1);
    expect([await counts(sandbox), await counts(live), (await storedKeys()).length]).toEqual([[0, 0, 0], [1, 0, 0], 1]);
  });
});

describe("login", () => {
  const logIn = (password, headers) =>
    send("/login", { method: "POST", body: new URLSearchParams({ password }), headers });
  const cookieOf = (response) => response.headers.get("set-cookie").split(";")[0];

  test("the cookie works on every route until logout or a week has passed", async () => {
    const response = await logIn(env.KERF_PASSWORD);
    expect(response.headers.get("set-cookie")).toMatch(/HttpOnly; Secure; SameSite=Lax/);
    const headers = { cookie: cookieOf(response) };
    expect((await send("/api/v1/accounts", { headers })).status).toBe(200);
    await send("/logout", { method: "POST", headers });
    expect((await errorOf(await send("/api/v1/files", { headers }))).error_code).toBe("AUTH_005");

    const second = { cookie: cookieOf(await logIn(env.KERF_PASSWORD)) };
    vi.setSystemTime(Date.now() + 8 * 24 * 3_600_000);
    expect((await errorOf(await send("/api/v1/files", { headers: second }))).error_code).toBe("AUTH_005");
  });

  test("another site's page cannot use the cookie", async () => {
    const cookie = cookieOf(await logIn(env.KERF_PASSWORD));
    const statusWith = async (headers) =>
      (await send("/api/v1/keys", { method: "POST", body: '{"name":"x"}', headers: { cookie, ...headers } })).status;
    const foreign = [
      { origin: "https://other.test" },
      { origin: "null" },
      { "sec-fetch-site": "cross-site" },
      { "sec-fetch-site": "same-site" },
    ];
    expect(await Promise.all(foreign.map(statusWith))).toEqual([403, 403, 403, 403]);
    expect(await Promise.all([{ origin: ORIGIN }, { "sec-fetch-site": "same-origin" }].map(statusWith))).toEqual([
      200, 200,
    ]);
    expect((await logIn(env.KERF_PASSWORD, foreign[0])).status).toBe(403);
  });

  test("guessing is stopped after five tries from one address, and after thirty in all", async () => {
    const guess = async (address) => (await logIn("wrong", { "cf-connecting-ip": address })).status;
    const statuses = await Promise.all(Array.from({ length: 20 }, () => guess("a")));
    expect(statuses.sort()).toEqual([...Array(5).fill(401), ...Array(15).fill(429)]);
    expect((await logIn(env.KERF_PASSWORD, { "cf-connecting-ip": "a" })).status).toBe(429);
    const spread = await Promise.all(Array.from({ length: 40 }, (_, index) => guess(`b${index}`)));
    expect(spread.filter((status) => status === 401)).toHaveLength(25);
  });
});

describe("limits", () => {
  test("50 parallel requests on a Free key let exactly 10 through, and a minute later it works again", async () => {
    const free = await newAccount("free");
    const responses = await Promise.all(Array.from({ length: 50 }, () => free.request("GET", "/files")));
    const header = (response, name) => Number(response.headers.get(name));
    const [passed, refused] = [200, 429].map((status) => responses.filter((response) => response.status === status));
    expect(passed.map((response) => header(response, "x-ratelimit-remaining")).sort()).toEqual([
      0, 1, 2, 3, 4, 5, 6, 7, 8, 9,
    ]);
    expect(refused).toHaveLength(40);
    expect([header(refused[0], "x-ratelimit-limit"), header(refused[0], "x-ratelimit-remaining")]).toEqual([10, 0]);
    expect(header(refused[0], "retry-after")).toBeGreaterThan(30);
    expect(header(refused[0], "x-ratelimit-reset") - Date.now() / 1000).toBeCloseTo(
      header(refused[0], "retry-after"),
      -1,
    );
    expect((await errorOf(refused[0])).error_code).toBe("SYS_003");

    const second = clientWith((await api.post("/keys", { name: "Second", account_id: free.id })).api_key);
    await second.get("/files");
    vi.setSystemTime(Date.now() + 61_000);
    await free.get("/files");
  });

  test("the rate headers are on errors and on an unlimited tier too, and a new tier applies at once", async () => {
    const account = await newAccount("free");
    const limitOf = async (client, path) => (await client.request("GET", path)).headers.get("x-ratelimit-limit");
    expect([await limitOf(account, "/files/none"), await limitOf(api, "/files")]).toEqual(["10", "1000000"]);
    await api.patch(`/accounts/${account.id}`, { tier: "Pro" });
    expect(await limitOf(account, "/files")).toBe("60");
    expect((await api.refusal("PATCH", `/accounts/${account.id}`, { tier: "gold" })).message).toMatch(
      /^tier: expected one of free, pro, enterprise/,
    );
  });

  test("an upload is held to the tier's size, however it comes", async () => {
    const [free, tiny] = [await newAccount("free"), await newAccount("tiny")];
    expect(
      (await free.refusal("POST", "/uploads/init", { filename: "a", file_size: 500 * 1024 ** 2 + 1 })).message,
    ).toContain("500 MB");
    await expect(tiny.uploadBytes(new Uint8Array(601), "a.mp4")).rejects.toThrow("VIDEO_007");
    expect(await storedKeys()).toEqual([]);
  });

  test("bandwidth counts uploads and signed downloads, stops both when it is used up, and starts again each month", async () => {
    const tiny = await newAccount("tiny");
    const id = await probedFile(new Uint8Array(400), tiny);
    const { download_url: url } = await tiny.get(`/files/${id}/download`);
    await send(url, { method: "HEAD" });
    await download(url, { headers: { range: "bytes=0-99" } });
    expect(await tiny.get("/usage")).toMatchObject({
      tier: "tiny",
      bandwidth_bytes: 500,
      storage_bytes: 400,
      limits: { monthly_bandwidth_bytes: 1000 },
    });
    expect((await tiny.refusal("POST", "/uploads/init", { filename: "a", file_size: 501 })).error_code).toBe("SYS_003");
    expect([(await download(url)).status, (await download(url)).status]).toEqual([200, 200]);
    const refused = await send(url);
    expect([refused.status, Number(refused.headers.get("retry-after")) > 0]).toEqual([429, true]);
    await expect(tiny.uploadBytes("x", "a.mp4")).rejects.toThrow("SYS_003");
    vi.setSystemTime(Date.parse((await tiny.get("/usage")).period_end) + 1000);
    expect((await tiny.get("/usage")).bandwidth_bytes).toBe(0);
  });

  test("only the operator sees another account's usage and counts", async () => {
    const [tiny, other] = [await newAccount("tiny"), await newAccount()];
    await submit(await probedFile("12345", tiny), {}, tiny);
    await takeRequest();
    for (const [path, expected] of Object.entries({
      "/usage": { tier: "tiny", storage_bytes: 5, limits: { max_upload_bytes: 600 } },
      "/stats": {
        encoders: { busy: 1 },
        jobs: expect.toSatisfy(({ queued, processing }) => queued + processing === 1),
      },
    })) {
      for (const client of [api, tiny])
        expect(await client.get(`${path}?account_id=${tiny.id}`)).toMatchObject(expected);
      for (const id of [tiny.id, "nobody"])
        expect(await other.refusal("GET", `${path}?account_id=${id}`)).toMatchObject({ error_code: "AUTH_003" });
      expect((await api.refusal("GET", `${path}?account_id=nobody`)).status).toBe(404);
    }
  });

  test("the operator's estimate of the month's cost counts every account's encoding", async () => {
    const [first, second] = [await newAccount(), await newAccount()];
    expect((await api.get("/stats")).cost).toEqual({
      total_usd: 5,
      plan_usd: 5,
      encoding_usd: 0,
      speech_usd: 0,
      storage_usd: 0,
    });
    for (const { id } of [first, second]) await spend(env, id, { encoderSeconds: 50 * 3600 });
    const { cost, disk } = await api.get("/stats");
    expect({ cost, disk }).toEqual({ cost: estimateCost(100 * 3600, 0), disk: undefined });
    expect((await first.get("/stats")).cost).toBeUndefined();
  });

  test("a Free account's second job waits for its first, though an encoder is free", async () => {
    const free = await newAccount("free");
    const files = [await probedFile("a", free), await probedFile("b", free)];
    for (const fileId of files) await submit(fileId, {}, free);
    const first = await takeRequest(files[0]);
    await first.progress(5);
    await submit(await probedFile());
    await (await takeRequest()).complete();
    expect(await free.get("/stats")).toEqual({
      jobs: { queued: 1, processing: 1, complete: 0, failed: 0, cancelled: 0 },
      encoders: { total: 2, busy: 1 },
    });
    expect(requestsFor("job").filter(({ source }) => source.fileId === files[1])).toEqual([]);
    await first.complete();
    await takeRequest(files[1]);
    expect((await free.get("/usage")).encoder_seconds).toBeGreaterThan(0);
  });

  test("a second account's job does not wait behind the first account's 100", async () => {
    const [busy, other] = [await newAccount(), await newAccount()];
    const files = [];
    for (let index = 0; index < 25; index++) files.push(await probedFile("x", busy));
    const otherFile = await probedFile("y", other);
    await Promise.all(files.flatMap((fileId) => [1, 2, 3, 4].map(() => submit(fileId, {}, busy))));
    const running = [await takeRequest(), await takeRequest()];
    await submit(otherFile, {}, other);
    await env.FILE_CHAIN.getByName(otherFile).reconcile(otherFile);
    await running[0].complete();
    expect((await takeRequest()).request.source.fileId).toBe(otherFile);
  });
});

describe("repeats", () => {
  const keyed = { "idempotency-key": "order-1" };

  test("parallel repeats of a job make one job, and the key is refused for another request or free for another account", async () => {
    const body = { file_id: await probedFile() };
    const jobs = await Promise.all(Array.from({ length: 8 }, () => api.post("/jobs", body, keyed)));
    expect(new Set(jobs.map((job) => job.id)).size).toBe(1);
    await (await takeRequest()).complete();
    expect(await api.post("/jobs", body, keyed)).toMatchObject({ id: jobs[0].id, status: "complete" });
    expect((await api.get("/jobs")).data).toHaveLength(1);
    expect((await api.refusal("POST", "/jobs", { ...body, crf: 30 }, keyed)).error_code).toBe("PROC_002");
    expect((await (await newAccount()).refusal("POST", "/jobs", body, keyed)).status).toBe(404);
  });

  test.each([
    ["/keys", { name: "CI" }],
    ["/accounts", { name: "Acme" }],
    ["/webhooks", { url: "https://hooks.example.com/", events: ["video.failed"] }],
    ["/uploads/init", { filename: "a.mp4", file_size: 5 }],
  ])("repeats of POST %s get the first answer, which is not stored in the clear", async (path, body) => {
    const [first, ...others] = await Promise.all([1, 2, 3].map(() => api.post(path, body, keyed)));
    expect(others).toEqual([first, first]);
    expect(await env.DB.prepare("select answer from idempotency_keys").first("answer")).toMatch(/^v1\.[^{"]+$/);
  });

  test("a repeated form makes one file, and a refused request leaves its key free", async () => {
    expect((await api.refusal("POST", "/jobs", { file_id: "none" }, keyed)).status).toBe(404);
    const form = new FormData();
    form.set("file", new File(["bytes"], "a.mp4"));
    expect((await api.post("/files", form, keyed)).id).toBe((await api.post("/files", form, keyed)).id);
    expect(await storedKeys()).toHaveLength(1);
  });

  test("bytes that the account already has need no upload, and a wrong sha256 is found out", async () => {
    const [mine, theirs] = [await newAccount(), await newAccount()];
    const id = await probedFile("x", mine);
    const announced = { filename: "again.mp4", file_size: 1, sha256: "0".repeat(64) };
    expect(await mine.post("/uploads/init", announced)).toMatchObject({ file_id: id, duplicate: true });
    const { upload_id, chunk_urls } = await theirs.post("/uploads/init", { ...announced });
    await send(chunk_urls[0], { method: "PUT", body: "y" });
    const file = await theirs.post(`/uploads/${upload_id}/complete`);
    const encoder = await takeRequest(file.id);
    await encoder.report({ outcome: "probed", info: { ...HD_VIDEO, sha256: "1".repeat(64) } });
    expect((await theirs.get(`/files/${file.id}`)).error).toMatchObject({
      error_code: "VIDEO_008",
      message: expect.stringContaining("sha256"),
    });
  });
});

describe("retention", () => {
  test("a file expires when asked, but not while it has work, and what is made from it lives as long", async () => {
    const [id, kept] = [await probedFile(), await probedFile()];
    await api.patch(`/files/${id}`, { expires_in: 3600 });
    await submit(id);
    const encoder = await takeRequest();
    await sweepAfter(1.1);
    expect(await encoder.complete()).toBe(204);
    expect((await api.get("/files")).data).toHaveLength(3);
    await sweepAfter(1.1);
    expect([(await api.get("/files")).data.map((file) => file.id), (await storedKeys()).length]).toEqual([[kept], 1]);
  });

  test("deleting an account stops its work; after deleting everything and sweeping, the bucket and the tables are empty", async () => {
    const account = await newAccount();
    const sandbox = clientWith((await account.post("/keys", { name: "Tests", mode: "test" })).api_key);
    const id = await probedFile("a", account);
    await probedFile("b", sandbox);
    await submit(id, { mode: "replace" }, account);
    await (await takeRequest()).complete();
    await account.post(
      "/webhooks",
      { url: "https://hooks.example.com/", events: ["video.failed"] },
      { "idempotency-key": "k" },
    );
    const upload = await account.post("/uploads/init", { filename: "a.mp4", file_size: 1 });
    await send(upload.chunk_urls[0], { method: "PUT", body: "x" });
    await submit(id, {}, account);
    const running = await takeRequest();
    await running.call("/outputs/t0-0/result.mp4", { method: "PUT", body: "half" });
    const own = await probedFile();

    await api.delete(`/accounts/${account.id}`);
    expect([running.request.container.tokens.size, await running.complete()]).toEqual([0, 410]);
    expect((await account.refusal("GET", "/files")).status).toBe(401);
    expect((await api.refusal("DELETE", "/accounts/operator")).status).toBe(409);
    await api.delete(`/files/${own}`);
    await sweepAfter(0);
    expect(await storedKeys()).toEqual([]);
    await sweepAfter(72);
    for (const table of [
      "files",
      "versions",
      "jobs",
      "uploads",
      "upload_parts",
      "webhooks",
      "api_keys",
      "idempotency_keys",
      "cleanups",
    ]) {
      expect([table, await env.DB.prepare(`select count(*) as n from ${table}`).first("n")]).toEqual([table, 0]);
    }
  });
});
