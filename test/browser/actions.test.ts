import { expect } from "vitest";
import { numberedClip, testClip } from "../support/clips.ts";
import { frameNumbers, inspect } from "../support/inspect.ts";
import { browserTest } from "./chromium.ts";
import { button, isInView, mediaState, previewIn, until, useConsole } from "./support.ts";

const kerf = useConsole();
const upload = async (options) => kerf.upload(await testClip({ seconds: 0.5, ...options }));
const jobsOf = async ({ id }) => (await kerf.get(`/jobs?file_id=${id}`)).data;
const link = (page, name) => page.getByRole("link", { name, exact: true });
const operation = (page) => page.getByRole("combobox", { name: "Operation" });

browserTest("a form that is submitted twice in one moment acts once", async ({ page }) => {
  const file = await upload();
  await kerf.logIn(page, `#/files/${file.id}`);
  await operation(page).selectOption("thumbnail");
  await page.locator("form", { has: operation(page) }).evaluate((form) => {
    form.requestSubmit();
    form.requestSubmit();
  });
  await link(page, "Result").waitFor();
  expect(await jobsOf(file)).toHaveLength(1);
});

browserTest("Run brings its job into view, and a step can be taken back with its values", async ({ page }) => {
  const file = await upload();
  await page.setViewportSize({ width: 360, height: 640 });
  await kerf.logIn(page, `#/files/${file.id}`);
  await operation(page).selectOption("trim");
  await page.getByRole("textbox", { name: "End" }).fill("0,2");
  await button(page, "Add another step").dblclick();
  await operation(page).selectOption("resize");
  await button(page, "Remove this step").click();
  expect(await page.getByRole("textbox", { name: "End" }).inputValue()).toBe("0.2");
  await button(page, "Run").click();
  await until(() => isInView(page.getByRole("region", { name: "Jobs" }).getByText("Trim"))).toBe(true);
  expect(await jobsOf(file)).toMatchObject([{ tasks: [{ type: "trim", parameters: { end: 0.2 } }] }]);
});

browserTest(
  "a compression has the codec that the form and its label name, and a size may have a comma",
  async ({ page }) => {
    const file = await upload();
    await kerf.logIn(page, `#/files/${file.id}`);
    await page.getByRole("combobox", { name: "Preset" }).selectOption("balanced");
    expect(await page.getByRole("combobox", { name: "Codec" }).textContent()).toBe("H.265: set by the preset");
    await page.getByRole("textbox", { name: "Max size MB" }).fill("1,000");
    await button(page, "Run").click();
    await page.getByText("This must be a number.").waitFor();
    await page.getByRole("textbox", { name: "Max size MB" }).fill("0,1");
    await button(page, "Run").click();
    await page.getByRole("link", { name: "(compress H.265)" }).waitFor();
    const [{ outputs, tasks }] = await jobsOf(file);
    expect(tasks[0].parameters).toEqual({ preset: "balanced", max_size_mb: 0.1 });
    expect((await inspect(outputs[0].download_url)).video.codec_name).toBe("hevc");
  },
);

browserTest("the form takes ranges as text", async ({ page }) => {
  const file = await kerf.upload(await numberedClip({ frames: 60 }));
  await kerf.logIn(page, `#/files/${file.id}`);
  await operation(page).selectOption("cut");
  await page.getByRole("textbox", { name: "Keep" }).fill("0-0,1, 0:01–soon");
  await button(page, "Run").click();
  await page.locator("[data-field=keep]").getByText("Enter seconds").waitFor();
  await page.getByRole("textbox", { name: "Keep" }).fill("0-0,1, 0:01–1.1");
  await button(page, "Run").click();
  await link(page, "Result").waitFor();
  expect(await frameNumbers((await jobsOf(file))[0].outputs[0].download_url)).toEqual([0, 1, 2, 30, 31, 32]);
});

browserTest("a timeline is typed as JSON, shows the API's errors, and is previewed", async ({ page }) => {
  const file = await kerf.upload(await numberedClip({ frames: 60 }));
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  await operation(page).selectOption("compose");
  const clips = page.getByRole("textbox", { name: "Clips" });
  for (const [text, error] of [
    ["[{", "must be a list in JSON"],
    ['[{}, {"speed": 99}]', "clips[1].speed: "],
    ['[{"start": 9}]', "is not before the end"],
  ]) {
    await clips.fill(text);
    await button(page, "Preview").click();
    await page.getByRole("alert").filter({ hasText: error }).waitFor();
  }
  await clips.fill('[{"end": 0.5}]');
  await page.getByLabel("Add a file to the clips").selectOption(file.id);
  await button(page, "Preview").click();
  await previewIn(page).getByText("The result lasts 0:02.5.").waitFor();
  await until(() => mediaState(previewIn(page))).toMatchObject({ hasEnded: true });

  await operation(page).selectOption("cut");
  await page.getByText("This preview is out of date").waitFor();
  await page.getByRole("textbox", { name: "Keep" }).fill("0-0.5, 1-2");
  await page.getByRole("combobox", { name: "Transition", exact: true }).selectOption("wipe");
  await page.getByLabel("Transition duration").fill("0.2");
  await page.context().setOffline(true);
  await button(page, "Preview").click();
  await page.locator("form").getByRole("alert").first().waitFor();
  await page.context().setOffline(false);
  await button(page, "Preview").click();
  await previewIn(page).getByText("The result lasts 0:01.3.").waitFor();
  expect({ jobs: await jobsOf(file), problems }).toEqual({ jobs: [], problems: [] });
});

browserTest("nothing leads to a file that has been deleted", async ({ page }) => {
  const file = await upload();
  const [kept, gone] = [
    await kerf.run(file, { type: "thumbnail" }),
    await kerf.run(file, { type: "rotate", degrees: 90 }),
  ];
  const failed = await kerf.finished(await kerf.submit(file, { type: "compress", target_size_mb: 0.0001 }));
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  await button(page, "Retry").waitFor();
  for (const id of [gone.job.outputs[0].file_id, file.id]) await kerf.delete(`/files/${id}`);
  await button(page, "Retry").click();
  await page.getByRole("heading", { name: "This page cannot be shown" }).waitFor();

  await link(page, "Jobs").click();
  const controlsOf = ({ id }) => page.locator(`[id="${id}"]`).locator("a, button").allTextContents();
  await page.locator(`[id="${gone.job.id}"]`).getByText("Its result has been deleted").waitFor();
  expect({
    gone: await controlsOf(gone.job),
    failed: await controlsOf(failed),
    kept: await controlsOf(kept.job),
  }).toEqual({ gone: [], failed: [], kept: ["Result"] });
  await page.locator(`[id="${kept.job.id}"]`).getByRole("link").click();
  await page.getByRole("heading", { name: "Details" }).waitFor();
  expect(await page.locator("a.back").allTextContents()).toEqual(["← Library"]);
  expect(problems).toEqual([]);
});
