import { once } from "node:events";
import { openAsBlob } from "node:fs";
import { stat } from "node:fs/promises";
import { request } from "node:http";
import { json } from "node:stream/consumers";
import { beforeAll, expect, test } from "vitest";
import { fileOf, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { decodeErrors, frameTimes } from "../support/inspect.ts";
import { kerf, launched, newAccount } from "../support/kerf.ts";
import { bytesInBucket } from "../support/state.ts";

const MIB = 1024 ** 2;
let clip;
let sizeBytes;
beforeAll(async () => {
  clip = await testClip({ seconds: 4, options: "-crf 12 -vf noise=alls=12:allf=t" });
  sizeBytes = (await stat(clip)).size;
});

async function formOf(path, fields) {
  const form = new FormData();
  form.set("video", await openAsBlob(path), "interview.mp4");
  for (const [name, value] of Object.entries(fields)) form.set(name, value);
  return form;
}

test.each([
  [{}, 0.3],
  [{ target_ratio: "0.15", codec: "h264" }, 0.15],
])("POST /api/compress with %j answers with the finished job, within its ratio", async (fields, ratio) => {
  const account = await newAccount();
  expect(await account.get("/api/status")).toMatchObject({ status: "idle" });
  const answer = account.post("/api/compress", await formOf(clip, fields));
  await eventually(async () => expect((await account.get("/api/status")).status).toBe("processing"));
  const job = await answer;
  const path = await account.download(job.download_url, job.filename);
  const share = (await stat(path)).size / sizeBytes;
  expect([job.filename, share <= ratio, share > ratio * 0.8], `${share}`).toEqual([
    "interview_compressed.mp4",
    true,
    true,
  ]);
  expect([await decodeErrors(path), (await frameTimes(path)).length]).toEqual(["", 120]);
  expect(await account.get("/api/status")).toMatchObject({ status: "complete", job_id: job.id });
});

test("POST /api/compress takes a quality target in place of its default ratio", async () => {
  const job = await kerf.post(
    "/api/compress",
    await formOf(clip, { codec: "h264", target_vmaf: "90", selective: "false" }),
  );
  expect(job.tasks[0].parameters).toEqual({ codec: "h264", target_vmaf: 90, selective: false });
});

test("POST /api/compress names a bad field or a bad file", async () => {
  const account = await newAccount();
  expect((await account.refusal("POST", "/api/compress", await formOf(clip, { target_ratio: "2" }))).message).toMatch(
    /^target_ratio: /,
  );
  expect((await account.get("/files")).data).toEqual([]);
  expect(
    (await account.refusal("POST", "/api/compress", await formOf(await fileOf("mp4", "only text"), {}))).error_code,
  ).toBe("VIDEO_004");
});

test("a 95 MB form reaches storage while it is still being sent, so it is never held whole", async () => {
  const service = await launched();
  const headers = { authorization: `Bearer ${service.key}`, "content-type": "multipart/form-data; boundary=edge" };
  const post = request(`${service.origin}/api/v1/files`, { method: "POST", headers });
  const answered = once(post, "response");
  post.write('--edge\r\nContent-Disposition: form-data; name="file"; filename="large.mp4"\r\n\r\n');
  for (let sent = 19; sent <= 95; sent += 19) {
    post.write(Buffer.alloc(19 * MIB, sent));
    // Everything is on disk, except at most one part of 5 MiB and the buffer that is being read.
    await eventually(() => expect(bytesInBucket(service.state)).toBeGreaterThan((sent - 6) * MIB));
  }
  post.end("\r\n--edge--\r\n");
  expect(await json((await answered)[0])).toMatchObject({ file_size: 95 * MIB });
});

test("a Free account can upload 500 MB in chunks, and each request and task leaves one log line with no secret", async () => {
  const service = await launched();
  const free = await newAccount("free", service);
  const upload = await free.post("/uploads/init", { filename: "large.mp4", file_size: 500 * MIB });
  const chunk = Buffer.alloc(upload.chunk_size);
  for (const [index, url] of upload.chunk_urls.entries()) {
    const response = await (index % 2
      ? fetch(url, { method: "PUT", body: chunk })
      : free.request("PUT", `/uploads/${upload.upload_id}/parts/${index + 1}`, chunk));
    expect([response.status, (await response.json()).part_number]).toEqual([200, index + 1]);
  }
  expect((await free.post(`/uploads/${upload.upload_id}/complete`)).file_size).toBe(500 * MIB);
  expect((await free.get("/usage")).bandwidth_bytes).toBe(500 * MIB);

  const { job } = await free.run(clip, [{ type: "remove_audio" }, { type: "thumbnail" }]);
  const lines = () =>
    service
      .log()
      .split("\n")
      .filter((line) => line.startsWith("{"))
      .map((line) => JSON.parse(line));
  await eventually(() => expect(lines().filter((line) => line.route?.startsWith("/download"))).toHaveLength(2));
  expect(lines().filter((line) => line.route?.includes("/parts/"))).toHaveLength(50);
  expect(lines().filter((line) => line.event === "task")).toMatchObject(
    job.tasks.map(({ id, type }) => ({ task_id: id, type, job_id: job.id, account_id: free.id, status: "complete" })),
  );
  for (const secret of [free.key, new URL(upload.chunk_urls[1]).searchParams.get("signature")])
    expect(service.log()).not.toContain(secret);
});
