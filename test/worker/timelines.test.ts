import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { MAX_TIMELINE } from "../../container/contract/limits.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { range } from "../support/range.ts";
import {
  api,
  contentOf,
  eventually,
  newAccount,
  probedFile,
  requestsFor,
  ringAlarm,
  rowsIn,
  submit,
  sweepAfter,
  takeRequest,
  useNetwork,
} from "./support/api.ts";
import { asPublisher, playbackOf } from "./support/publishing.ts";

const RED = { color: "#ff0000", duration: 2 };
const clipAt = (name) => ({ url: `https://media.example.com/${name}.mp4` });
const timeline = (clips, fields = {}) => ({ operations: [{ type: "compose", clips, ...fields }] });
const clipIdsOf = (job) => job.tasks[0].parameters.clips.map(({ file_id }) => file_id);
const probe = async (fileId) => (await takeRequest(fileId)).report({ outcome: "probed", info: HD_VIDEO });
const ended = (job) => api.get(`/jobs/${job.id}?wait=20`);
const listed = async () => (await api.get("/files")).data.map(({ id }) => id);
const refusalOf = async (body, client = api) => (await client.refusal("POST", "/jobs", body)).message;

/** Returns the paths that have been requested. */
function serveClips(answer = () => new Response("clip")) {
  const requested = [];
  useNetwork((request) => {
    const { pathname, hostname } = new URL(request.url);
    if (hostname !== "media.example.com") return Response.json({ Status: 0, Answer: [] });
    requested.push(pathname);
    return answer(request);
  });
  return requested;
}

describe("files that a timeline names by URL", () => {
  test("are fetched once and probed before the job starts, are not listed, and expire", async () => {
    const requested = serveClips();
    const job = await api.post("/jobs", timeline([clipAt("a"), clipAt("b"), clipAt("a")], { audio: [clipAt("b")] }));
    const [a, b, again] = clipIdsOf(job);
    expect(again).toBe(a);
    await probe(a);
    expect(requestsFor("job")).toEqual([]);
    await probe(b);
    const encoder = await takeRequest(job.file_id);
    expect(encoder.request.work.inputs).toMatchObject([a, b].map((fileId) => ({ fileId, info: { kind: "video" } })));
    expect(await listed()).toEqual([]);
    await encoder.complete();
    expect(requested.sort()).toEqual(["/a.mp4", "/b.mp4"]);
    expect(await listed()).toEqual([job.file_id]);
    await sweepAfter(8 * 24);
    expect({ rows: await rowsIn("files"), content: await contentOf(job.file_id) }).toEqual({
      rows: 1,
      content: "result",
    });
  });

  test("fail the job with the item's name, and a retry fetches again", async () => {
    let status = 404;
    serveClips(() => new Response("clip", { status }));
    const job = await api.post("/jobs", timeline([RED, clipAt("a")]));
    expect((await ended(job)).error.message).toMatch(/^operations\[0\]\.clips\[1\]\.url: .*404/);
    status = 200;
    await api.post(`/jobs/${job.id}/retry`);
    await probe(clipIdsOf(job)[1]);
    await (await takeRequest(job.file_id)).complete();
    expect(await ended(job)).toMatchObject({ status: "complete" });
  });

  test("fail the job if one is not media", async () => {
    serveClips();
    const job = await api.post("/jobs", timeline([RED], { overlays: [clipAt("page")] }));
    await (await takeRequest()).report({
      outcome: "refused",
      error: { error_code: "VIDEO_003", message: "No media." },
    });
    expect((await ended(job)).error).toEqual({
      error_code: "VIDEO_003",
      message: "operations[0].overlays[0].url: No media.",
    });
  });

  test("stop being fetched when the job is cancelled, and leave nothing after a week", async () => {
    let signal;
    serveClips((request) => {
      signal = request.signal;
      return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    });
    const job = await api.post("/jobs", timeline([clipAt("slow")]));
    await eventually(() => expect(signal).toBeDefined());
    await api.post(`/jobs/${job.id}/cancel`);
    await ringAlarm(clipIdsOf(job)[0]);
    await eventually(() => expect(signal.aborted).toBe(true));
    await sweepAfter(8 * 24);
    expect(await rowsIn("files")).toBe(0);
  });

  test("are refused for an address that is not allowed, with nothing stored", async () => {
    const requested = serveClips();
    const message = await refusalOf(timeline([clipAt("a"), { url: "ftp://media.example.com/b" }]));
    expect(message).toContain("operations[0].clips[1].url");
    expect({ requested, files: await rowsIn("files") }).toEqual({ requested: [], files: 0 });
  });

  test("are fetched for a preview too", async () => {
    serveClips();
    const file_id = await probedFile();
    await api.post("/previews", { file_id, ...timeline([clipAt("a"), {}]) });
    await probe();
    expect((await takeRequest(file_id)).request.work.inputs).toMatchObject([{ sizeBytes: 4 }]);
  });

  test("are shared by the jobs of a batch", async () => {
    const requested = serveClips();
    const file_ids = [await probedFile(), await probedFile()];
    const { jobs } = await api.post("/batches", { file_ids, ...timeline([clipAt("intro"), {}]) });
    await probe(clipIdsOf(jobs[0])[0]);
    for (const _ of file_ids) await (await takeRequest()).complete();
    expect(requested).toEqual(["/intro.mp4"]);
  });
});

test("a job stops waiting for an upload's probe when that upload is deleted", async () => {
  const { id } = await api.uploadBytes("intro", "intro.mp4");
  const job = await api.post("/jobs", timeline([{ file_id: id }]));
  await takeRequest(id);
  await ringAlarm(job.file_id);
  expect(requestsFor("job")).toEqual([]);
  await api.delete(`/files/${id}`);
  expect((await takeRequest(job.file_id)).request.work.inputs).toEqual([]);
});

describe("a job with no file", () => {
  test("publishes under a file of its own, which outlasts its clips", async () => {
    const intro = await probedFile();
    const { operations } = timeline([{ file_id: intro }]);
    const job = await api.post("/jobs", { operations: [...operations, { type: "publish" }] });
    const publisher = asPublisher(await takeRequest(job.file_id));
    await publisher.announce();
    await publisher.completeWith({});
    await api.delete(`/files/${intro}`);
    await sweepAfter(8 * 24);
    expect((await playbackOf(job.file_id)).embed_url).toBeTruthy();
    expect(await listed()).toContain(job.file_id);
    expect(await refusalOf({ file_id: job.file_id, profile: "thumbnail" })).toContain("holds no video itself");
  });

  test("is refused if it needs one, or names another account's", async () => {
    expect(await refusalOf(timeline([RED, { start: 1 }]))).toMatch(/^operations\[0\]\.clips\[1\]: .*own video/);
    expect(await refusalOf({ profile: "thumbnail" })).toMatch(/^file_id: is required/);
    expect(await refusalOf({ ...timeline([RED]), mode: "replace" })).toMatch(/^mode: /);
    expect(await refusalOf(timeline([{ file_id: await probedFile() }]), await newAccount())).toContain("no file with");
  });
});

test("an impossible timeline is refused as far as its files are known", async () => {
  const busy = await probedFile();
  await submit(busy);
  const fade = { type: "fade", duration: 3 };
  expect(await refusalOf(timeline([RED, { ...RED, transition: fade }]))).toContain("clips[0] lasts 2");
  expect(await refusalOf(timeline([clipAt("a"), { file_id: busy, start: 60 }]))).toContain("clips[1]: The start");
  expect(await refusalOf({ file_id: busy, ...timeline([{ start: 60 }]) })).toContain("clips[0]: The start");
  const late = { overlays: [{ text: "Hi", at: 9 }] };
  expect(await refusalOf(timeline([{ ...clipAt("a"), end: 4 }], late))).toContain("overlays[0]: at is 9");
  await submit(busy, { mode: "replace" });
  expect(await api.post("/jobs", timeline([{ file_id: busy, start: 60 }]))).toMatchObject({ status: "queued" });
});

test("a timeline at every limit is queued, claimed, announced and listed", async () => {
  useNetwork(() => new Promise(() => {}));
  const source = await probedFile();
  const item = (index) => ({ ...clipAt(`${"long/".repeat(20)}${index % MAX_TIMELINE.files}`), start: 1, end: 9 });
  const { operations } = timeline(
    range(0, MAX_TIMELINE.clips).map((index) => ({ ...item(index), ...(index > 0 && { transition: "fade" }) })),
    {
      overlays: range(0, MAX_TIMELINE.overlays).map((at) => ({ text: "word ".repeat(40), at, duration: 1 })),
      audio: range(0, MAX_TIMELINE.sounds).map(item),
    },
  );
  // The job waits behind another, so that its 500 files can be marked as fetched and probed all at once.
  await submit(source);
  const ahead = await takeRequest(source);
  const job = await submit(source, { operations: [...operations, { type: "publish", on_demand: true }] });
  await env.DB.prepare(
    "update versions set origin = null, info = (select info from versions where file_id = ?) where origin is not null",
  )
    .bind(source)
    .run();
  await ahead.complete();
  const publisher = asPublisher(await takeRequest(source));
  expect(publisher.request.work.inputs).toHaveLength(MAX_TIMELINE.files);
  await publisher.announce();
  await publisher.completeWith({});
  expect((await api.get("/jobs")).data[0]).toMatchObject({ id: job.id, status: "complete" });
  expect(await rowsIn("revision_inputs")).toBe(MAX_TIMELINE.files + 1);
});

describe("a profile with variables", () => {
  const card = {
    operations: [{ type: "compose", clips: "{{clips}}", overlays: [{ text: "By {{ who }}", at: "{{at}}" }] }],
  };
  const variables = { clips: [RED], who: "{{at}} $&", at: 1 };
  const filledIn = { clips: [RED], overlays: [{ text: "By {{at}} $&", at: 1 }] };

  test("is filled in once, with each value's own type, in a job and in a workflow", async () => {
    await api.put("/profiles/card", card);
    expect((await api.post("/jobs", { profile: "card", variables })).tasks[0].parameters).toMatchObject(filledIn);
    await api.put("/workflows/both", { jobs: [{ profile: "card" }, { profile: "thumbnail" }] });
    const { id } = await api.uploadBytes("clip", "clip.mp4");
    const { jobs } = await api.post("/batches", { file_ids: [id], workflow: "both", variables });
    expect(jobs[0].tasks[0].parameters).toMatchObject(filledIn);
  });

  test("names the variable or the field that is wrong", async () => {
    await api.put("/profiles/card", card);
    const refusal = (changes) => refusalOf({ profile: "card", variables: changes && { ...variables, ...changes } });
    expect(await refusal({ who: undefined })).toMatch(/^variables\.who: is required/);
    expect(await refusal(undefined)).toMatch(/^variables\.clips: is required/);
    expect(await refusal({ title: "x" })).toMatch(/^variables\.title: is unknown/);
    expect(await refusal({ who: [] })).toMatch(/^variables\.who: is part of a longer text/);
    expect(await refusal({ at: "soon" })).toMatch(/^operations\[0\]\.overlays\[0\]\.at: /);
    expect(await refusalOf({ ...timeline([RED]), variables })).toMatch(/^variables: needs a profile/);
    const misspelt = { operations: [{ type: "resize", width: "{{width}}", hieght: "{{height}}" }] };
    expect((await api.refusal("PUT", "/profiles/bad", misspelt)).message).toContain("hieght: unknown field");
  });

  test("keeps braces as text for a job that gives no variables", async () => {
    await api.put("/profiles/draft", { operations: [{ type: "watermark", text: "{{draft}}" }] });
    const job = await api.post("/jobs", { file_id: await probedFile(), profile: "draft" });
    expect(job.tasks[0].parameters.text).toBe("{{draft}}");
  });
});
