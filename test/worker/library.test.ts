import { env } from "cloudflare:workers";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { api, newAccount, probedFile, rowsIn, send, statusOf, submit, takeRequest, textOf } from "./support/api.ts";
import { derive, publishedVideo } from "./support/derivatives.ts";
import { publish } from "./support/publishing.ts";

const list = async (query) => (await api.get(`/files?${new URLSearchParams(query)}`)).data;
const labelsOf = (files) => files.map(({ label }) => label);
async function described(changes, content) {
  const id = await probedFile(content);
  await api.patch(`/files/${id}`, changes);
  return id;
}
async function resultOf(fileId, extra) {
  const job = await submit(fileId, extra);
  await (await takeRequest(fileId)).complete();
  return (await api.get(`/jobs/${job.id}`)).outputs[0].file_id;
}

describe("a file's title, description and user_metadata", () => {
  const details = { title: "Talk", description: "Line one\nLine two", user_metadata: { lesson: [12] } };

  test("can be given with a form, and with an upload in parts", async () => {
    const form = new FormData();
    form.set("file", new Blob(["x"]), "a.mp4");
    for (const [name, value] of Object.entries({ ...details, user_metadata: '{"lesson": [12]}' }))
      form.set(name, value);
    expect(await api.post("/files", form)).toMatchObject({
      ...details,
      description: expect.stringMatching(/one\r?\nLine/),
    });
    const { upload_id } = await api.post("/uploads/init", { filename: "a.mp4", file_size: 1, ...details });
    await api.put(`/uploads/${upload_id}/parts/1`, "x");
    expect(await api.post(`/uploads/${upload_id}/complete`)).toMatchObject({ ...details, label: "Talk" });
  });

  test("keep their values unless they are named, and reach the publication", async () => {
    const id = await described(details);
    await publish(id);
    expect(await api.patch(`/files/${id}`, { filename: "b.mp4" })).toMatchObject(details);
    expect((await api.get(`/files/${id}/playback`)).json_ld).toMatchObject({
      name: "Talk",
      description: details.description,
    });
    expect(await api.patch(`/files/${id}`, { title: " ", description: null, user_metadata: null })).toMatchObject({
      ...{ title: null, description: null, label: "b.mp4" },
      user_metadata: expect.toSatisfy((value) => JSON.stringify(value) === "{}"),
    });
  });

  test.each([
    [{ title: "x".repeat(256) }, "title: must have at most 255 characters"],
    [{ description: "a\u0000" }, "description: must not contain control characters"],
    [{ user_metadata: [1] }, "user_metadata: must be an object"],
    [{ poster_time: 11 }, "poster_time: is past the end of the video, at 10 s"],
  ])("refuse %j", async (changes, message) => {
    expect(await api.refusal("PATCH", `/files/${await probedFile()}`, changes)).toMatchObject({ status: 400, message });
  });
});

describe("the list of files", () => {
  test("finds every word in any field and any case, and takes wildcards as text", async () => {
    const id = await described({ title: "Über 100% Москва", description: "東京の夜", user_metadata: { sku: "A-17" } });
    await described({ filename: "Cafe\u0301_1.mov" });
    for (const q of ["über", "ÜBER москва", "100%", "%", "京の", "a-17 clip", id])
      expect(labelsOf(await list({ q })), q).toEqual(["Über 100% Москва"]);
    for (const q of ["café", "_"]) expect(await list({ q }), q).toMatchObject([{ filename: "Cafe\u0301_1.mov" }]);
    for (const q of ["über café", "' or 1=1 --", "ñ ".repeat(90)]) expect(await list({ q }), q).toEqual([]);
    expect((await (await newAccount()).get(`/files?q=${id}`)).data).toEqual([]);
  });

  test("gives each file once and in order, for any sort and page size", async () => {
    const names = ["b", "A", "a", 'q"1,2', "é", "B", "a"];
    const ids = [];
    for (const [index, title] of names.entries()) ids.push(await described({ title }, "x".repeat(1 + (index % 3))));
    const expected = { newest: ids.toReversed(), oldest: ids, name: [1, 2, 6, 0, 5, 4, 3].map((index) => ids[index]) };
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom("newest", "oldest", "name", "largest"),
        fc.integer({ min: 1, max: 7 }),
        async (sort, limit) => {
          const files = [];
          for (let cursor = ""; cursor !== null; ) {
            const page = await api.get(`/files?${new URLSearchParams({ sort, limit, cursor })}`);
            files.push(...page.data);
            cursor = page.next_cursor;
          }
          const listed = files.map(({ id }) => id);
          if (sort !== "largest") return void expect(listed).toEqual(expected[sort]);
          expect([files.map(({ file_size }) => file_size), new Set(listed)]).toEqual([
            [3, 3, 2, 2, 1, 1, 1],
            new Set(ids),
          ]);
        },
      ),
      { seed: 1, numRuns: 20 },
    );
    expect((await api.refusal("GET", "/files?sort=name&cursor=5")).message).toMatch(/^cursor: /);
  });

  test("puts results under their source, leaves out assets, and keeps a result whose source has gone", async () => {
    const source = await probedFile();
    const first = await resultOf(source);
    await resultOf(source);
    await resultOf(first, { operations: [{ type: "trim", start: 1.5 }] });
    await publish(source);
    const [listed, ...others] = await list({ with_results: true });
    expect([listed.id, others, listed.has_more_results]).toEqual([source, [], false]);
    expect(labelsOf(listed.results)).toEqual([
      "clip.mp4 (resize 640 wide #2)",
      "clip.mp4 (resize 640 wide)",
      "clip.mp4 (resize 640 wide, trim 0:01.5–end)",
    ]);
    expect([(await list({ include_assets: false })).length, (await list({})).length]).toEqual([4, 9]);
    expect(await list({ published: true })).toMatchObject([{ id: source }]);
    expect(await list({ type: "package" })).toMatchObject([{ filename: "clip.m3u8" }]);
    await api.delete(`/files/${source}`);
    expect((await list({ with_results: true })).map(({ results }) => results.length)).toEqual([0, 1]);
  });
});

test("any video has a thumbnail, whose signed URL gives no other frame, and which goes with the file", async () => {
  const id = await probedFile();
  const { thumbnail_url } = await api.get(`/files/${id}`);
  await derive(thumbnail_url, "middle");
  expect(await textOf(await send(`${thumbnail_url}&time=1`))).toBe("middle");
  await derive(`/api/v1/files/${id}/thumbnail?time=1`, "other", { headers: { authorization: `Bearer ${api.key}` } });
  await api.delete(`/files/${id}`);
  expect([await statusOf(thumbnail_url), await rowsIn("derivatives")]).toEqual([404, 0]);
});

test("a thumbnail that a job made is listed with its source", async () => {
  const id = await probedFile();
  await submit(id, { operations: [{ type: "thumbnail" }] });
  await (await takeRequest()).extract([["thumbnail", "thumbnail.jpg", "still"]]);
  expect(await list({ with_results: true })).toMatchObject([{ id, results: [{ parent_id: id }] }]);
});

test("a list by ids has the account's own files that still exist", async () => {
  const [kept, deleted, theirs] = [await probedFile(), await probedFile(), await probedFile("x", await newAccount())];
  await api.delete(`/files/${deleted}`);
  expect(await list({ ids: [kept, deleted, theirs] })).toMatchObject([{ id: kept }]);
  expect((await api.refusal("GET", `/files?ids=${kept}&q=a`)).message).toBe(
    "ids: cannot be used with other parameters",
  );
});

test("a download URL can name the file, and nobody else can", async () => {
  const id = await probedFile();
  const { download_url } = await api.get(`/files/${id}/download?filename=${encodeURIComponent("a & b.mp4")}`);
  const response = await send(download_url);
  expect(response.headers.get("content-disposition")).toBe('attachment; filename="a & b.mp4"');
  expect(await textOf(response)).toBe("source");
  const plain = (await api.get(`/files/${id}/download`)).download_url;
  for (const url of [download_url.replace(/mp4$/, "exe"), `${plain}&filename=a.exe`])
    expect(await statusOf(url)).toBe(403);
});

test.each([
  ["frames?start=11", "start: is past the end of the video, at 10 s"],
  ["frames?start=2&end=1", "end: must put the end after start"],
  ["subtitles", "The file has no track of text subtitles."],
])("a request for a file's %s is refused with no encoder", async (path, message) => {
  expect(await api.refusal("GET", `/files/${await probedFile()}/${path}`)).toMatchObject({ message });
});

test("poster.jpg serves only a frame that the owner chose", async () => {
  const { file_id, media_url } = await publishedVideo();
  expect(await statusOf(`${media_url}/poster.jpg`)).toBe(404);
  await api.patch(`/files/${file_id}`, { poster_time: 2 });
  await derive((await api.get(`/files/${file_id}/playback`)).poster_url, "chosen");
  expect(await textOf(await send(`${media_url}/poster.jpg?v=7`))).toBe("chosen");
});

test("a publish job has the link and the embed code for as long as the file is published", async () => {
  const id = await probedFile();
  const job = await publish(id);
  const { embed_url, embed_html } = await api.get(`/files/${id}/playback`);
  expect([job, (await api.get("/jobs")).data[0]]).toMatchObject(Array(2).fill({ embed_url, embed_html }));
  await api.delete(`/files/${id}/playback`);
  expect(await api.get(`/jobs/${job.id}`)).toMatchObject({ embed_url: null, embed_html: null });
});

test("oEmbed fits the player in a box, and describes only what its URL may show", async () => {
  const { file_id, embed_url } = await publishedVideo();
  const oEmbed = (url, query) => send(`/oembed?${new URLSearchParams({ url, ...query })}`);
  expect(await (await oEmbed(`${embed_url}?t=5`, { maxwidth: 640 })).json()).toMatchObject({
    ...{ version: "1.0", type: "video", title: "clip", width: 640, height: 360 },
    html: expect.stringContaining(`src="${embed_url}?t=5"`),
  });
  const elsewhere = embed_url.replace("kerf.test", "other.test");
  expect([(await oEmbed(embed_url, { format: "xml" })).status, (await oEmbed(elsewhere)).status]).toEqual([501, 404]);
  const signed = (await api.patch(`/files/${file_id}/playback`, { public: false })).embed_url;
  expect([(await oEmbed(embed_url)).status, (await oEmbed(signed)).status]).toEqual([404, 200]);
});

test("views are summed by day and by file, only for those who may watch, and go with their account", async () => {
  const client = await newAccount();
  const [one, two] = [await publishedVideo({ client }), await publishedVideo({ client })];
  const report = async ({ media_url }, body) =>
    (await send(`${media_url}/views`, { method: "POST", body: JSON.stringify(body) })).status;
  for (const [video, body] of [
    [one, { started: true }],
    [one, { seconds: 30 }],
    [two, { started: true, seconds: 90 }],
  ])
    expect(await report(video, body)).toBe(200);
  await client.patch(`/files/${one.file_id}/playback`, { public: false });
  expect([await report(one, { started: true }), await report(two, { seconds: 121 })]).toEqual([404, 400]);

  const { days, ...total } = await client.get("/views?days=3");
  const counts = ({ file_id }, minutes_watched) => ({ file_id, plays: 1, minutes_watched });
  expect(total).toEqual({ plays: 2, minutes_watched: 2, videos: [counts(two, 1.5), counts(one, 0.5)] });
  expect([days.length, days[0].plays, days[0].date < days[2].date]).toEqual([3, 0, true]);
  expect([(await client.get(`/files/${one.file_id}/views`)).minutes_watched, (await api.get("/views")).plays]).toEqual([
    0.5, 0,
  ]);
  await api.delete(`/accounts/${client.id}`);
  expect((await env.VIEW_COUNTER.getByName(client.id).read([Math.floor(Date.now() / 864e5)], null)).byDay).toEqual([]);
});
