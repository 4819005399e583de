import { execFile } from "node:child_process";
import { readFile, writeFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect } from "vitest";
import { testClip } from "../support/clips.ts";
import { scratch } from "../support/ffmpeg.ts";
import { inspect } from "../support/inspect.ts";
import { serve } from "../support/loopback.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { browserTest } from "./chromium.ts";
import { accessibilityFaults, button, HOSTILE, mediaState, until, useConsole } from "./support.ts";

const kerf = useConsole(["--private-urls"]);
const run = promisify(execFile);
const titles = (page) => until(() => page.locator(".tile > .title").allTextContents());

browserTest(
  "the library shows results beside their source, and searches, filters, sorts, downloads and deletes",
  async ({ page }) => {
    const clip = await testClip({ seconds: 1 });
    const [zebra, apple] = [await kerf.upload(clip, "zebra.mp4"), await kerf.upload(clip, "b.mp4")];
    await kerf.patch(`/files/${apple.id}`, { title: `Äpfel ${HOSTILE}`, description: "An orchard" });
    for (const operation of [{ type: "trim", end: 0.5 }, { type: "trim", end: 0.5 }, { type: "extract_audio" }])
      await kerf.run(zebra, operation);
    await publishOnDemand(kerf, apple);
    const problems = await kerf.logIn(page);
    const zebras = [
      "zebra.mp4",
      "zebra.mp3 (extract audio)",
      "zebra.mp4 (trim 0:00–0:00.5 #2)",
      "zebra.mp4 (trim 0:00–0:00.5)",
    ];
    await titles(page).toEqual([`Äpfel ${HOSTILE}`, ...zebras]);
    await until(() =>
      page.locator(".poster").evaluateAll((images) => images.map(({ naturalWidth }) => naturalWidth)),
    ).toEqual([320, 320, 320, 320]);
    expect(await page.locator(".tile .length").last().textContent()).toMatch(/^0:00\.5/);
    await page.getByLabel("Sort").selectOption("oldest");
    await titles(page).toEqual([...zebras, `Äpfel ${HOSTILE}`]);
    await page.getByLabel("Type").selectOption("audio");
    await titles(page).toEqual([zebras[1]]);
    await page.getByLabel("Type").selectOption("");
    await page.getByRole("searchbox").fill("äPFEL orch");
    await titles(page).toEqual([`Äpfel ${HOSTILE}`]);
    await page.locator(".tile").click();
    await page.getByRole("heading", { name: HOSTILE }).waitFor();
    await page.goBack();
    expect(await page.getByRole("searchbox").inputValue()).toBe("äPFEL orch");
    await page.getByRole("searchbox").fill("giraffe");
    await page.getByText("No file matches.").waitFor();

    await page.getByRole("searchbox").fill("zebra.mp4");
    await titles(page).toHaveLength(3);
    await page.getByLabel("Select zebra.mp4", { exact: true }).check();
    await button(page, "All").click();
    expect(await accessibilityFaults(page)).toEqual([]);
    const downloads = [];
    page.on("download", (download) => downloads.push(download));
    await button(page, "Download").click();
    await until(() => downloads.length).toBe(3);
    const named = new Map(downloads.map((download) => [download.suggestedFilename(), download]));
    expect([...named.keys()].toSorted()).toEqual([
      "zebra (trim 0.00–0.00.5 #2).mp4",
      "zebra (trim 0.00–0.00.5).mp4",
      "zebra.mp4",
    ]);
    expect((await readFile(await named.get("zebra.mp4").path())).equals(await readFile(clip))).toBe(true);
    await button(page, "Delete").click();
    await titles(page).toEqual([]);
    await page.getByRole("link", { name: "Library", exact: true }).click();
    await titles(page).toEqual([zebras[1], `Äpfel ${HOSTILE}`]);
    expect(problems).toEqual([]);
  },
);

browserTest.for([
  ["H.265", "-c:v libx265 -preset ultrafast -x265-params log-level=error"],
  ["AC-3", "-c:a ac3"],
])(
  "a file in %s, which the browser cannot play, is streamed privately when play is pressed",
  async ([, options], { page }) => {
    const { id } = await kerf.upload(await testClip({ options }));
    const problems = await kerf.logIn(page, `#/files/${id}`);
    await page.getByText("This browser cannot play the file itself").waitFor();
    expect((await kerf.get(`/jobs?file_id=${id}`)).data).toEqual([]);
    await button(page, "Play").click();
    await until(() => mediaState(page)).toMatchObject({ height: 180, hasEnded: true });
    expect([
      (await kerf.get(`/files/${id}/playback`)).public,
      (await kerf.get(`/files/${id}/views`)).plays,
      problems,
    ]).toEqual([false, 0, []]);
  },
);

browserTest("a form's curl and client code send the request that the form does", async ({ page }) => {
  const { id } = await kerf.upload(await testClip({ seconds: 0.3 }));
  const problems = await kerf.logIn(page, `#/files/${id}`);
  const form = page.getByRole("region", { name: "Run an operation" });
  await form.getByText("Show as code").click();
  await until(() => form.locator("pre").textContent()).toContain('"codec": "h264"');
  const text = `It's $HOME \`id\` ${HOSTILE}`;
  await form.getByLabel("Operation").selectOption("watermark");
  await form.getByRole("textbox", { name: "Text" }).fill(text);
  const env = { ...process.env, KERF_API_KEY: kerf.key };
  async function codeIn(language) {
    await button(form, language).click();
    await until(() => form.locator("pre").textContent()).toMatch(
      language === "curl" ? /^curl.*onerror/s : /^import.*onerror/s,
    );
    return (await form.locator("pre").textContent()).replace(kerf.home, kerf.origin);
  }
  await run("bash", ["-c", await codeIn("curl")], { env });
  const script = scratch(".mjs");
  await writeFile(script, (await codeIn("JavaScript")).replace("kerf-client", pathToFileURL("cli/client/index.ts")));
  await run(process.execPath, [script], { env });
  await button(form, "Run").click();
  const sent = async () => (await kerf.get(`/jobs?file_id=${id}`)).data.map(({ tasks }) => tasks[0].parameters.text);
  await until(sent).toEqual([text, text, text]);
  expect(problems).toEqual([]);
});

browserTest("an error is shown beside its field, in plain words", async ({ page }) => {
  const { id } = await kerf.upload(await testClip({ seconds: 0.3 }));
  await kerf.logIn(page, `#/files/${id}`);
  const errorOf = (name) => page.locator(`[data-field=${name}]`).getByRole("alert").textContent();
  await page.getByRole("textbox", { name: "CRF" }).fill("high");
  await page.getByRole("textbox", { name: "Target VMAF" }).fill("101");
  await button(page, "Run").click();
  expect([await errorOf("crf"), await errorOf("target_vmaf")]).toEqual([
    "This must be a number.",
    "This must be at most 100.",
  ]);
  await until(() => page.evaluate(() => document.activeElement.name)).toBe("crf");
  await page.getByRole("combobox", { name: "Operation" }).selectOption("transcode");
  await until(() => page.getByRole("alert").count()).toBe(0);

  await page.getByLabel("Title").fill("Holiday");
  await page.getByLabel("Your own data").fill("{lesson");
  await button(page, "Save").click();
  expect(await errorOf("user_metadata")).toBe('Enter JSON, such as {"lesson": 12}.');
  expect(await accessibilityFaults(page)).toEqual([]);
  await page.getByLabel("Your own data").fill('{"lesson": 12}');
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: "Holiday" }).waitFor();
  expect((await kerf.get(`/files/${id}`)).user_metadata).toEqual({ lesson: 12 });
});

browserTest("a batch in which a job failed says so", async ({ page }) => {
  const files = [
    await kerf.upload(await testClip({ seconds: 0.3 })),
    await kerf.upload(await testClip({ seconds: 0.3, audio: false })),
  ];
  const { id } = await kerf.post("/batches", {
    file_ids: files.map((file) => file.id),
    operations: [{ type: "extract_audio" }],
  });
  await kerf.logIn(page, `#/batches/${id}`);
  await until(() => page.locator(".heading .status").textContent()).toBe("1 of 2 failed");
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
  expect((await inspect(await download.path())).streams).toMatchObject([{ codec_name: "mp3" }]);
  expect(await accessibilityFaults(page)).toEqual([]);
});

browserTest(
  "a webhook is sent a test event, views are charted, and no page has an accessibility fault",
  async ({ page }) => {
    const receiver = await serve((_request, response) => response.end());
    const { job } = await kerf.run(await testClip({ seconds: 0.5 }), { type: "compress", preset: "fast" });
    const { file_id, media_url } = await publishOnDemand(kerf, { id: job.file_id });
    await fetch(`${media_url}/views`, { method: "POST", body: JSON.stringify({ started: true, seconds: 90 }) });
    await page.goto(kerf.home);
    await page.getByLabel("Password").waitFor();
    expect(await accessibilityFaults(page)).toEqual([]);
    const problems = await kerf.logIn(page, "#/webhooks");
    await page.getByLabel("URL").fill(receiver.url);
    await page.keyboard.press("Enter");
    await button(page, "Send a test event").press("Enter");
    await page.getByRole("listitem").filter({ hasText: "webhook.test" }).getByText("Delivered").waitFor();
    expect(JSON.parse(receiver.requests[0].body).event).toBe("webhook.test");
    const { job: trim } = await kerf.run(await kerf.upload(await testClip({ seconds: 0.3 }), "told.mp4"), {
      type: "trim",
      end: 0.1,
    });
    await page.reload();
    await page.getByText(`told.mp4 · Trim · Job ${trim.id}`).waitFor();

    const chart = page.getByRole("img", { name: /^Plays by day\. \w+ \d+: 1\.$/ });
    for (const [hash, landmark] of [
      ["webhooks", page.getByText("Delivered", { exact: true }).first()],
      [`files/${file_id}`, chart],
      ["jobs", page.getByText("Compare").first()],
      [`jobs/${job.id}`, page.getByText("Lowest scene")],
      ["keys", page.getByText("No keys yet")],
      ["usage", page.getByText("1 play · 1.5 min watched")],
    ]) {
      await page.goto(`${kerf.home}/#/${hash}`);
      await landmark.waitFor();
      expect(await accessibilityFaults(page), hash).toEqual([]);
    }
    expect(problems).toEqual([]);
  },
);
