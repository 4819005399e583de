import { expect } from "vitest";
import { FAST_H264, fileOf, longTinyClip, numberedClip, QUADRANTS, quadrantClip, testClip } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { corners, distance, frameAt, frameNumbers, inspect } from "../support/inspect.ts";
import { serve } from "../support/loopback.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { grey } from "../support/tracks.ts";
import { browserTest } from "./chromium.ts";
import { accessibilityFaults, button, mediaState, previewIn, until, useConsole } from "./support.ts";

const kerf = useConsole(["--private-urls"]);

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

const field = (page, name) => page.getByRole("textbox", { name, exact: true });
const handle = (page, name) => page.getByRole("slider", { name, exact: true });
const timeOf = async (page, name) => Number(await handle(page, name).getAttribute("aria-valuenow"));
const errorOf = (page, name) => page.locator(`[data-field=${name}]`).getByRole("alert").textContent();
const jobsOf = async ({ id }) => (await kerf.get(`/jobs?file_id=${id}`)).data;

/** What the screen shows of the preview, with whatever is drawn over the frame. */
const screenOf = async (page) => frameAt(await fileOf("png", await page.locator(".canvas").screenshot()));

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
  await page.getByRole("heading", { name: "Jobs" }).waitFor();
  const [{ download_url, filename }] = (await kerf.finished((await jobsOf(file))[0])).outputs;
  return kerf.download(download_url, filename);
}

browserTest("a trim keeps the frames from the one shown at its start to the one shown at its end", async ({ page }) => {
  const file = await kerf.upload(await numberedClip());
  const problems = await openEditor(page, file, "Trim");
  const [start, end] = [handle(page, "Start"), handle(page, "End")];
  await dragTo(page, start, ".filmstrip", 0.26);
  await until(() => previewedNumber(page)).toBeCloseTo(65, -0.8);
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

browserTest("several ranges are kept or removed as they are shown, and their preview plays", async ({ page }) => {
  const file = await kerf.upload(await numberedClip({ frames: 90 }));
  const problems = await openEditor(page, file, "Trim");
  async function shownRange() {
    await handle(page, "Start").click();
    const first = await previewedNumber(page);
    await handle(page, "End").click();
    return range(first, (await previewedNumber(page)) + 1 - first);
  }
  await button(page, "Add a range").dblclick();
  expect(await page.getByRole("button", { name: /^Range/ }).allTextContents()).toEqual([
    "Range 1: 0:00–0:01",
    "Range 2: 0:02–0:03",
  ]);
  await handle(page, "Start").press("ArrowRight");
  await until(() => previewedNumber(page)).toBe(61);
  await dragTo(page, handle(page, "End"), ".filmstrip", 0.93);
  const second = await shownRange();
  await page.locator(".outline.other").click();
  // This is the start of a frame, rounded up to a millisecond.
  await field(page, "Start").fill("0.067");
  const kept = [...(await shownRange()), ...second];

  const asked = [];
  page.on("request", (request) => request.url().endsWith("/previews") && asked.push(request));
  await button(page, "Preview").dblclick();
  await until(() => mediaState(previewIn(page))).toMatchObject({ hasEnded: true });
  expect(asked).toHaveLength(1);
  const { id } = await (await asked[0].response()).json();
  const { hls_url } = await kerf.get(`/previews/${id}`);
  expect(await frameNumbers(hls_url.replace(kerf.home, kerf.origin))).toEqual(kept);
  expect({ jobs: await jobsOf(file), faults: await accessibilityFaults(page) }).toEqual({ jobs: [], faults: [] });

  await page.getByRole("combobox", { name: "Ranges" }).selectOption("remove");
  await page.getByText("This preview is out of date").waitFor();
  const left = range(0, 90).filter((frame) => !kept.includes(frame));
  expect(await frameNumbers(await resultOf(page, file, "Trim"))).toEqual(left);
  expect(problems).toEqual([]);
});

/** Frames that last from 22 to 44 ms, and one that is held for half a second. */
const VARIABLE_RATE = "settb=1/90000,setpts='(N/30+0.012*sin(N)+0.5*gt(N,40))/TB'";
const onItsSide = async (path) =>
  generate("mov", "-display_rotation -90 -i", [await generate("mp4", "-i", [path], "-vf transpose=cclock")], "-c copy");

browserTest.for([
  {
    source: "a variable rate",
    make: () => numberedClip({ frames: 90, filter: VARIABLE_RATE, options: `${FAST_H264} -enc_time_base 1/90000` }),
    times: ["0,296", "1.6"],
  },
  {
    source: "29.97 fps, nine minutes in",
    async make() {
      const clip = await numberedClip({ frames: 1000, rate: "30000/1001", audio: "", filter: "scale=96:48" });
      return generate("mp4", "-stream_loop 15 -i", [clip], "-c copy");
    },
    times: ["8:44", "8:45.5"],
  },
  {
    source: "a phone on its side",
    make: async () => onItsSide(await numberedClip({ frames: 90 })),
    times: ["1", "2.01"],
  },
])("at $source, a trim delivers the frames that it previews", async ({ make, times }, { page }) => {
  const file = await kerf.upload(await make());
  const problems = await openEditor(page, file, "Trim");
  const delivered = async () => {
    const numbers = await frameNumbers(await resultOf(page, file, "Trim"), "scale=192:96");
    return { first: numbers[0], last: numbers.at(-1) };
  };
  async function type() {
    await field(page, "Start").clear();
    await field(page, "Start").pressSequentially(times[0]);
    const first = await previewedNumber(page);
    await field(page, "End").fill(times[1]);
    return { first, last: await previewedNumber(page) };
  }
  const typed = await type();
  expect(await delivered()).toEqual(typed);

  await page.getByRole("link", { name: "Trim", exact: true }).click();
  await type();
  await handle(page, "Start").press("ArrowRight");
  await until(() => previewedNumber(page)).toBe(typed.first + 1);
  await handle(page, "End").press("ArrowLeft");
  await handle(page, "End").press("ArrowLeft");
  await until(() => previewedNumber(page)).toBeLessThan(typed.last);
  while (await button(page, "Zoom in").isEnabled()) await button(page, "Zoom in").click();
  await button(page, "Zoom out").click();
  const before = await timeOf(page, "End");
  const [strip, end] = [await page.locator(".filmstrip").boundingBox(), await handle(page, "End").boundingBox()];
  await dragTo(page, handle(page, "End"), ".filmstrip", (end.x + end.width / 2 - strip.x) / strip.width + 0.1);
  expect((await timeOf(page, "End")) - before).toSatisfy((seconds) => seconds > 0.05 && seconds < 1);
  const last = await previewedNumber(page);
  expect(await delivered()).toEqual({ first: typed.first + 1, last });
  expect(problems).toEqual([]);
});

browserTest("a time that cannot be read is never sent, and either handle can be grabbed", async ({ page }) => {
  const file = await kerf.upload(await longTinyClip(600));
  await openEditor(page, file, "Trim");
  await field(page, "Start").fill("");
  await field(page, "Start").pressSequentially("1:75");
  await field(page, "Start").press("Enter");
  expect(await errorOf(page, "start")).toMatch(/^Enter seconds from 0, or a time/);
  expect({ start: await timeOf(page, "Start"), jobs: await jobsOf(file) }).toEqual({ start: 0, jobs: [] });

  await field(page, "Start").fill("8:30");
  await field(page, "End").fill("20:00");
  await page.getByText("Keeps 1:30", { exact: true }).waitFor();
  await field(page, "End").fill("8:31");
  await dragTo(page, handle(page, "Start"), ".filmstrip", 0.5);
  expect({ start: await timeOf(page, "Start"), end: await timeOf(page, "End") }).toEqual({
    start: expect.closeTo(307, -1.2),
    end: 511,
  });
  await field(page, "Start").fill("");
  await field(page, "Start").pressSequentially("1:30.5");
  await resultOf(page, file, "Trim");
  expect((await jobsOf(file))[0].tasks[0].parameters).toMatchObject({ start: 90.5, end: 511 });
});

browserTest("an edit waits for a job that replaces the file, and then starts again", async ({ page }) => {
  const file = await kerf.upload(await testClip());
  await openEditor(page, file, "Trim");
  await field(page, "Start").fill("0.5");
  // The job is held up for as long as its result is not accepted.
  const accepted = Promise.withResolvers();
  const receiver = await serve((_request, response) => accepted.promise.then(() => response.end()));
  await kerf.submit(file, { type: "trim", start: 1 }, { mode: "replace", output_url: receiver.url });
  await field(page, "Start").press("Enter");
  await page.getByText("A job is about to replace this file").waitFor();
  expect(await button(page, "Trim").isEnabled()).toBe(false);
  accepted.resolve();
  await page.getByText("The video has changed").waitFor();
  expect({
    start: await timeOf(page, "Start"),
    end: await timeOf(page, "End"),
    jobs: (await jobsOf(file)).length,
  }).toEqual({ start: 0, end: expect.closeTo(1, 1), jobs: 1 });
});

browserTest("a crop keeps what is in the box, also of a video that is stored on its side", async ({ page }) => {
  const file = await kerf.upload(await onItsSide(await quadrantClip(320, 180)));
  const problems = await openEditor(page, file, "Crop");
  const numbers = () =>
    Promise.all(["Left", "Top", "Width", "Height"].map(async (name) => Number(await field(page, name).inputValue())));
  await page.getByLabel("Shape").selectOption("Square");
  await field(page, "Width").fill("100");
  expect((await numbers()).slice(2)).toEqual([100, 100]);
  await field(page, "Width").fill("300");
  await until(() => page.getByLabel("Shape").inputValue()).toBe("");
  await field(page, "Width").fill("1");
  await field(page, "Width").press("Enter");
  expect(await errorOf(page, "width")).toBe("This must be at least 2.");

  const canvas = await page.locator(".canvas").boundingBox();
  async function draw(from, to) {
    await page.mouse.move(canvas.x + from[0] * canvas.width, canvas.y + from[1] * canvas.height);
    await page.mouse.down();
    await page.mouse.move(canvas.x + to[0] * canvas.width, canvas.y + to[1] * canvas.height, { steps: 3 });
    await page.mouse.up();
  }
  await draw([0.9, 0.9], [0.1, 0.1]);
  await draw([0.5, 0.95], [0.504, 0.956]);
  expect(await numbers()).toEqual([32, 18, 256, 144]);
  await dragTo(page, page.locator(".corner").last(), ".canvas", 0.4, 0.4);
  await dragTo(page, button(page, "Crop box"), ".canvas", 0.55, 0.45);
  for (const key of ["Shift+ArrowRight", "ArrowDown"]) await button(page, "Crop box").press(key);
  expect(await numbers()).toEqual([128, 58, 100, 54]);

  // The pointer is still over the box. What is outside it is darkened.
  const screen = await screenOf(page);
  const scale = 320 / screen.width;
  const sidesOf = ({ left, top, right, bottom }, by = 1) => [[left, top, right, bottom].map((side) => side * by)];
  const isGreen = (pixel) => distance([pixel], [QUADRANTS.topRight]) < 30;
  const shown = sidesOf(screen.boxOf(isGreen), scale)[0].map((side, index) => side - [128, 58][index % 2]);
  const path = await resultOf(page, file, "Crop");
  const result = await frameAt(path);
  expect((await inspect(path)).size).toBe("100x54");
  expect(distance([shown], sidesOf(result.boxOf(isGreen)))).toBeLessThan(2.5);
  expect(distance(corners(result), QUADRANTS)).toBeLessThan(20);
  expect(problems).toEqual([]);
});

browserTest.for([
  { mark: "a wide image", image: "80x40" },
  { mark: "a tall image", image: "40x400" },
  { mark: "short text", text: "HHHHHH" },
  {
    mark: "long text",
    text: "Winter in Wyoming, by Maximilian Wolfgang and friends. All rights reserved, all wrongs too",
  },
])("a watermark of $mark is drawn where the preview shows it", async ({ image, text }, { page }) => {
  const file = await kerf.upload(await generate("mp4", grey(1, "640x360"), "-pix_fmt yuv420p"));
  const problems = await openEditor(page, file, "Watermark");
  const mark = page.getByRole("button", { name: "Move the watermark" });
  if (text) {
    const before = await mark.locator("img").getAttribute("src");
    const drawing = page.waitForResponse(/\/text\?/);
    await field(page, "Text").fill(text);
    await drawing;
    await until(async () => (await mark.locator("img").getAttribute("src")) !== before).toBe(true);
  } else {
    await page
      .locator("input[type=file]")
      .setInputFiles(await generate("png", `-f lavfi -i color=white:${image} -frames:v 1`));
    // The default text is an image too, and stays until the upload has been probed.
    const [width, height] = image.split("x");
    const shapeOf = ({ naturalWidth, naturalHeight }) => naturalWidth / naturalHeight;
    await until(() => mark.locator("img").evaluate(shapeOf)).toBeCloseTo(width / height, 1);
  }
  await dragTo(page, mark, ".canvas", 0.45, 0.4);
  await mark.press("ArrowRight");
  await mark.hover();
  await mark.evaluate(({ style }) => style.setProperty("outline", "none"));
  function lightBoxOf(frame) {
    const { left, top, right, bottom } = frame.boxOf((levels) => Math.min(...levels) > 170);
    return [[left, top, right, bottom].map((side) => (side * 640) / frame.width)];
  }
  // The screenshot may take in a pixel of the stage, which is dark.
  const shown = lightBoxOf(await screenOf(page));
  const drawn = lightBoxOf(await frameAt(await resultOf(page, file, "Add the watermark")));
  expect(distance(shown, drawn), `${shown} and ${drawn}`).toBeLessThan(5);
  expect((drawn[0][0] + drawn[0][2]) / 2).toBeCloseTo(0.46 * 640, -1.3);
  expect(problems).toEqual([]);
});

browserTest("the poster is chosen from the published video, and is the file's thumbnail too", async ({ page }) => {
  const { file_id: id, embed_url } = await publishOnDemand(kerf, await numberedClip(), {
    before: [{ type: "trim", start: 2 }],
  });
  const problems = await openEditor(page, { id }, "Poster");
  for (const key of ["Home", "Shift+ArrowRight", "ArrowRight", "ArrowRight"])
    await handle(page, "Poster frame").press(key);
  await until(() => previewedNumber(page)).toBe(92);
  await button(page, "Use this frame").click();
  await page.getByRole("heading", { name: "Share" }).waitFor();
  await page.goto(embed_url);
  for (const url of [
    await page.locator("video").getAttribute("poster"),
    (await kerf.get(`/files/${id}`)).thumbnail_url,
  ])
    expect(await frameNumbers(await fetchFile(url))).toEqual([92]);
  expect(problems).toEqual([]);
});
