import { applyD1Migrations, reset } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { playlistOf, writeMediaPlaylist } from "../../container/contract/stream/playlist.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { api, rowsIn, send, statusOf, storedKeys, sweepAfter, takeRequest, textAt } from "./support/api.ts";
import { addSubtitles, asPublisher, masterOf, publish, streamOf, VIDEO_RENDITION } from "./support/publishing.ts";

// Each test builds the rows and objects that an earlier release stored, migrates them, and then uses the API.

const LAST_MIGRATION = { "0.1.0": "0004", "0.2.0": "0009" };
const STREAM = streamOf();
const ANALYSIS = { ffmpegVersion: "7", answers: "packed" };
const OWN = { account_id: "operator", created_at: 1 };
const PLAYBACK = "/files/film/playback";
const ASSETS = {
  stream: ["master.m3u8", ".m3u8"],
  mp4: ["result.mp4", "_web.mp4"],
  poster: ["still.jpg", "_poster.jpg"],
  thumbnail: ["still.jpg", "_thumbnail_01.jpg"],
};

/** A row is `[table, columns]`, and an object is `["R2", key, content]`. */
async function upgradeFrom(release, ...stored) {
  await reset();
  const released = env.MIGRATIONS.filter(({ name }) => name.slice(0, 4) <= LAST_MIGRATION[release]);
  await applyD1Migrations(env.DB, released);
  const { objects = [], rows } = Object.groupBy(stored.flat(), ([table]) => (table === "R2" ? "objects" : "rows"));
  const insert = ([table, row]) =>
    env.DB.prepare(`insert into ${table} (${Object.keys(row)}) values (${Object.keys(row).map(() => "?")})`).bind(
      ...Object.values(row).map((value) => (value && typeof value === "object" ? JSON.stringify(value) : value)),
    );
  await env.DB.batch(rows.map(insert));
  await Promise.all(objects.map(([, key, content]) => env.BUCKET.put(key, content)));
  await applyD1Migrations(env.DB, env.MIGRATIONS);
}

/** A file and its version, which has the same id. Its content is its id too. */
function file(id, { filename = "film.mp4", entry = "source", content = id, version = {}, ...columns } = {}) {
  const place = { prefix: `${id}/`, entry, is_folder: Number(entry === "master.m3u8"), size_bytes: content.length };
  const shared = { ...OWN, id, filename, version: 1 };
  return [
    ["files", { ...shared, latest_version: 1, updated_at: 1, ...columns }],
    ["versions", { ...shared, ...place, file_id: id, mime_type: "video/mp4", info: HD_VIDEO, ...version }],
    ["R2", place.prefix + entry, content],
  ];
}

/** A job on the film. Its revision's id is its `publish` task's and then its position. */
function job(position, status, fields = { public: true }, edits = []) {
  const operations = [...edits, { type: "publish", ...fields }];
  const tasks = operations.map((operation, index) => ({ id: index < edits.length ? "edit" : "stream", operation }));
  const state = { status, progress: 0, attempts: 0, outputs: [], warnings: [], metadata: {}, mode: "new" };
  const row = { ...OWN, ...state, id: `job${position}`, file_id: "film", position, tasks, origin: "https://kerf.test" };
  return [["jobs", { ...row, created_at: position }]];
}

/** The assets of the job at this position. Each one's id is its role and then that position. */
const assets = (position, { roles = Object.keys(ASSETS), ...columns } = {}) =>
  roles.flatMap((role) => {
    const [entry, suffix] = ASSETS[role];
    const version = { published_for: "film", job_id: `job${position}`, created_at: position };
    const own = { ...columns, entry, version, filename: `film${suffix}`, parent_id: "film" };
    if (role !== "stream") return file(role + position, own);
    return [
      ...file(role + position, { ...own, content: masterOf(STREAM) }),
      ["R2", `stream${position}/v0.m3u8`, writeMediaPlaylist(playlistOf(STREAM, VIDEO_RENDITION))],
      ["R2", `stream${position}/v0-0.m4s`, `segment${position}`],
    ];
  });

function publication(position, { roles = Object.keys(ASSETS), ...columns } = {}) {
  const listed = roles.map((role) => {
    const [entry, suffix] = ASSETS[role];
    return { role, versionId: role + position, filename: `film${suffix}`, entry, isFolder: role === "stream" };
  });
  const facts = { width: 1280, height: 720, duration_seconds: 10, published_at: position, assets: listed };
  return [
    ["publications", { id: "link", file_id: "film", account_id: "operator", is_public: 1, ...facts, ...columns }],
  ];
}

/** What the job at this position had announced. `made` are the roles of the assets that it had stored. */
function plan(position, { made = [], ...columns } = {}) {
  const id = `stream${position}`;
  const asset = ([role, [entry, name_suffix]]) => ({
    ...{ id: role + position, plan_id: id, role, name_suffix, filename: `film${name_suffix}`, warnings: [] },
    ...(role === "stream" || made.includes(role) ? { prefix: `${role}${position}/`, entry } : { entry: "" }),
  });
  const row = {
    ...{ ...OWN, id, file_id: "film", job_id: `job${position}`, job_position: position, embed_id: `early${position}` },
    ...{ is_public: 1, is_on_demand: 0, operations: [{ type: "publish", public: true }] },
    ...{ stream: STREAM, master: masterOf(STREAM), shared_analysis: ANALYSIS },
  };
  return [
    ["publish_plans", { ...row, ...columns }],
    ...Object.entries(ASSETS).map((each) => ["planned_assets", asset(each)]),
    ["plan_inputs", { plan_id: id, version_id: "film" }],
  ];
}

const segmentUrl = (position, index = 0) => `/public/stream${position}/v0-${index}.m4s`;

/** The chains of an upgraded service are woken by its first sweep. */
async function resumeJob() {
  await sweepAfter(0);
  const encoder = asPublisher(await takeRequest("film"));
  expect((await encoder.announce()).status).toBe(200);
  return encoder;
}

describe("from release 0.1.0", () => {
  test("assets that were about to expire without their file are given its lifetime", async () => {
    await upgradeFrom("0.1.0", file("film"), assets(1, { expires_at: 1 }), publication(1));
    await sweepAfter(1);
    expect(await rowsIn("files")).toBe(5);
  });

  test("a publication that had lost its poster shows a thumbnail", async () => {
    await upgradeFrom("0.1.0", file("film"), assets(1, { roles: ["stream", "mp4", "thumbnail"] }), publication(1));
    expect(await textAt((await api.get(PLAYBACK)).poster_url)).toBe("thumbnail1");
  });

  test("a publication that had lost its stream says so, and gets its link back when it is published again", async () => {
    await upgradeFrom("0.1.0", file("film"), assets(1, { roles: ["mp4", "poster"] }), publication(1));
    expect(await api.refusal("GET", PLAYBACK)).toMatchObject({
      status: 404,
      message: expect.stringContaining("Run a job with the publish operation"),
    });
    expect(await statusOf("/embed/link")).toBe(404);
    await publish("film");
    expect(await statusOf("/embed/link")).toBe(200);
  });

  test("the bytes and the jobs of a file whose record had gone are cleared away", async () => {
    const gone = file("film").filter(([table]) => table !== "files");
    await upgradeFrom("0.1.0", file("kept"), gone, job(1, "queued"));
    await sweepAfter(0);
    expect(await api.get("/jobs/job1")).toMatchObject({ status: "cancelled" });
    expect(await storedKeys()).toEqual(["kept/source"]);
    expect(await api.get("/files/kept")).toMatchObject({ status: "ready" });
  });
});

describe("from release 0.2.0", () => {
  const finished = (position, fields, edits) => [...job(position, "complete", fields, edits), ...assets(position)];

  test("a publication keeps its links, its rules, its chapters and its edit, and leaves nothing when it is deleted", async () => {
    const operations = [
      { type: "resize", width: 640 },
      { type: "publish", public: true },
    ];
    const columns = {
      restriction: { allowedDomains: ["example.com"], allowNoReferrer: true },
      chapters: [{ startSeconds: 0, endSeconds: 10, title: "All" }],
      source: { operations, versionIds: ["film"], sharedAnalysis: ANALYSIS },
    };
    await upgradeFrom("0.2.0", file("film"), finished(1), publication(1, columns));
    const playback = await api.get(PLAYBACK);
    expect(playback).toMatchObject({
      ...{ playback_id: "link", public: true, allowed_domains: ["example.com"], allow_no_referrer: true, operations },
      ...{ hls_url: "https://kerf.test/public/stream1/master.m3u8", chapters: [{ title: "All" }], width: 1280 },
    });
    expect(await textAt(playback.hls_url)).toBe(masterOf(STREAM));
    expect(await textAt("/public/stream1/v0.m3u8?asset_end_time=2")).toMatch(/v0-0\.m4s\n#EXT-X-ENDLIST/);
    expect(await Promise.all([segmentUrl(1), playback.mp4_url].map(textAt))).toEqual(["segment1", "mp41"]);
    expect(await statusOf(segmentUrl(1), { referer: "https://other.test/" })).toBe(403);

    const still = statusOf("/video/link/thumbnail.jpg");
    expect((await takeRequest()).request.work).toMatchObject({ operations, edit: null, sharedAnalysis: ANALYSIS });
    await api.delete("/files/film");
    expect(await still).toBe(404);
    await sweepAfter(50);
    expect({ keys: await storedKeys(), versions: await rowsIn("versions") }).toEqual({ keys: [], versions: 0 });
  });

  test("a publication whose playlists were stored can be given subtitles", async () => {
    await upgradeFrom("0.2.0", file("film"), finished(1), publication(1));
    await addSubtitles("film", { name: "Added" });
    const [, name] = /NAME="Added".*URI="(\w+)\.m3u8"/.exec(await textAt("/public/stream1/master.m3u8"));
    expect(await textAt(`/public/stream1/${name}.m3u8`)).toContain(`#EXTINF:10.000000,\n${name}.vtt`);
    expect(await textAt(`/public/stream1/${name}.vtt`)).toContain("Hello");
  });

  test("an earlier revision that was private stays so, and one that was public keeps its URLs", async () => {
    const jobs = [finished(1, { public: false }), finished(2), finished(3), assets(4), finished(5)];
    await upgradeFrom("0.2.0", file("film"), ...jobs, publication(5));
    const statusesOf = (position) =>
      Promise.all([segmentUrl(position), `/public/mp4${position}/film_web.mp4`].map((url) => statusOf(url)));
    expect({ private: await statusesOf(1), public: await statusesOf(2), jobExpired: await statusesOf(4) }).toEqual({
      private: [404, 404],
      public: [200, 200],
      jobExpired: [404, 404],
    });
    const { media_url } = await api.patch(PLAYBACK, { public: false });
    expect(await statusesOf(2)).toEqual([404, 404]);
    expect(await textAt(`${media_url}/stream1/v0-0.m4s`)).toBe("segment1");
  });

  test("an on-demand stream still has its segments made from its plan, and can be finished", async () => {
    const made = assets(1, { roles: ["stream", "poster"] });
    const onDemand = plan(1, { job_id: null, is_on_demand: 1 }).filter(
      ([, { role }]) => role !== "stream" && role !== "poster",
    );
    await upgradeFrom("0.2.0", file("film"), job(1, "complete"), made, onDemand, publication(1));
    expect(await api.get(PLAYBACK)).toMatchObject({
      mp4_url: "https://kerf.test/public/mp41/film_web.mp4",
      poster_url: "https://kerf.test/public/poster1/film_poster.jpg",
    });
    const requested = textAt(segmentUrl(1, 3));
    const helper = asPublisher(await takeRequest("film"));
    expect(helper.request.work).toMatchObject({ stream: STREAM, sharedAnalysis: ANALYSIS, part: { from: 3 } });
    await helper.store("v0-3.m4s", "made");
    await helper.report({ outcome: "part_made", bytesRead: 1 });
    expect(await requested).toBe("made");

    const finishing = await api.post(`${PLAYBACK}/finish`);
    const encoder = asPublisher(await takeRequest("film"));
    await encoder.makeAsset("mp4");
    await encoder.finish(["mp4"]);
    expect(await api.get(`/jobs/${finishing.id}`)).toMatchObject({ status: "complete" });
    expect(await textAt("/public/mp41/film_web.mp4")).toBe("mp4");
  });

  test("a first publish that was running keeps its early link, and the access that was set meanwhile", async () => {
    const restriction = { allowedDomains: ["example.com"], allowNoReferrer: true };
    await upgradeFrom("0.2.0", file("film"), job(1, "processing"), plan(1, { is_public: 0, restriction }));
    const expected = { playback_id: "early1", public: false, allowed_domains: ["example.com"] };
    const early = await api.get(PLAYBACK);
    expect(early).toMatchObject(expected);
    expect(await statusOf(early.hls_url)).toBe(200);
    await (await resumeJob()).completeWith();
    expect(await api.get("/jobs/job1")).toMatchObject({ status: "complete" });
    expect(await api.get(PLAYBACK)).toMatchObject(expected);
    expect(await textAt(early.poster_url)).toBe("poster");
    expect(await statusOf(segmentUrl(1))).toBe(404);
  });

  test("a first publish that was queued shows nothing until it runs", async () => {
    await upgradeFrom("0.2.0", file("film"), job(1, "queued", { public: true, allowed_domains: ["example.com"] }));
    expect(await api.refusal("GET", PLAYBACK)).toMatchObject({ status: 404 });
    await (await resumeJob()).completeWith();
    expect(await api.get(PLAYBACK)).toMatchObject({ public: true, allowed_domains: ["example.com"] });
  });

  test("a second publish that was running takes over when it ends, unless the video is made private first", async () => {
    const running = [...job(2, "processing"), ...plan(2)];
    await upgradeFrom("0.2.0", file("film"), finished(1), publication(1), running, job(3, "queued"));
    expect((await api.get(PLAYBACK)).hls_url).toContain("/stream1/");
    await (await resumeJob()).completeWith();
    expect(await api.get(PLAYBACK)).toMatchObject({
      playback_id: "link",
      hls_url: expect.stringContaining("/public/stream2/"),
    });
    await api.patch(PLAYBACK, { public: false });
    await (await resumeJob()).completeWith();
    expect(await api.get(PLAYBACK)).toMatchObject({ public: false, hls_url: expect.stringContaining("/stream3/") });
  });

  test("the plan of a job that had failed is cleared away", async () => {
    await upgradeFrom("0.2.0", file("film"), job(1, "failed"), plan(1), [["R2", "stream1/v0-0.m4s", "left"]]);
    expect((await send("/embed/early1")).status).toBe(404);
    await sweepAfter(0);
    expect(await storedKeys()).toEqual(["film/source"]);
  });
});

test.each(["0.1.0", "0.2.0"])("the files and jobs of %s can be searched, sorted and filtered", async (release) => {
  const [[, row]] = job(1, "complete");
  const details = release === "0.2.0" ? { user_metadata: { customer: "c1" } } : {};
  await upgradeFrom(
    release,
    file("ten", { filename: "Äpfel 10.mp4" }),
    file("film", { filename: "ДеньРождения.mp4", ...details }),
    file("two", { filename: "apfel 2.mp4" }),
    [["jobs", { ...row, metadata: { customer: "c1" } }]],
  );
  const idsAt = async (path) => (await api.get(path)).data.map(({ id }) => id);
  expect(await idsAt("/files?sort=name")).toEqual(["two", "ten", "film"]);
  expect(await idsAt("/files?q=деньрождения")).toEqual(["film"]);
  expect(await idsAt("/files?user_metadata.customer=c1")).toEqual(release === "0.2.0" ? ["film"] : []);
  expect(await idsAt("/jobs?metadata.customer=c1")).toEqual(["job1"]);
});

test("the pictures that an earlier console made for its library go, and what a user made or used stays", async () => {
  const thumbnail = { type: "thumbnail", resolution: "360p", format: "jpg" };
  const preview = { type: "preview", clip_seconds: 1, every: 145, fps: 10, height: 240, quality: 50 };
  /** A video with a job that made two pictures. */
  function uploaded(id, { operations = [thumbnail, preview], poster = {}, isDeleted = false, ...columns } = {}) {
    const [[, row]] = job(1, "complete");
    const outputs = [{ fileId: `${id}Poster` }, { fileId: `${id}Preview` }];
    const tasks = operations.map((operation) => ({ id: "task", operation }));
    return [
      ...(isDeleted ? [] : file(id)),
      ...file(`${id}Poster`, { parent_id: id, ...poster }),
      ...file(`${id}Preview`, { parent_id: id }),
      ["jobs", { ...row, id: `${id}Job`, file_id: id, tasks, outputs, ...columns }],
    ];
  }
  const asked = {
    larger: { operations: [{ ...thumbnail, resolution: "720p" }, preview] },
    timed: { operations: [{ ...thumbnail, timestamp: 2 }, preview] },
    longer: { operations: [thumbnail, preview, { type: "gif" }] },
    second: { position: 2 },
    later: { created_at: 3_600_000 },
    described: { metadata: { order: 7 } },
    announced: { webhook_url: "https://hooks.example.com/" },
  };
  await upgradeFrom(
    "0.2.0",
    ...[uploaded("plain"), uploaded("deleted", { isDeleted: true }), uploaded("logo")],
    uploaded("titled", { poster: { title: "Cover", updated_at: 2 } }),
    job(1, "complete", {}, [{ type: "watermark", image_file_id: "logoPoster" }]),
    ...Object.entries(asked).map(([id, differences]) => uploaded(id, differences)),
  );
  await sweepAfter(2);
  const kept = [
    ...["plain", "logo", "logoPoster", "titled", "titledPoster"],
    ...Object.keys(asked).flatMap((id) => [id, `${id}Poster`, `${id}Preview`]),
  ].toSorted();
  expect((await api.get("/files")).data.map(({ id }) => id).toSorted()).toEqual(kept);
  expect((await storedKeys()).map((key) => key.split("/")[0]).toSorted()).toEqual(kept);
});
