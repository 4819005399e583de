import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { scratch } from "../support/ffmpeg.ts";
import { checkHls, readMaster } from "../support/hls.ts";
import { frameNumbers, inspect } from "../support/inspect.ts";
import { kerf, launched } from "../support/kerf.ts";
import { fetchFile, urlsOf } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { connect } from "../support/service.ts";
import { srtFile } from "../support/tracks.ts";
import { fetchBytes, openStream } from "../support/viewer.ts";
import { breaksBetween } from "./additions.ts";
import { lasting, SETTINGS } from "./snapshot.ts";

// What is in releases/ never changes. If a test here fails, the change is what must give way.

const RELEASES = join(import.meta.dirname, "releases");
const current = await (await fetch(`${kerf.origin}/api/docs/spec`)).json();

describe.each(readdirSync(RELEASES))("since %s", (release) => {
  const read = (name) => JSON.parse(gunzipSync(readFileSync(join(RELEASES, release, `${name}.json.gz`))));

  test("the API has only been added to", () => expect(breaksBetween(read("openapi"), current)).toEqual([]));

  test("what was stored opens whole, and the work that was under way is finished", async () => {
    const state = scratch();
    mkdirSync(state);
    execFileSync("tar", ["xzf", join(RELEASES, release, "state.tar.gz"), "-C", state]);
    const { key, answers, hashes, unfinished, token } = read("expected");
    const { origin } = await launched({ state, env: SETTINGS });
    const account = connect(origin, key);

    for (const [path, answer] of Object.entries(answers))
      expect(lasting(await account.get(path), origin), path).toMatchObject(answer);
    for (const [path, hash] of Object.entries(hashes)) {
      const bytes = await (await fetch((await account.get(path)).download_url)).bytes();
      // A master playlist is written when it is served, with one attribute that the stored one lacks.
      const stored = Buffer.from(bytes).toString("latin1").replaceAll(",CLOSED-CAPTIONS=NONE", "");
      expect(createHash("sha256").update(stored, "latin1").digest("hex"), path).toBe(hash);
    }
    const labels = (await account.get("/files?include_assets=false")).data.map(({ label }) => label);
    expect(labels).toContain("café 🎬_thumbnail.jpg (thumbnail)");
    const found = (await account.get("/files?q=CAFE+🎬+thumb&sort=name")).data.map(({ label }) => label);
    expect(found).toContain("café 🎬_thumbnail.jpg (thumbnail)");
    // Release 0.1.0 kept no record of a publication's source, so its stills come from its MP4.
    const playbackPath = Object.keys(answers).find((path) => path.endsWith("/playback"));
    const playback = await account.get(playbackPath);
    expect((await inspect(await fetchFile(`${playback.media_url}/thumbnail.jpg`))).size).toBe("64x36");
    for (const url of urlsOf(playback)) expect((await fetch(url, { method: "HEAD" })).status, url).toBe(200);
    const { id: file_id } = await account.upload(await srtFile([[0, 1, "Added"]]));
    await account.post(`${playbackPath}/tracks?wait=60`, { type: "subtitles", file_id, language: "de" });
    const { media, renditions: stored } = await checkHls(playback.hls_url);
    expect([stored[0].size, media.at(-1).LANGUAGE]).toEqual(["64x36", "de"]);

    const jobs = await Promise.all(unfinished.map((id) => account.finished({ id })));
    expect(await Promise.all(jobs.map(({ outputs }) => frameNumbers(outputs[0].download_url)))).toEqual([
      range(0, 120),
      range(30, 90),
    ]);
    // Release 0.1.0 had neither tokens nor on-demand streams.
    if (release === "0.1.0") return;
    const { variants } = await readMaster(`${origin}/video/${token}/master.m3u8`);
    const streamUrl = new URL("master.m3u8", variants[0].url);
    await fetchBytes((await openStream(streamUrl)).renditions[0].segments[3].url);
    const streamed = (await account.get("/files?include_assets=false")).data.find(({ title }) => title === "Café");
    await account.post(`/files/${streamed.id}/playback/finish?wait=200`);
    expect(await frameNumbers((await checkHls(streamUrl)).renditions[0].path)).toEqual(range(30, 570));
  });
});

const job = ({ components }) => components.schemas.Job;
const request = ({ components }) => components.schemas.JobRequest;
const operations = (document) => request(document).properties.operations;

test.each([
  ["a route removed", (document) => delete document.paths["/api/v1/jobs/{id}/retry"]],
  ["a field removed from an answer", (document) => delete job(document).properties.progress],
  ["a field of an answer that may be missing", (document) => job(document).required.pop()],
  ["a field of another type", (document) => Object.assign(job(document).properties.progress, { type: "string" })],
  ["a value removed", (document) => request(document).properties.mode.enum.pop()],
  ["another default", (document) => Object.assign(request(document).properties.mode, { default: "replace" })],
  ["a field newly required", (document) => Object.assign(request(document), { required: ["mode"] })],
  ["a tighter limit", (document) => Object.assign(operations(document), { maxItems: 10 })],
  ["an operation removed", (document) => operations(document).items.oneOf.pop()],
  ["a parameter removed", (document) => document.paths["/api/v1/jobs"].get.parameters.pop()],
  ["a key needed where none was", ({ paths }) => Object.assign(paths["/health"].get, { security: [{ bearer: [] }] })],
])("%s is a break", (_name, change) => {
  const changed = structuredClone(current);
  change(changed);
  expect(breaksBetween(current, changed)).not.toEqual([]);
});

test("a new route, field, value or operation, and a wider limit, are no break", () => {
  const earlier = structuredClone(current);
  delete earlier.paths["/api/v1/buckets"];
  delete request(earlier).properties.parent_id;
  job(earlier).required = job(earlier).required.filter((name) => name !== "pieces");
  delete job(earlier).properties.pieces;
  request(earlier).properties.mode.enum.pop();
  Object.assign(operations(earlier), { maxItems: 10 }).items.oneOf.pop();
  expect(breaksBetween(earlier, current)).toEqual([]);
});
