import { expect } from "vitest";
import { numberedClip, QUADRANTS, quadrantClip } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { corners, distance, frameAt, frameNumbers, inspect } from "../support/inspect.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { grey } from "../support/tracks.ts";
import { browserTest } from "./chromium.ts";
import { accessibilityFaults, button, mediaState, until, useConsole } from "./support.ts";

const kerf = useConsole();

async function openEditor(page, file, name) {
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  await page.getByRole("link", { name, exact: true }).click();
  await page.locator(".canvas[aria-busy=false]").waitFor();
  expect(await accessibilityFaults(page)).toEqual([]);
  return problems;
}

/** Drags the middle of an element to a place in another, given as shares of its sides. */
async function dragTo(page, element, selector, x, y = 0.5) {
  await element.hover();
  const area = await page.locator(selector).boundingBox();
  await page.mouse.down();
  await page.mouse.move(area.x + x * area.width, area.y + y * area.height, { steps: 4 });
  await page.mouse.up();
}

async function previewedNumber(page) {
  await page.locator(".canvas[aria-busy=false]").waitFor();
  const path = await page.locator(".canvas > img").getAttribute("src");
  return (
    await frameNumbers(await fetchFile(kerf.origin + path, { headers: { authorization: `Bearer ${kerf.key}` } }))
  )[0];
}

/** Submits the editor's form, and downloads the result. */
async function resultOf(page, file, submit) {
  await button(page, submit).click();
  await page.getByRole("link", { name: "Result", exact: true }).waitFor();
  const [{ download_url, filename }] = (await kerf.get(`/jobs?file_id=${file.id}`)).data[0].outputs;
  return kerf.download(download_url, filename);
}

browserTest("a trim keeps the frames from the one shown at its start to the one shown at its end", async ({ page }) => {
  const file = await kerf.upload(await numberedClip());
  const problems = await openEditor(page, file, "Trim");
  const [start, end] = ["Start", "End"].map((name) => page.getByRole("slider", { name }));
  await dragTo(page, start, ".filmstrip", 0.26);
  await until(() => previewedNumber(page)).toBeCloseTo(62, -0.6);
  const first = await previewedNumber(page);
  await end.press("Shift+ArrowLeft");
  for (const _ of range(0, 4)) await end.press("ArrowLeft");
  await until(() => previewedNumber(page)).toBe(205);

  await button(page, "Play the selection").click();
  await until(() => mediaState(page)).toMatchObject({
    isPaused: true,
    seconds: expect.toSatisfy((seconds) => seconds > 6.8 && seconds < 7.9),
  });
  expect(await frameNumbers(await resultOf(page, file, "Trim"))).toEqual(range(first, 206 - first));
  expect(problems).toEqual([]);
});

browserTest("a crop keeps what is in the box, also of a video that is stored on its side", async ({ page }) => {
  const stored = await generate("mp4", "-i", [await quadrantClip(320, 180)], "-vf transpose=cclock");
  const file = await kerf.upload(await generate("mov", "-display_rotation -90 -i", [stored], "-c copy"));
  const problems = await openEditor(page, file, "Crop");
  await dragTo(page, page.locator(".corner").last(), ".canvas", 0.4, 0.4);
  await dragTo(page, button(page, "Crop box"), ".canvas", 0.75, 0.25);
  for (const key of ["Shift+ArrowRight", "ArrowDown"]) await button(page, "Crop box").press(key);
  const values = await Promise.all(
    ["Left", "Top", "Width", "Height"].map((name) => page.getByRole("textbox", { name }).inputValue()),
  );
  expect(values).toEqual(["192", "22", "100", "54"]);

  await page.getByRole("textbox", { name: "Width" }).fill("1");
  await button(page, "Crop").click();
  expect(await page.locator("[data-field=width]").getByRole("alert").textContent()).toBe("This must be at least 2.");
  await page.getByRole("textbox", { name: "Width" }).fill("100");
  const path = await resultOf(page, file, "Crop");
  expect((await inspect(path)).size).toBe("100x54");
  expect(distance(corners(await frameAt(path)), Array(4).fill(QUADRANTS.topRight))).toBeLessThan(20);
  expect(problems).toEqual([]);
});

browserTest.for(["image", "text"])("a watermark of %s is drawn where the preview shows it", async (kind, { page }) => {
  const file = await kerf.upload(await generate("mp4", grey(1, "640x360"), "-pix_fmt yuv420p"));
  const problems = await openEditor(page, file, "Watermark");
  const mark = page.getByRole("button", { name: "Move the watermark" });
  if (kind === "text") {
    await page.getByRole("textbox", { name: "Text" }).fill("HHHHHH");
    await until(() => page.evaluate(() => document.fonts.check("1em Watermark"))).toBe(true);
  } else {
    await page
      .locator("input[type=file]")
      .setInputFiles(await generate("png", "-f lavfi -i color=white:80x40 -frames:v 1"));
    await until(() => mark.locator("img").evaluate((image) => image.naturalWidth)).toBe(80);
  }
  await dragTo(page, mark, ".canvas", 0.3, 0.4);
  await mark.press("ArrowRight");
  const [shown, canvas] = [await mark.boundingBox(), await page.locator(".canvas").boundingBox()];
  const scale = 640 / canvas.width;
  const expected = [shown.x + shown.width / 2 - canvas.x, shown.y + shown.height / 2 - canvas.y, shown.width].map(
    (pixels) => pixels * scale,
  );
  expect(distance([expected.slice(0, 2)], [[0.316 * 640, 0.4 * 360]])).toBeLessThan(4);

  const { left, top, right, bottom } = (await frameAt(await resultOf(page, file, "Add the watermark"))).boxOf(
    ([red]) => red > 200,
  );
  expect(distance([[(left + right) / 2, (top + bottom) / 2, right - left]], [expected])).toBeLessThan(6);
  expect(problems).toEqual([]);
});

browserTest("the chosen poster is the file's thumbnail and the player's poster", async ({ page }) => {
  const { file_id: id, embed_url } = await publishOnDemand(kerf, await numberedClip());
  const problems = await openEditor(page, { id }, "Poster");
  for (const key of ["Home", "Shift+ArrowRight", "ArrowRight", "ArrowRight"]) await page.getByRole("slider").press(key);
  await until(() => previewedNumber(page)).toBe(32);
  await button(page, "Use this frame").click();
  await page.getByRole("heading", { name: "Share" }).waitFor();
  await page.goto(embed_url);
  for (const url of [
    await page.locator("video").getAttribute("poster"),
    (await kerf.get(`/files/${id}`)).thumbnail_url,
  ])
    expect(await frameNumbers(await fetchFile(url))).toEqual([32]);
  expect(problems).toEqual([]);
});
