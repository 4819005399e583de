import { copyFile, mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { expect } from "vitest";
import { fileOf, testClip } from "../support/clips.ts";
import { scratch } from "../support/ffmpeg.ts";
import { srtFile } from "../support/tracks.ts";
import { browserTest } from "./chromium.ts";
import { accessibilityFaults, button, chooseSetting, isInView, shownCues, tray, until, useConsole } from "./support.ts";

const kerf = useConsole();
const namesOf = async (q) => (await kerf.get(`/files?q=${q}&sort=name`)).data.map(({ filename }) => filename);

/** Drops files or folders on the page, as a file manager does. */
async function drop(page, ...files) {
  const session = await page.context().newCDPSession(page);
  for (const type of ["dragEnter", "dragOver", "drop"])
    await session.send("Input.dispatchDragEvent", {
      type,
      x: 200,
      y: 200,
      data: { items: [], files, dragOperationsMask: 1 },
    });
}

/** Drops the connection of every part, until the function that it returns is called. */
async function blockParts(page) {
  await page.route("**/parts/*", (route) => route.abort("connectionreset"));
  return () => page.unroute("**/parts/*");
}

browserTest("a file that cannot be used says why, in view, and can be deleted from there", async ({ page }) => {
  const clip = await testClip();
  const { id } = await kerf.upload(clip);
  const truncated = await fileOf("mp4", (await readFile(clip)).subarray(0, 9000));
  const text = await fileOf("txt", "Dear diary");
  await page.setViewportSize({ width: 360, height: 640 });
  const problems = await kerf.logIn(page, `#/files/${id}`);
  await page.getByRole("heading", { name: "Details" }).scrollIntoViewIfNeeded();
  for (const path of [text, truncated]) {
    await drop(page, path);
    const alert = tray(page).getByRole("alert");
    const shown = await alert.textContent();
    expect((await kerf.get(`/files?q=${basename(path)}`)).data).toMatchObject([{ error: { message: shown } }]);
    expect(await isInView(alert)).toBe(true);
    if (path === text) expect(await accessibilityFaults(page)).toEqual([]);
    await button(tray(page), "Delete it").click();
    await alert.waitFor({ state: "detached" });
    expect(await namesOf(basename(path))).toEqual([]);
  }
  expect(problems).toEqual([]);
});

browserTest("a dropped folder uploads its videos, and one without videos says so", async ({ page }) => {
  const [folder, clip] = [scratch("-holiday"), await testClip({ seconds: 0.3 })];
  for (const name of ["day 2", "notes"]) await mkdir(join(folder, name), { recursive: true });
  for (const name of ["trip-a.mp4", "day 2/trip-b.MOV", ".trip-hidden.mp4"]) await copyFile(clip, join(folder, name));
  await writeFile(join(folder, "notes/trip.txt"), "Packing list");
  await kerf.logIn(page);
  await drop(page, folder);
  await tray(page).getByText("That leaves out 1 file").waitFor();
  await until(() => page.locator(".tile", { hasText: "trip" }).count()).toBe(2);
  expect(await namesOf("trip")).toEqual(["trip-a.mp4", "trip-b.MOV"]);
  await drop(page, join(folder, "notes"));
  expect(await tray(page).getByRole("alert").textContent()).toContain("The folder notes has no videos");
});

browserTest(
  "a file that is dropped twice is uploaded once, and one that is moved meanwhile fails",
  async ({ page }) => {
    const [twice, moved] = [await testClip({ seconds: 0.3 }), await testClip({ seconds: 0.4 })];
    await kerf.logIn(page);
    const unblock = await blockParts(page);
    await drop(page, twice, moved);
    await until(() => tray(page).getByText("The connection dropped").count()).toBe(2);
    await drop(page, twice);
    await tray(page).getByText("is already being uploaded").waitFor();
    await rename(moved, scratch(".mp4"));
    await unblock();
    await tray(page).getByText("Uploads: 1 failed").waitFor();
    expect(await tray(page).getByRole("alert").textContent()).toContain("It may have been moved");
    expect({ twice: await namesOf(basename(twice)), moved: await namesOf(basename(moved)) }).toEqual({
      twice: [basename(twice)],
      moved: [],
    });
  },
);

browserTest("logging out asks about an upload, says so if it fails, and leaves no name behind", async ({ page }) => {
  const { id } = await kerf.upload(await testClip({ seconds: 0.3 }), "secret.mp4");
  await kerf.logIn(page, `#/files/${id}`);
  await until(() => page.title()).toBe("secret.mp4 · Kerf");
  await blockParts(page);
  await drop(page, await testClip({ seconds: 0.3 }));
  await tray(page).getByText("The connection dropped").waitFor();
  const questions = [];
  page.on("dialog", (dialog) => questions.push(dialog.message()));
  await page.context().setOffline(true);
  await button(page, "Log out").click();
  expect(await tray(page).getByRole("alert").textContent()).toMatch(
    /^You are still logged in\. Kerf cannot be reached/,
  );
  expect(questions).toEqual([expect.stringContaining("Logging out stops your uploads")]);
  await tray(page).getByText("Uploads: 1 to go").waitFor();
  await page.context().setOffline(false);
  await button(page, "Log out").click();
  await page.getByLabel("Password").waitFor();
  expect(await page.title()).toBe("Log in · Kerf");
});

browserTest("dropped subtitles are offered at once, and the result lists and plays them", async ({ page }) => {
  const { id } = await kerf.upload(await testClip());
  await kerf.uploadBytes("no cues", "broken.srt", { wait: 60 });
  const subtitles = await srtFile([[0, 2, "Hallo"]]);
  const problems = await kerf.logIn(page, `#/files/${id}`);
  await page.getByRole("combobox", { name: "Operation" }).selectOption("subtitles");
  const list = page.getByRole("combobox", { name: "Subtitle file" });
  await list.waitFor();
  await drop(page, subtitles);
  await tray(page)
    .getByText(`Uploaded ${basename(subtitles)}`)
    .waitFor();
  await until(() => list.getByRole("option").allTextContents()).toEqual(["None", basename(subtitles)]);
  await list.selectOption(basename(subtitles));
  await page.getByRole("textbox", { name: "Language", exact: true }).fill("de");
  await button(page, "Run").click();
  await page.getByRole("link", { name: "Result", exact: true }).click();
  await page.getByRole("region", { name: "Details" }).getByText("German").waitFor();
  await page.locator("video").evaluate((video) => Object.assign(video, { loop: true }).play());
  await chooseSetting(page, "Captions", "German");
  await until(() => shownCues(page)).toEqual(["Hallo"]);
  expect(problems).toEqual([]);
});
