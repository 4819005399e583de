import { readFile, stat } from "node:fs/promises";
import { expect } from "vitest";
import { fileOf, numberedClip, testClip } from "../support/clips.ts";
import { frameNumbers } from "../support/inspect.ts";
import { serve } from "../support/loopback.ts";
import { browserTest } from "./chromium.ts";
import { accessibilityFaults, button, chooseSetting, mediaState, until, useConsole } from "./support.ts";

const kerf = useConsole();

browserTest(
  "a wrong password shows an error, and an empty library offers a sample that then shows a preview",
  async ({ page }) => {
    await page.goto(kerf.home);
    await page.getByLabel("Password").fill("wrong");
    await button(page, "Log in").click();
    expect(await page.getByRole("alert").textContent()).toBe("The password is wrong.");
    const problems = await kerf.logIn(page);
    expect(await page.evaluate(() => isSecureContext)).toBe(false);
    await button(page, "Try a sample").click();
    await page.locator(".tile .poster").waitFor();
    await page.locator(".tile").focus();
    await page.locator(".tile").hover();
    await until(() => page.locator(".tile .preview").evaluate((image) => image.naturalHeight)).toBe(240);
    expect({ files: (await kerf.get("/files")).data.length, jobs: (await kerf.get("/jobs")).data }).toEqual({
      files: 1,
      jobs: [],
    });
    expect(problems).toEqual([]);
  },
);

browserTest(
  "an MKV of several parts survives a dropped connection, then publishes, plays, changes quality and embeds",
  async ({ page }) => {
    const clip = await testClip({
      extension: "mkv",
      size: "854x480",
      seconds: 8,
      options: "-preset ultrafast -g 30 -b:v 26M -maxrate 26M -bufsize 2M -vf noise=alls=8:allf=t",
    });
    expect((await stat(clip)).size).toBeGreaterThan(2 * 10 * 1024 ** 2);
    const problems = await kerf.logIn(page);
    const sent = [];
    await page.route("**/parts/*", (route) => {
      const part = /parts\/(\d+)/.exec(route.request().url())[1];
      return sent.push(part) && part === "2" && sent.filter((other) => other === part).length < 3
        ? route.abort("connectionreset")
        : route.continue();
    });
    await page.locator("input[type=file]").setInputFiles(clip);
    await page.getByRole("link", { name: /\.mkv/ }).click();
    expect(["1", "2", "3"].map((part) => sent.filter((other) => other === part).length)).toEqual([1, 3, 1]);

    await button(page, "Publish").click();
    const dialog = page.getByRole("dialog", { name: "Ready to share" });
    const snippet = await dialog.getByRole("textbox", { name: "Embed code" }).inputValue();
    expect(snippet).toContain(await dialog.getByRole("textbox", { name: "Share link" }).inputValue());
    expect(await accessibilityFaults(page)).toEqual([]);
    await button(page, "Done").click();
    await button(page, "play").click();
    await page.locator("video").evaluate((video) => Object.assign(video, { loop: true }));
    await until(async () => (await mediaState(page)).seconds).toBeGreaterThan(0.5);
    for (const height of [360, 480]) {
      await chooseSetting(page, "Quality", new RegExp(`^\\s*${height}p`));
      await until(async () => (await mediaState(page)).height).toBe(height);
    }

    expect(snippet).toContain(`src="${kerf.home}/embed/`);
    const blog = await serve((_request, response) =>
      response.writeHead(200, { "content-type": "text/html" }).end(`<h1>My blog</h1>${snippet}`),
    );
    const visitor = await page.context().browser().newPage();
    const requested = [];
    visitor.on("request", (request) => requested.push(request.url()));
    await visitor.goto(blog.url);
    const embed = visitor.frameLocator("iframe");
    await button(embed, "play").waitFor();
    expect(requested.filter((url) => /\.(m4s|mp4)/.test(url))).toEqual([]);
    await button(embed, "play").click();
    await until(async () => (await mediaState(embed)).seconds).toBeGreaterThan(0.5);
    await embed.locator("video").evaluate((video) => Object.assign(video, { currentTime: 7 }));
    await until(() => embed.locator("video").evaluate((video) => video.ended)).toBe(true);
    expect(requested.some((url) => url.endsWith(".m4s"))).toBe(true);
    expect(
      requested.filter(
        (url) => ![blog.url, kerf.home, `blob:${kerf.home}`, "data:"].some((origin) => url.startsWith(origin)),
      ),
    ).toEqual([]);
    expect([await visitor.context().cookies(), problems]).toEqual([[], []]);
  },
);

browserTest(
  "a dropped file named with HTML is shown as text, runs operations, and shows why one failed",
  async ({ page }) => {
    const name = `</script><img src=x onerror=alert(1)>.mp4`;
    const problems = await kerf.logIn(page);
    const bytes = [...(await readFile(await testClip({ seconds: 1 })))];
    await page.evaluate(
      ({ name, bytes }) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
      },
      { name, bytes },
    );
    await page.getByRole("link", { name }).click();
    await page.getByRole("heading", { name }).waitFor();

    await page.getByRole("combobox", { name: "Operation" }).selectOption("trim");
    await page.getByRole("textbox", { name: "Duration" }).fill("0.5");
    await button(page, "Add another step").click();
    await page.getByRole("combobox", { name: "Operation" }).selectOption("resize");
    await page.getByRole("textbox", { name: "Width" }).fill("160");
    await page.getByLabel("Replace this file").check();
    await button(page, "Run").click();
    await page.getByText("160 × 90").waitFor();
    await button(page, "Restore").click();
    await page.getByText("320 × 180").waitFor();

    await page.getByRole("combobox", { name: "Operation" }).selectOption("transcode");
    await page.getByRole("combobox", { name: "Format" }).selectOption("webm");
    await page.getByRole("combobox", { name: "Codec", exact: true }).selectOption("copy");
    await button(page, "Run").click();
    await page.getByText("Queued: Transcode").waitFor();
    await page.getByRole("link", { name: "Jobs" }).click();
    await page.getByRole("alert").filter({ hasText: "webm cannot hold h264" }).waitFor();

    const { file_id } = (await kerf.get("/jobs?limit=1")).data[0];
    await kerf.run({ id: file_id }, { type: "publish" });
    await page.goto((await kerf.get(`/files/${file_id}/playback`)).embed_url);
    const described = JSON.parse(await page.locator('script[type="application/ld+json"]').textContent());
    expect([await page.title(), described.name, await page.locator("img[src=x]").count(), problems]).toEqual([
      name.slice(0, -4),
      name.slice(0, -4),
      0,
      [],
    ]);
  },
);

browserTest("neither an uploaded SVG nor a generated one can run script on the console's origin", async ({ page }) => {
  const hostile = await kerf.uploadBytes(
    '<svg xmlns="http://www.w3.org/2000/svg"><script>window.ran = true</script></svg>',
    "a.svg",
    { type: "image/svg+xml" },
  );
  const { job } = await kerf.run(await testClip({ seconds: 0.2 }), { type: "thumbnail", format: "svg" });
  // The file must be harmless even if the browser displays it instead of saving it.
  await page.route("**/download/**", async (route) => {
    const response = await route.fetch();
    await route.fulfill({
      response,
      headers: { ...response.headers(), "content-disposition": "inline", "content-type": "image/svg+xml" },
    });
  });
  for (const { download_url } of [await kerf.get(`/files/${hostile.id}/download`), job.outputs[0]]) {
    await page.goto(download_url);
    expect(await page.evaluate(() => [window.origin, window.ran, document.documentElement.localName])).toEqual([
      "null",
      undefined,
      "svg",
    ]);
  }
});

browserTest("keys, webhooks and usage can be managed by keyboard, and logging out ends the login", async ({ page }) => {
  const problems = await kerf.logIn(page);
  await page.getByRole("link", { name: "Keys" }).press("Enter");
  await page.getByRole("heading", { name: "New key" }).waitFor();
  await page.keyboard.press("Tab");
  await page.keyboard.type("Blog");
  await page.keyboard.press("Enter");
  const key = await page.getByRole("textbox", { name: /Your new key/ }).inputValue();
  const statusWithKey = async () =>
    (await fetch(`${kerf.origin}/api/v1/files`, { headers: { authorization: `Bearer ${key}` } })).status;
  expect(await statusWithKey()).toBe(200);
  await button(page, "Revoke").press("Enter");
  await until(statusWithKey).toBe(401);
  await page.getByRole("textbox", { name: /Your new key/ }).waitFor({ state: "detached" });

  await page.getByRole("link", { name: "Webhooks" }).press("Enter");
  await page.getByLabel("URL").fill("https://127.0.0.1:9/hook");
  await page.keyboard.press("Enter");
  expect(await page.getByRole("alert").textContent()).toContain("private or loopback");
  // Validation events are never sent, so nothing calls this address.
  await kerf.post("/webhooks", { url: "https://hooks.example.com/kerf", events: ["validation.complete"] });
  await page.reload();
  await button(page, "Delete").press("Enter");
  await until(async () => (await kerf.get("/webhooks")).data).toEqual([]);

  await page.getByRole("link", { name: "Usage" }).press("Enter");
  await page.getByText("0 of 1").waitFor();
  await page.getByText(/^[\d.]+ \wB free$/).waitFor();
  await page.getByText("Unfinished uploads").waitFor();
  expect(await page.getByRole("region", { name: "Encoding time" }).textContent()).toMatch(/\d (s|min)This month/);
  await button(page, "Log out").press("Enter");
  await page.reload();
  await page.getByLabel("Password").waitFor();
  expect(problems).toEqual([]);
});

browserTest("a compression shows its quality by scene, and plays in sync beside its source", async ({ page }) => {
  const source = await testClip({ seconds: 4, options: "-crf 12 -vf negate=enable='gte(t,3)'" });
  const { job } = await kerf.run(source, [
    { type: "trim", start: 1 },
    { type: "compress", codec: "h264", target_vmaf: 92 },
  ]);
  const { scenes } = await kerf.get(`/jobs/${job.id}/metrics`);
  const problems = await kerf.logIn(page);
  await page.goto(`${kerf.home}/#/files/${job.file_id}`);
  await page.getByRole("link", { name: "Compare" }).click();
  const times = () =>
    page
      .locator(".pair video")
      .evaluateAll((videos) => videos.map((video) => video.readyState > 1 && video.currentTime));
  await page.getByRole("button", { name: `Scene at 0:02: VMAF ${scenes[1].vmaf.toFixed(1)}` }).click();
  await until(times).toEqual([3.5, 2.5]);
  await page.mouse.move(0, 0);
  expect(await accessibilityFaults(page)).toEqual([]);
  await page.getByRole("button", { name: "Scene at 0:00" }).click();
  await button(page, "Play both").click();
  await until(async () => (await times())[1]).toBeGreaterThan(2.9);
  await until(async () => (await times()).reduce((left, right) => left - right)).toBeCloseTo(1, 1);
  expect(problems).toEqual([]);
});

browserTest("a result that the browser cannot play is compared by its still frames", async ({ page }) => {
  const { job } = await kerf.run(await numberedClip({ frames: 90 }), [
    { type: "trim", start: 1 },
    { type: "compress", codec: "h265" },
  ]);
  const problems = await kerf.logIn(page, `#/jobs/${job.id}`);
  await page.getByLabel("Time").fill("1.5");
  const still = page.getByRole("img", { name: "The frame at 0:01.5" });
  await until(() => still.evaluate((image) => image.complete && image.naturalWidth)).toBeGreaterThan(0);
  const bytes = await still.evaluate(async ({ src }) => [...(await (await fetch(src)).bytes())]);
  expect(await frameNumbers(await fileOf("jpg", Buffer.from(bytes)))).toEqual([75]);
  expect(problems).toEqual([]);
});

browserTest("a workflow is run on the selected files, and its batch followed to the end", async ({ page }) => {
  const clip = await testClip({ seconds: 0.3 });
  const [one, two] = [
    await kerf.upload(clip, "one.mp4"),
    await kerf.upload(clip, "two.mp4"),
    await kerf.upload(clip, "three.mp4"),
  ];
  const problems = await kerf.logIn(page);
  for (const name of ["one.mp4", "two.mp4"]) await page.getByLabel(`Select ${name}`).check();
  await page.getByLabel("Profile or workflow").selectOption("workflow/archive_package");
  await button(page, "Run").click();
  await page.getByText("6 complete").waitFor();
  const [{ id }] = (await kerf.get("/batches")).data;
  expect(new Set((await kerf.get(`/batches/${id}`)).jobs.map((job) => job.file_id))).toEqual(new Set([one.id, two.id]));
  expect(problems).toEqual([]);
});

browserTest("a file that the browser can play is played as it is, with no job", async ({ page }) => {
  const { id } = await kerf.upload(await testClip());
  await kerf.logIn(page, `#/files/${id}`);
  await button(page, "play").click();
  await until(() => mediaState(page)).toMatchObject({ height: 180, hasEnded: true });
  expect((await kerf.get(`/jobs?file_id=${id}`)).data).toEqual([]);
});
