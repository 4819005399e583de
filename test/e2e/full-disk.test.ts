import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { decodeErrors } from "../support/inspect.ts";
import { IS_PRIVILEGED, smallDisk } from "../support/privileged.ts";
import { launch } from "../support/service.ts";
import { syllables } from "../support/speech.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { bytesInBucket } from "../support/state.ts";
import { hashOfFile, MIB, sha256, stallingOrigin, startParts, startTus, TUS_HEADERS } from "../support/transfers.ts";

const FULL = { error_code: "DB_002", message: expect.stringMatching(/disk (is full|has no room).* Delete files/) };
const bytes = randomBytes(24 * MIB);

describe.runIf(IS_PRIVILEGED)("on a small disk", () => {
  const spy = spyOnFfmpeg('case "$*" in *libx264*|*all.pcm*) while [ -e "$0.hold" ]; do sleep 0.05; done;; esac');
  let disk, kerf;
  const start = () =>
    launch({ profile: null, state: join(disk.path, "state"), env: { ...spy.env, KERF_DISK_RESERVE_MB: "64" } });
  beforeAll(async () => {
    disk = smallDisk(200);
    kerf = await start();
  });
  afterEach(async () => {
    disk.free();
    for (const { id } of (await kerf.get("/files")).data) await kerf.request("DELETE", `/files/${id}`);
  });
  afterAll(async () => {
    await kerf?.stop();
    disk.unmount();
  });
  const health = () => fetch(`${kerf.origin}/health`);

  /** Sends a body, and fills the disk once the service has begun to store it. Returns the answer. */
  async function fillDuring(method, url, body, headers = {}) {
    const before = bytesInBucket(kerf.state);
    const sending = request(new URL(url, kerf.origin), {
      method,
      headers: { authorization: `Bearer ${kerf.key}`, "content-length": body.length, ...headers },
    });
    const answered = once(sending, "response");
    sending.write(body.subarray(0, 7 * MIB));
    await eventually(() => expect(bytesInBucket(kerf.state)).toBeGreaterThan(before));
    disk.fill();
    sending.end(body.subarray(7 * MIB));
    const [response] = await answered;
    sending.on("error", () => {});
    const answer = await json(response);
    sending.destroy();
    expect(await (await health()).json()).toMatchObject({ status: 507, ...FULL });
    disk.free();
    expect((await health()).status).toBe(200);
    return answer;
  }

  test("a raw upload fails with the cause, leaves nothing, and can be sent again", async () => {
    expect(await fillDuring("PUT", "/api/v1/files", bytes)).toMatchObject({ status: 507, ...FULL });
    expect(bytesInBucket(kerf.state)).toBe(0);
    expect(await hashOfFile(kerf, (await kerf.put("/files", bytes)).id)).toBe(sha256(bytes));
  });

  test("a form fails with the cause, and can be sent again", async () => {
    const form = new FormData();
    form.set("file", new Blob([bytes]), "a.mp4");
    const encoded = new Response(form);
    const headers = { "content-type": encoded.headers.get("content-type") };
    expect(await fillDuring("POST", "/api/v1/files", await encoded.bytes(), headers)).toMatchObject(FULL);
    expect(await hashOfFile(kerf, (await kerf.post("/files", form)).id)).toBe(sha256(bytes));
  });

  test("a part fails with the cause, and its upload goes on", async () => {
    const upload = await startParts(kerf, bytes);
    await upload.send(kerf, 1);
    expect(await fillDuring("PUT", `/api/v1/uploads/${upload.id}/parts/2`, upload.partOf(2))).toMatchObject(FULL);
    for (const number of [2, 3]) await upload.send(kerf, number);
    expect(await hashOfFile(kerf, (await upload.complete(kerf)).id)).toBe(sha256(bytes));
  });

  test("a tus chunk fails with the cause, and its upload goes on from where it was", async () => {
    const upload = await startTus(kerf, bytes);
    await upload.send(kerf, 6 * MIB);
    const headers = { ...TUS_HEADERS, "upload-offset": 6 * MIB };
    expect(await fillDuring("PATCH", upload.path, bytes.subarray(6 * MIB), headers)).toMatchObject(FULL);
    expect(await upload.send(kerf)).toBeGreaterThanOrEqual(6 * MIB);
    expect(await hashOfFile(kerf, (await kerf.get(upload.path)).file_id)).toBe(sha256(bytes));
  });

  test("a direct upload fails with the cause, and its URL still works", async () => {
    const { upload_id, upload_url } = await kerf.post("/uploads/direct", {});
    expect(await fillDuring("PUT", upload_url, bytes)).toMatchObject(FULL);
    expect((await fetch(upload_url, { method: "PUT", body: bytes })).ok).toBe(true);
    expect(await hashOfFile(kerf, (await kerf.get(`/uploads/${upload_id}`)).file_id)).toBe(sha256(bytes));
  });

  test("an import fails with the cause, and can be asked for again", async () => {
    const origin = await stallingOrigin(bytes, 18 * MIB);
    const refusal = kerf.refusal("POST", "/files", { url: origin.url });
    await eventually(() => expect(bytesInBucket(kerf.state)).toBeGreaterThan(0));
    disk.fill();
    origin.resume();
    expect(await refusal).toMatchObject(FULL);
    disk.free();
    expect(await hashOfFile(kerf, (await kerf.post("/files", { url: origin.url })).id)).toBe(sha256(bytes));
  });

  test.each([
    ["is still encoding", () => {}],
    ["writes its result", () => spy.lower("hold")],
  ])("a job that %s fails with the cause, and can be retried", async (_when, afterFilling) => {
    const file = await kerf.upload(await testClip());
    spy.raise("hold");
    spy.forget();
    const job = await kerf.submit(file, { type: "resize", width: 160 });
    await eventually(() => expect(spy.runs()).not.toEqual([]));
    disk.fill();
    afterFilling();
    expect(await kerf.finished(job)).toMatchObject({ status: "failed", error: FULL });
    spy.lower("hold");
    disk.free();
    const { status, outputs } = await kerf.finished(await kerf.post(`/jobs/${job.id}/retry`));
    expect(status).toBe("complete");
    expect(await decodeErrors(await kerf.download(outputs[0].download_url, "a.mp4"))).toBe("");
  });

  test("a transcription fails with the cause, and can be retried", async () => {
    const file = await kerf.upload(await syllables(12));
    spy.raise("hold");
    spy.forget();
    const job = await kerf.submit(file, { type: "transcribe" });
    await eventually(() => expect(spy.runs()).not.toEqual([]));
    disk.fill();
    spy.lower("hold");
    expect(await kerf.finished(job)).toMatchObject({ status: "failed", error: FULL });
    disk.free();
    expect(await kerf.finished(await kerf.post(`/jobs/${job.id}/retry`))).toMatchObject({ status: "complete" });
  });

  test("what cannot fit is refused before it is sent", async () => {
    const tooMuch = 150 * MIB;
    const headers = { "tus-resumable": "1.0.0", "upload-length": `${tooMuch}` };
    const noRoom = { status: 507, message: expect.stringContaining("no room for 150 MB") };
    expect(await kerf.refusal("POST", "/uploads/init", { filename: "a.mp4", file_size: tooMuch })).toMatchObject(
      noRoom,
    );
    expect(await kerf.refusal("POST", "/tus", undefined, headers)).toMatchObject(noRoom);
  });

  test("with no space at all, even across a restart, files can be read and deleted", async () => {
    const files = [];
    for (let count = 0; count < 3; count++) files.push(await kerf.put("/files?wait=60", bytes));
    // Another program takes whatever the service gives up.
    const filling = setInterval(() => disk.fill(), 100);
    try {
      await eventually(() => expect(disk.freeBytes()).toBe(0));
      expect(await kerf.refusal("POST", "/jobs", { file_id: files[0].id, preset: "fast" })).toMatchObject(FULL);
      expect(await kerf.refusal("PUT", "/files", randomBytes(1000))).toMatchObject(FULL);
      expect(await hashOfFile(kerf, files[0].id)).toBe(sha256(bytes));
    } finally {
      clearInterval(filling);
    }
    disk.fill();
    await kerf.delete(`/files/${files[0].id}`);
    expect(disk.freeBytes()).toBeGreaterThan(20 * MIB);

    await kerf.stop();
    disk.fill();
    kerf = await start();
    expect(kerf.log()).toMatch(/Warning: The server's disk is full/);
    await kerf.delete(`/files/${files[1].id}`);
    expect(await hashOfFile(kerf, files[2].id)).toBe(sha256(bytes));
  });
});
