import { expect } from "vitest";
import { fileOf, testClip } from "../support/clips.ts";
import { serve } from "../support/loopback.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { srtFile } from "../support/tracks.ts";
import { browserTest } from "./chromium.ts";
import {
  accessibilityFaults,
  button,
  HOSTILE,
  mediaState,
  openSection,
  shownCues,
  tray,
  until,
  useConsole,
} from "./support.ts";

const kerf = useConsole(["--private-urls"]);
const TRIM = { type: "trim", start: 1 };

const upload = async (options) => kerf.upload(await testClip({ seconds: 4, ...options }));
const playbackOf = ({ id }) => kerf.get(`/files/${id}/playback`);
const statusAt = async (url) => (await fetch(url.replace(kerf.home, kerf.origin))).status;
const lasting = (seconds) => ({ duration_seconds: expect.closeTo(seconds, 1) });

/** Presses a button that queues a job, and returns the job once it has ended. */
async function runJob(page, name) {
  const isQueued = (response) => response.request().method() === "POST" && /\/(jobs|finish)$/.test(response.url());
  const [response] = await Promise.all([page.waitForResponse(isQueued), button(page, name).click()]);
  const job = await kerf.finished(await response.json());
  expect(job.error).toBeNull();
  return job;
}

browserTest("publishing again keeps the edit, the settings and the access that the video has now", async ({ page }) => {
  const file = await upload();
  const settings = { max_resolution: "90p", segment_duration: 2, allowed_domains: ["old.example"] };
  const first = await publishOnDemand(kerf, file, { before: [TRIM], ...settings });
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  await button(page, "Make private").waitFor();
  await kerf.patch(`/files/${file.id}/playback`, { public: false, allowed_domains: ["new.example"] });
  await runJob(page, "Publish again");
  const second = await playbackOf(file);
  expect(second).toMatchObject({
    ...{ ...lasting(3), playback_id: first.playback_id, height: 90, public: false, allowed_domains: ["new.example"] },
    operations: [TRIM, { segment_duration: 2, on_demand: true }],
  });

  await page.reload();
  await page.getByLabel("Keep the edits: Trim").uncheck();
  await page.getByText("Encoding settings").click();
  await page.getByLabel("Largest resolution").selectOption("");
  await runJob(page, "Publish again");
  expect(await playbackOf(file)).toMatchObject({ ...lasting(4), height: 180 });
  expect(problems).toEqual([]);
});

browserTest.for([
  { state: "is as that job left it", isOutdated: false, steps: [] },
  { state: "has been changed again", isOutdated: true, steps: ["resize"] },
  { state: "has been restored", isOutdated: false, steps: ["restore"] },
  { state: "has been restored and changed", isOutdated: true, steps: ["restore", "resize"] },
])("a trim that also replaced the file is made once, if the file $state", async ({ steps, isOutdated }, { page }) => {
  const file = await upload();
  await kerf.run(file, [TRIM, { type: "publish" }, { type: "thumbnail" }], { mode: "replace" });
  expect((await kerf.get(`/files/${file.id}`)).metadata).toMatchObject(lasting(3));
  if (steps.includes("restore")) await kerf.post(`/files/${file.id}/restore`, { version: 1 });
  if (steps.includes("resize")) await kerf.run(file, { type: "resize", width: 160 }, { mode: "replace" });
  await kerf.logIn(page, `#/files/${file.id}`);
  await button(page, "Publish again").waitFor();
  expect(await page.getByText("Viewers still see an earlier version").isVisible()).toBe(isOutdated);
  await runJob(page, "Publish again");
  expect(await playbackOf(file)).toMatchObject(lasting(3));
});

browserTest("an on-demand video is finished, and then unpublished after a question", async ({ page }) => {
  const file = await upload({ size: "854x480", seconds: 1 });
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  await page.getByText("Encoding settings").click();
  await page.getByLabel("Largest resolution").selectOption("360p");
  await page.getByLabel("Encode only what someone watches").check();
  await runJob(page, "Publish");
  await button(page, "Done").click();
  const { embed_url, height } = await playbackOf(file);
  expect(height).toBe(360);

  await kerf.run(file, { type: "resize", width: 160 }, { mode: "replace" });
  await runJob(page, "Finish encoding");
  await page.reload();
  await page.getByText("Viewers still see an earlier version").waitFor();
  expect(await button(page, "Finish encoding").count()).toBe(0);

  await page.evaluate(() => Object.assign(window, { ask: confirm, confirm: () => false }) && null);
  await button(page, "Unpublish").click();
  await button(page, "Make private").click();
  await button(page, "Make public").click();
  await until(() => statusAt(embed_url)).toBe(200);
  await page.evaluate(() => Object.assign(window, { confirm: ask }) && null);
  await button(page, "Unpublish").click();
  await button(page, "Publish").waitFor();
  expect({ status: await statusAt(embed_url), problems }).toEqual({ status: 404, problems: [] });
});

browserTest("subtitles are added, shown by the page's player, renamed and removed", async ({ page }) => {
  const file = await upload();
  const { hls_url } = await publishOnDemand(kerf, file);
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  const section = await openSection(page, "Subtitles and audio");
  await section.locator("input[type=file]").setInputFiles(await fileOf("srt", "no cues"));
  await button(tray(page), "Delete it").click();
  await section.locator("input[type=file]").setInputFiles(await srtFile([[0, 9, "Hallo"]]));
  await section.getByLabel("Language").fill("?");
  await section.getByLabel("Play it by default").check();
  await button(section, "Add subtitles").click();
  await section.locator("[data-field=language]").getByText("Enter a language").waitFor();
  await section.getByLabel("Language").fill("de");
  await button(section, "Add subtitles").click();
  const item = section.getByRole("listitem").filter({ hasText: "Subtitles · de" });
  await item.getByText("Ready").waitFor();
  await button(page, "play").click();
  await until(() => shownCues(page)).toEqual(["Hallo"]);

  await button(item, "Edit").click();
  await item.getByLabel("Name in the menu").fill(HOSTILE);
  await item.getByLabel("Play it by default").uncheck();
  expect(await accessibilityFaults(page)).toEqual([]);
  await button(item, "Save track").click();
  await item.getByText(HOSTILE).waitFor();
  const { data } = await kerf.get(`/files/${file.id}/playback/tracks`);
  expect(data.at(-1)).toMatchObject({ name: HOSTILE, language: "de", default: false });
  await button(item, "Remove").click();
  await item.waitFor({ state: "detached" });
  expect(await (await fetch(hls_url)).text()).not.toContain("SUBTITLES");
  expect(problems).toEqual([]);
});

browserTest("chapters, further links and allowed sites are changed", async ({ page }) => {
  const file = await upload();
  await publishOnDemand(kerf, file);
  await page.setViewportSize({ width: 360, height: 740 });
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  const chapters = await openSection(page, "Chapters");
  await chapters.getByRole("textbox").fill("0:00 Opening\n9:00 Late");
  await button(page, "Save chapters").click();
  expect(await chapters.getByRole("alert").textContent()).toMatch(/^Chapter 2, start: is not before the end/);
  await chapters.getByRole("textbox").fill("0:00 Opening\n2 - Credits");
  await button(page, "Save chapters").click();
  await chapters.getByText("Viewers see 2 chapters").waitFor();
  expect(await chapters.getByRole("textbox").inputValue()).toBe("0:00 Opening\n0:02 Credits");
  await button(page, "Use the file's own").click();
  await until(() => chapters.getByRole("textbox").inputValue()).toBe("");

  await (await openSection(page, "More links")).getByLabel("Who can watch").selectOption("private");
  await button(page, "Add a link").click();
  const link = await page.getByRole("textbox", { name: "Link 2" }).inputValue();
  expect({ signed: await statusAt(link), bare: await statusAt(link.split("?")[0]) }).toEqual({
    signed: 200,
    bare: 404,
  });
  expect(await accessibilityFaults(page)).toEqual([]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await button(page, "Delete link").click();
  await until(() => statusAt(link)).toBe(404);

  const sites = await openSection(page, "Allowed sites");
  await sites.getByRole("textbox").fill("a.example, my blog");
  await button(page, "Save sites").click();
  expect(await sites.getByRole("alert").textContent()).toContain("“my blog” is not one");
  await sites.getByRole("textbox").fill("a.example, b.example c.example");
  await button(page, "Save sites").click();
  await tray(page).getByText("Saved the allowed sites").waitFor();
  expect(await playbackOf(file)).toMatchObject({ allowed_domains: ["a.example", "b.example", "c.example"] });
  await page.getByText("It plays only when it is embedded on a.example, b.example, or c.example.").waitFor();
  expect(await page.getByText("Anyone with the link can watch").count()).toBe(0);
  expect(problems).toEqual([]);
});

browserTest(
  "another file takes over the link, with its edit and its access, and can be published again",
  async ({ page }) => {
    const file = await upload();
    const { playback_id } = await publishOnDemand(kerf, file, { before: [TRIM], public: false });
    const problems = await kerf.logIn(page, `#/files/${file.id}`);
    const section = await openSection(page, "Replace with another file");
    await section.locator("input[type=file]").setInputFiles(await testClip({ seconds: 3 }));
    const { file_id: id } = await runJob(page, "Replace");
    await page.waitForURL(`**/#/files/${id}`);
    const expected = { ...lasting(2), playback_id, public: false };
    expect(await playbackOf({ id })).toMatchObject(expected);
    const { tasks } = await runJob(page, "Publish again");
    expect(tasks.at(-1).parameters).not.toHaveProperty("replaces");
    expect(await playbackOf({ id })).toMatchObject(expected);
    expect(problems).toEqual([]);
  },
);

browserTest(
  "a timeline with no source plays, leads to its MP4, and is published again and replaced",
  async ({ page }) => {
    const clip = await upload({ seconds: 0.5 });
    const compose = { type: "compose", clips: [{ file_id: clip.id }, { color: "red", duration: 0.5 }] };
    const { file_id: id } = await kerf.finished(
      await kerf.post("/jobs", { operations: [compose, { type: "publish" }] }),
    );
    const problems = await kerf.logIn(page, `#/files/${id}`);
    await button(page, "play").click();
    await until(() => mediaState(page)).toMatchObject({ height: 180, hasEnded: true });
    expect(await page.locator(".heading .note").textContent()).toMatch(/^Timeline · /);
    expect(await page.getByRole("navigation", { name: "Edit" }).textContent()).toBe("Poster");
    expect(await button(page, "Run").count()).toBe(0);
    await page.getByRole("link", { name: "Open its MP4" }).click();
    await button(page, "Download").waitFor();
    await page.goBack();
    await page.getByRole("link", { name: "Poster" }).click();
    await until(() =>
      page
        .locator("main img")
        .first()
        .evaluate((image) => image.naturalWidth),
    ).toBe(320);
    await button(page, "Use this frame").click();

    await button(page, "Unpublish").click();
    await page.getByText("It has an MP4 once it is published").waitFor();
    await page.getByText("Encoding settings").click();
    await page.getByLabel("Encode only what someone watches").check();
    await runJob(page, "Publish");
    await button(page, "Done").click();
    await runJob(page, "Publish again");
    expect(await playbackOf({ id })).toMatchObject(lasting(1));
    await (await openSection(page, "Replace with another file")).getByLabel("New file").selectOption(clip.id);
    await runJob(page, "Replace");
    expect(await playbackOf(clip)).toMatchObject(lasting(0.5));
    expect(problems).toEqual([]);
  },
);

browserTest("a receiver gets the events about a publication only if they are ticked", async ({ page }) => {
  const receiver = await serve((_request, response) => response.end());
  await kerf.logIn(page, "#/webhooks");
  await page.getByLabel("URL").fill(receiver.url);
  await page.getByLabel("video.track.failed").check();
  await button(page, "Add receiver").click();
  await until(async () => (await kerf.get("/webhooks")).data).toMatchObject([
    { events: ["video.compressed", "video.processed", "video.failed", "validation.complete", "video.track.failed"] },
  ]);
});

browserTest("a private link lasts as long as is chosen, and the owner's player outlasts it", async ({ page }) => {
  const file = await upload({ seconds: 1 });
  await publishOnDemand(kerf, file, { public: false });
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  const hoursLeft = (url) => Math.round((/\b\d{10}\b/.exec(url)[0] - Date.now() / 1000) / 3600);
  const linkHours = async () => hoursLeft(await page.getByRole("textbox", { name: "Share link" }).inputValue());
  expect(await linkHours()).toBe(1);
  await page.getByLabel("A private link lasts").selectOption("1 day");
  await until(linkHours).toBe(24);
  const [request] = await Promise.all([page.waitForRequest(/master\.m3u8/), button(page, "play").click()]);
  expect(hoursLeft(request.url())).toBe(7 * 24);
  await until(() => mediaState(page)).toMatchObject({ hasEnded: true });
  expect(problems).toEqual([]);
});

browserTest("the player takes a new title, and the views stay after unpublishing", async ({ page }) => {
  const file = await upload({ seconds: 1 });
  const { media_url } = await publishOnDemand(kerf, file);
  await fetch(`${media_url}/views`, { method: "POST", body: JSON.stringify({ started: true }) });
  await kerf.logIn(page, `#/files/${file.id}`);
  await page.getByRole("textbox", { name: "Title" }).fill("Renamed");
  await button(page, "Save").click();
  await until(() => page.locator(".player-title").textContent()).toBe("Renamed");
  await button(page, "Unpublish").click();
  await button(page, "Publish").waitFor();
  await page.reload();
  await page.getByRole("img", { name: /^Plays by day\. \w+ \d+: 1\.$/ }).waitFor();
});
