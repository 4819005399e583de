import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { fileOf, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { holdJobs } from "../support/held-jobs.ts";
import { serve } from "../support/loopback.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { srtFile } from "../support/tracks.ts";
import { hasBrowser, openBrowser } from "./chromium.ts";
import { button, isInView, openSection, PASSWORD, until, useConsole } from "./support.ts";

// Every button that sends a request is pressed offline, twice at once, during a job and after a delete.

const held = holdJobs();
const kerf = useConsole(["--private-urls"], held.env);

const TINY = { seconds: 0.4, size: "64x36" };
const clips = {};
let browser, page, problems;

// What an action works on. `at` is its page, `file` is what a job can run on, and `path` is what can be deleted.

async function file(clip = clips.plain) {
  const uploaded = await kerf.upload(clip, `${crypto.randomUUID().slice(0, 8)}.mp4`);
  return { file: uploaded, at: `files/${uploaded.id}`, path: `/files/${uploaded.id}` };
}
/** Adds to a subject. `prepare` may return other fields for it. */
const having = (make, prepare) => async () => {
  const subject = await make();
  return { ...subject, ...(await prepare(subject)) };
};
const inLibrary = having(file, ({ file }) => ({ at: `files?q=${file.filename}` }));
const withResult = having(inLibrary, async ({ file }) => void (await kerf.run(file, { type: "trim", end: 0.3 })));
const inEditor = (name, make = file) => having(make, ({ at }) => ({ at: `${at}/${name}` }));
const published = having(file, async ({ file }) => void (await publishOnDemand(kerf, file)));
const publication = having(published, ({ path }) => ({ path: `${path}/playback` }));
const partOfPublication = (kind, body) =>
  having(publication, async ({ path }) => {
    const { id } = await kerf.post(`${path}/${kind}`, body());
    return { path: `${path}/${kind}/${id}` };
  });
const track = partOfPublication("tracks", () => ({ type: "subtitles", file_id: clips.subtitles.id, language: "de" }));
const link = partOfPublication("ids", () => ({}));
const twoVersions = having(file, async ({ file }) => {
  await kerf.run(file, { type: "trim", end: 0.3 }, { mode: "replace" });
});
const withPoster = having(file, async ({ path }) => void (await kerf.patch(path, { poster_time: 0.1 })));
const withWords = (make) =>
  having(make, async ({ file }) => {
    await kerf.put(`/files/${file.id}/transcript`, { language: "en", words: [{ word: "Hi", start: 0, end: 0.1 }] });
  });
const transcript = having(withWords(file), ({ path }) => ({ path: `${path}/transcript` }));
const runningJob = having(file, async ({ file }) => {
  held.hold();
  return { file: null, path: `/jobs/${(await kerf.submit(file, held.operation)).id}` };
});
const cancelledJob = having(file, async ({ file }) => {
  held.hold();
  await kerf.post(`/jobs/${(await kerf.submit(file, held.operation)).id}/cancel`);
  held.release();
});
const comparison = having(file, async ({ file }) => {
  const { job } = await kerf.run(file, { type: "trim", end: 0.3 });
  return { at: `jobs/${job.id}`, path: `/files/${job.outputs[0].file_id}` };
});
const runningBatch = having(file, async ({ file }) => {
  held.hold();
  const { id } = await kerf.post("/batches", { file_ids: [file.id], operations: [held.operation] });
  return { file: null, at: `batches/${id}`, path: `/batches/${id}` };
});
const endedBatch = having(file, async ({ file }) => {
  const { id } = await kerf.post("/batches", { file_ids: [file.id], operations: [{ type: "thumbnail" }] });
  const { jobs } = await kerf.get(`/batches/${id}?wait=300`);
  return { at: `batches/${id}`, path: `/files/${jobs[0].outputs[0].file_id}` };
});
const only = (at) => () => ({ at });
async function key() {
  for (const { id, revoked_at } of (await kerf.get("/keys")).data) if (!revoked_at) await kerf.delete(`/keys/${id}`);
  return { at: "keys", path: `/keys/${(await kerf.post("/keys", { name: "Blog" })).id}` };
}
const listen = async () => (await serve((_request, response) => response.end())).url;
async function receiver() {
  for (const { id } of (await kerf.get("/webhooks")).data) await kerf.delete(`/webhooks/${id}`);
  const { id } = await kerf.post("/webhooks", { url: await listen(), events: ["validation.complete"] });
  await kerf.post(`/webhooks/${id}/test`);
  return { at: "webhooks", path: `/webhooks/${id}` };
}

const tick = ({ file }) => page.getByLabel(`Select ${file.filename}`, { exact: true }).check();
const choose = (label, option) => page.getByRole("combobox", { name: label }).selectOption(option);
const type = (label, text) => page.getByRole("textbox", { name: label }).fill(text);
const inSection = (title, fill) => async (subject) => {
  await openSection(page, title);
  await fill?.(subject);
};
const inTracks = (fill) => inSection("Subtitles and audio", fill);
const resize = async () => {
  await choose("Operation", "resize");
  await type("Width", "32");
};
const GONE = /no longer exists/;

/**
 * `fill` gets the page ready, and `says` is what it shows after the press. `duringJob` and `afterDelete` are what it
 * shows then, if that is unusual. A press makes one change or download, unless `changes` gives another number.
 *
 * - `usesUp`: the action cannot be repeated on the same subject.
 * - `stopsJob`, `waitsForJob`: the action cancels the file's job, or its button is disabled until that has ended.
 * - `stays`: the button is still there after the delete.
 */
// biome-ignore format: one action on each line
const ACTIONS = [
  { in: "selection", press: "All", on: withResult, fill: tick, changes: 0, says: "2 selected", afterDelete: /^1 selected/, stays: true },
  { in: "selection", press: "Download", on: inLibrary, fill: tick, says: "Downloading 1 file", afterDelete: /nothing to download/ },
  { in: "selection", press: "Delete", on: inLibrary, fill: tick, says: "Deleted 1 file", usesUp: true, stopsJob: true, afterDelete: "Deleted 1 file" },
  { in: "selection", press: "Run", on: inLibrary, fill: (subject) => tick(subject).then(() => choose("Profile", "profile/thumbnail")), says: /^1 (queued|processing|complete)$/ },
  { in: "uploads", press: "Delete it", on: only("files"), fill: async () => page.locator("input[type=file]").setInputFiles(await fileOf("mp4", "text")) },
  { in: "file", press: "Download", on: file },
  { in: "file", press: "Delete", on: file, says: /^Deleted /, usesUp: true, stopsJob: true, afterDelete: /^Deleted / },
  { in: "file", press: "Save", on: file, says: "Saved" },
  { in: "file", press: "Run", on: file, fill: resize, says: "Queued: Resize" },
  { in: "file", press: "Preview", on: file, fill: resize, says: /^The result lasts|^Waiting/ },
  { in: "file", press: "Restore", on: twoVersions, says: /^Restored version/, waitsForJob: true },
  { in: "file", press: "Play", on: () => file(clips.unplayable), usesUp: true },
  { in: "transcript", press: "Transcribe", on: file, says: "Queued: Transcribe", usesUp: true },
  { in: "transcript", press: "Save words", on: transcript, fill: () => button(page, "Correct").click(), says: "Saved the words", usesUp: true },
  { in: "transcript", press: "Cut the struck words", on: withWords(file), fill: () => button(page, "Strike out").click(), says: "Queued: Cut", waitsForJob: true, usesUp: true },
  { in: "transcript", press: "Delete transcript", on: transcript, says: "Deleted the transcript", usesUp: true },
  { in: "jobs", press: "Cancel", on: runningJob, says: "Cancelled", usesUp: true },
  { in: "jobs", press: "Retry", on: cancelledJob, says: "Queued again", usesUp: true },
  { in: "comparison", press: "Download", on: comparison },
  { in: "batch", press: "Cancel all", on: runningBatch, says: "1 cancelled", usesUp: true },
  { in: "batch", press: "Download", on: endedBatch, says: "Downloading 1 file", afterDelete: /nothing to download/, stays: true },
  { in: "editor", press: "Trim", on: inEditor("trim"), fill: () => type("End", "0.2"), says: "Queued: Trim", waitsForJob: true },
  { in: "editor", press: "Crop", on: inEditor("crop"), says: "Queued: Crop", waitsForJob: true },
  { in: "editor", press: "Add the watermark", on: inEditor("watermark"), says: "Queued: Watermark", waitsForJob: true },
  { in: "editor", press: "Use this frame", on: inEditor("poster"), says: "Saved the poster" },
  { in: "editor", press: "Let Kerf choose", on: inEditor("poster", withPoster), says: "Kerf now chooses the poster", usesUp: true },
  { in: "share", press: "Publish", on: file, says: "Ready to share", duringJob: "Publishing…", usesUp: true },
  { in: "share", press: /^Make (private|public)$/, on: publication, says: /^The link is now/ },
  { in: "share", press: "Publish again", on: publication, says: /^Publishing again/ },
  { in: "share", press: "Finish encoding", on: published, says: "Encoding the rest", usesUp: true },
  { in: "share", press: "Unpublish", on: publication, says: "Unpublished", usesUp: true },
  { in: "share", press: "Add subtitles", on: publication, fill: inTracks(() => choose("Add subtitles", clips.subtitles.id).then(() => type("Name in the menu", `${Date.now()}`)).then(() => type(/^Language/, "de"))), says: "Added the track" },
  { in: "share", press: "Generate captions", on: withWords(publication), fill: inTracks(), says: "Generating the captions", usesUp: true },
  { in: "share", press: "Save track", on: track, fill: inTracks(() => button(page, "Edit").last().click()), says: "Saved the track" },
  { in: "share", press: "Remove", on: track, fill: inTracks(), says: "Removed the track", usesUp: true },
  { in: "share", press: "Save chapters", on: publication, fill: inSection("Chapters", () => type("A time", "0:00 One")), says: "Saved the chapters" },
  { in: "share", press: "Use the file's own", on: published, fill: inSection("Chapters"), says: "Saved the chapters" },
  { in: "share", press: "Add a link", on: published, fill: inSection("More links"), says: "Added a link" },
  { in: "share", press: "Delete link", on: link, fill: inSection("More links"), says: "Deleted the link", usesUp: true },
  { in: "share", press: "Save sites", on: publication, fill: inSection("Allowed sites"), says: "Saved the allowed sites" },
  { in: "share", press: "Replace", on: having(published, async () => ({ other: (await file()).file })), fill: inSection("Replace with another file", ({ other }) => choose("New file", other.id)), says: /^The links will show this file/, usesUp: true },
  { in: "keys", press: "Create key", on: only("keys"), fill: () => type("Name", "Blog"), says: /^Your new key/ },
  { in: "keys", press: "Revoke", on: key, says: "Revoked Blog", afterDelete: "Revoked Blog", usesUp: true },
  { in: "webhooks", press: "Add receiver", on: only("webhooks"), fill: async () => type("URL", await listen()), says: /^Signing secret/ },
  { in: "webhooks", press: "Send a test event", on: receiver, says: "The test event was delivered" },
  { in: "webhooks", press: "Send again", on: receiver, says: "Sending it again" },
  { in: "webhooks", press: "Delete", on: receiver, says: "Deleted the receiver", usesUp: true },
  { in: "header", press: "Log out", on: only("keys"), says: "Log in to Kerf" },
  { in: "login", press: "Log in", on: having(only("keys"), () => page.context().clearCookies()), fill: () => page.getByLabel("Password").fill(PASSWORD), says: "New key" },
];

const changes = [];
let visitCount = 0;

/** Loads the subject's page afresh, and returns the action's button. */
async function open(action, subject) {
  await page.goto(`${kerf.home}/?${visitCount++}#/${subject.at}`);
  await action.fill?.(subject);
  const control = button(page, action.press).last();
  await control.waitFor();
  changes.length = 0;
  return control;
}

const answers = () => page.locator("form, .tray").getByRole("alert");

async function expectDone(action, says = action.says) {
  const expected = action.changes ?? 1;
  if (says) await page.getByText(says, { exact: true }).last().waitFor();
  await until(() => answers().allTextContents()).toEqual([]);
  await eventually(() => expect(changes.length).toBeGreaterThanOrEqual(expected));
  expect(changes).toHaveLength(expected);
}

async function jobsEnd({ file }) {
  held.release();
  const { data } = await kerf.get(`/jobs?file_id=${file.id}`);
  return (await Promise.all(data.map(kerf.finished))).flatMap(({ error }) => error ?? []);
}

async function pressOffline(control) {
  await control.click({ trial: true });
  await page.context().setOffline(true);
  await control.click();
  const answer = answers().filter({ hasText: "Kerf cannot be reached" }).last();
  await answer.waitFor();
  await until(() => isInView(answer)).toBe(true);
  await page.context().setOffline(false);
  changes.length = 0;
}

/** The second click lands wherever the first did, even if the page has changed by then. */
async function pressTwice(control) {
  await control.click();
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
}

async function pressDuringJob(action, subject) {
  held.hold();
  const job = await kerf.submit(subject.file, held.operation, { mode: "replace" });
  await eventually(() => expect(held.isWaiting()).toBe(true));
  const control = await open(action, subject);
  if (action.waitsForJob) expect(await control.isDisabled()).toBe(true);
  else {
    await control.click();
    await expectDone(action, action.duringJob);
  }
  const status = action.stopsJob ? "cancelled" : "complete";
  expect(await jobsEnd(subject)).toEqual([]);
  expect(await kerf.get(`/jobs/${job.id}`)).toMatchObject({ status });
}

/** The press comes first and its requests wait, so that the page cannot learn of the delete in any other way. */
async function pressAfterDelete(action, subject) {
  const { afterDelete = GONE } = action;
  const control = await open(action, subject);
  await control.click({ trial: true });
  const pressed = await control.elementHandle();
  const deleted = Promise.withResolvers();
  await page.route("**/api/v1/**", (route) => deleted.promise.then(() => route.continue()));
  await control.click();
  await kerf.delete(subject.path);
  deleted.resolve();
  await page.locator(".tray, .selection-bar").getByText(afterDelete).waitFor();
  if (!action.stays) await pressed.waitForElementState("hidden");
}

describe.skipIf(!hasBrowser)("every action", () => {
  beforeAll(async () => {
    clips.plain = await testClip(TINY);
    clips.unplayable = await testClip({ ...TINY, options: "-c:a ac3" });
    clips.subtitles = await kerf.upload(await srtFile([[0, 1, "Hallo"]]));
    ({ browser, page } = await openBrowser());
    // A page that is at rest refreshes every ten seconds, which would hide that an action did not refresh it.
    await page.addInitScript(() => {
      const { setTimeout } = window;
      window.setTimeout = (run, ms) => (ms === 10_000 ? 0 : setTimeout(run, ms));
    });
    problems = await kerf.logIn(page);
    page.on("request", (request) => !/GET|HEAD/.test(request.method()) && changes.push(request.url()));
    page.on("download", (download) => changes.push(download.url()));
  });
  afterAll(() => browser.close());

  test.for(ACTIONS)("$in: $press", async (action, { onTestFinished }) => {
    onTestFinished(async () => {
      held.release();
      await page.unrouteAll({ behavior: "ignoreErrors" });
      await page.context().setOffline(false);
    });
    let subject = await action.on();
    const next = async () => (subject = action.usesUp ? await action.on() : subject);

    const control = await open(action, subject);
    await pressOffline(control);
    await pressTwice(control);
    await expectDone(action);
    if (subject.file) expect(await jobsEnd(subject)).toEqual([]);
    if (subject.file) await pressDuringJob(action, await next());
    if (subject.path) await pressAfterDelete(action, await next());
    expect(problems.splice(0)).toEqual([]);
  });
});
