import { beforeAll, expect } from "vitest";
import { testClip } from "../support/clips.ts";
import { range } from "../support/range.ts";
import { browserTest } from "./chromium.ts";
import { button, until, useConsole } from "./support.ts";

const kerf = useConsole();
const tileCount = (page) => page.locator(".tile").count();
const backLink = (page) => page.getByRole("link", { name: "← Library" });

// Subtitles need neither FFmpeg nor a thumbnail.
beforeAll(async () => {
  const cue = "1\n00:00:00,000 --> 00:00:01,000\nHello\n";
  for (const name of [...range(0, 40).map((number) => `lesson-${number}.srt`), "other.srt"])
    await kerf.uploadBytes(cue, name, { wait: 60 });
});

browserTest(
  "Back, a reload and the link to the library keep the search, the pages and the scroll",
  async ({ page }) => {
    const problems = await kerf.logIn(page);
    await page.getByRole("searchbox").fill("lesson");
    await page.getByLabel("Sort").selectOption("oldest");
    await until(() => page.locator(".tile > .title").first().textContent()).toBe("lesson-0.srt");
    await button(page, "Show more").click();
    const last = page.getByRole("link", { name: "lesson-39.srt" });
    await last.scrollIntoViewIfNeeded();
    const placeOf = async () => ({
      search: await page.getByRole("searchbox").inputValue(),
      tiles: await tileCount(page),
      top: await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => resolve(scrollY)))),
    });
    const place = await placeOf();
    expect(place).toEqual({ search: "lesson", tiles: 40, top: expect.toSatisfy((top) => top > 1000) });
    for (const goBack of [() => page.goBack(), () => backLink(page).click()]) {
      await last.click();
      await page.getByRole("heading", { name: "lesson-39.srt" }).waitFor();
      await goBack();
      await until(placeOf).toEqual(place);
    }
    await page.reload();
    await until(placeOf).toEqual(place);
    await page.getByRole("link", { name: "Library", exact: true }).click();
    await until(placeOf).toEqual({ search: "", tiles: 36, top: 0 });
    expect(problems).toEqual([]);
  },
);

browserTest("ticks outlast a search and a visit, and All ticks what has not been loaded too", async ({ page }) => {
  await kerf.logIn(page);
  const count = () => page.getByRole("region", { name: "Selected files" }).locator("span").first().textContent();
  await page.getByLabel("Select other.srt").check();
  await page.getByLabel("Select lesson-39.srt").check();
  await page.getByRole("searchbox").fill("other");
  await until(count).toBe("2 selected, 1 not shown here");
  await page.locator(".tile").click();
  await button(page, "Delete").click();
  await page.getByText("No file matches").waitFor();
  await until(count).toBe("1 selected, 1 not shown here");
  await page.getByRole("searchbox").fill("lesson");
  await until(count).toBe("1 selected");
  await button(page, "All").click();
  await until(count).toBe("40 selected, 4 not shown here");
  await button(page, "Delete").click();
  await until(() => tileCount(page)).toBe(0);
  expect((await kerf.get("/files")).data).toEqual([]);
});

browserTest("a file's page reaches every one of its jobs", async ({ page }) => {
  const file = await kerf.upload(await testClip({ seconds: 0.2, size: "32x18", audio: false }));
  for (const _ of range(0, 25)) {
    const { id } = await kerf.submit(file, { type: "thumbnail" });
    await kerf.request("POST", `/jobs/${id}/cancel`);
  }
  await kerf.logIn(page, `#/files/${file.id}`);
  const jobCount = () => page.getByRole("region", { name: "Jobs" }).getByRole("listitem").count();
  for (const count of [23, 25]) {
    await button(page, "Show earlier jobs").click();
    await until(jobCount).toBe(count);
  }
  await page.reload();
  await until(jobCount).toBe(25);
  expect(await button(page, "Show earlier jobs").count()).toBe(0);
});
