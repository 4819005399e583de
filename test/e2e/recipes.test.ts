import { execFile, spawn, spawnSync } from "node:child_process";
import { copyFileSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { browserTest } from "../browser/chromium.ts";
import { newFolder } from "../support/cli.ts";
import { fileOf, testClip, tone } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { generate } from "../support/ffmpeg.ts";
import { inspect } from "../support/inspect.ts";
import { launched, newAccount } from "../support/kerf.ts";
import { freePort, serve } from "../support/loopback.ts";

// These tests run the code blocks of the quick start, the recipes and the page on changing a video, as a reader would.
// A `json` block that follows an `sh` block is the answer that the reader is told to expect.

const hasJq = spawnSync("jq", ["--version"]).status === 0;
const MISSING = "jq was not found, so the tests of the manual's recipes were skipped.";
if (!hasJq && process.env.CI) throw new Error(MISSING);
if (!hasJq) process.stderr.write(`\n${MISSING}\n`);

const quickStart = readFileSync("docs/quick-start.md", "utf8");
const recipes = readFileSync("docs/recipes.md", "utf8");

const blocksOf = (markdown) =>
  [...markdown.matchAll(/^```(\w+)\n(.*?)^```$/gms)].map(([, language, code]) => ({ language, code }));
const recipe = (heading) => recipes.split(/^## /m).find((section) => section.startsWith(`${heading}\n`));
const codeOf = (markdown, language) => blocksOf(markdown).find((block) => block.language === language).code;

/** The manual's figures come from a real clip, so any number may differ. `…` matches any text. */
function patternOf(shown) {
  const literal = RegExp.escape(shown.replaceAll(/\d+(\.\d+)?(?= MB)|(?<=127\.0\.0\.1:)\d+/g, "…"));
  return new RegExp(`^${literal.replaceAll("…", ".+")}$`, "m");
}

/** A matcher for an answer that has at least the fields shown. Warnings depend on the clip, so any list matches. */
function matcherOf(shown, name) {
  if (name === "warnings") return expect.any(Array);
  if (typeof shown === "number") return expect.any(Number);
  if (typeof shown === "string") return expect.stringMatching(patternOf(shown));
  if (Array.isArray(shown)) return shown.map((item) => matcherOf(item));
  if (typeof shown !== "object" || shown === null) return shown;
  return Object.fromEntries(Object.entries(shown).map(([key, value]) => [key, matcherOf(value, key)]));
}

/** A reader's folder, with a video in it, and an account of the reader's own. */
async function newReader(operator) {
  const [kerf, folder] = [await newAccount("unlimited", operator), newFolder()];
  const env = { ...process.env, KERF_URL: kerf.origin, KERF_API_KEY: kerf.key };
  const path = (name) => join(folder, name);
  copyFileSync(
    await testClip({ extension: "mov", seconds: 2.5, size: "640x360", options: "-crf 4" }),
    path("video.mov"),
  );

  /** Runs the `sh` blocks in one shell, and compares what each prints with the answer under it. */
  async function run(blocks) {
    const steps = blocks.flatMap(({ language, code }, index) =>
      language === "sh" ? [{ code, answer: blocks[index + 1]?.language === "json" && blocks[index + 1].code }] : [],
    );
    const script = steps.map(({ code }) => code).join("printf '\\0'\n");
    const { stdout } = await promisify(execFile)("bash", ["-eo", "pipefail", "-c", script], { cwd: folder, env });
    for (const [index, printed] of stdout.split("\0").entries()) {
      const { code, answer } = steps[index];
      if (answer) expect(JSON.parse(printed), code).toMatchObject(matcherOf(JSON.parse(answer)));
    }
  }

  /** Saves and starts a recipe's server. Returns a function that reads what the server has printed. */
  async function start(code, variables = {}) {
    writeFileSync(path("main.mjs"), code);
    symlinkSync(resolve("node_modules"), path("node_modules"));
    const child = spawn(process.execPath, ["main.mjs"], {
      cwd: folder,
      env: { ...env, ...variables },
      stdio: ["ignore", "pipe", "inherit"],
    });
    onTestFinished(() => child.kill());
    let printed = "";
    child.stdout.on("data", (text) => (printed += text));
    await eventually(() => expect(printed).not.toBe(""));
    return () => printed;
  }

  const follow = (blocks) => run([...blocksOf(recipe("Before you start")), ...blocks]);
  return { kerf, path, run, follow, start };
}

describe.skipIf(!hasJq)("the manual's shell examples", () => {
  test("the quick start ends with a two-second MP4 and a thumbnail", async () => {
    const { run, path } = await newReader();
    await run(blocksOf(quickStart));
    const { video, seconds } = await inspect(path("result.mp4"));
    expect(video).toMatchObject({ codec_name: "h264", height: 360 });
    expect(seconds).toBeCloseTo(2, 1);
    expect((await inspect(path("thumbnail.jpg"))).video.codec_name).toBe("mjpeg");
  });

  test("the web-ready MP4 has H.264 and AAC", async () => {
    const { follow, path } = await newReader();
    await follow(blocksOf(recipe("Make a web-ready MP4")));
    expect(await inspect(path("web.mp4"))).toMatchObject({
      video: { codec_name: "h264", pix_fmt: "yuv420p" },
      audio: { codec_name: "aac" },
    });
  });

  test("the size limit is met by a video that was over it", async () => {
    const { follow, path } = await newReader();
    await follow(blocksOf(recipe("Fit a video under a size limit")));
    expect(statSync(path("video.mov")).size).toBeGreaterThan(500_000);
    expect(statSync(path("small.mp4")).size).toBeLessThanOrEqual(500_000);
  });

  test("the short is portrait, and has two ranges and an end card", async () => {
    const { follow, path } = await newReader();
    copyFileSync(await testClip({ seconds: 11, rate: 10 }), path("talk.mp4"));
    copyFileSync(await generate("mp3", tone(2)), path("music.mp3"));
    await follow(blocksOf(recipe("Make a short from a talk").replace("1080x1920", "180x320")));
    expect(await inspect(path("short.mp4"))).toMatchObject({ size: "180x320", seconds: expect.closeTo(7, 0) });
  });

  test("the slideshow lasts as long as its voice, and is the only new file", async () => {
    const { follow, path, kerf } = await newReader();
    const [still, voice] = [await generate("jpg", "-f lavfi -i testsrc2 -frames:v 1"), await generate("mp3", tone(4))];
    const { url } = await serve((request, response) =>
      response.end(readFileSync(/jpg$/.test(request.url) ? still : voice)),
    );
    const section = recipe("Make a slideshow with a voice-over").replaceAll("https://files.example.com", url);
    await follow(blocksOf(section.replace("1280x720", "320x180")));
    expect(await inspect(path("slideshow.mp4"))).toMatchObject({ size: "320x180", seconds: expect.closeTo(4, 0) });
    expect((await kerf.get("/files")).data).toMatchObject([
      { filename: "composition.mp4", version: 1 },
      { filename: "video.mov" },
    ]);
  });

  test("an upload gets the intro in front of it", async () => {
    const { follow, path } = await newReader();
    copyFileSync(await testClip({ seconds: 3 }), path("intro.mp4"));
    copyFileSync(await generate("png", "-f lavfi -i testsrc2 -frames:v 1"), path("logo.png"));
    await follow(blocksOf(recipe("Put an intro and a logo on every upload").replace("1280x720", "320x180")));
    expect(await inspect(path("branded.mp4"))).toMatchObject({ size: "320x180", seconds: expect.closeTo(4, 0) });
  });

  browserTest("the published video plays on a page of another origin", async ({ page }) => {
    const { follow, path } = await newReader();
    await follow(blocksOf(recipe("Put a video on a page")));
    await page.goto(`file://${path("page.html")}`);
    const player = page.frameLocator("iframe");
    await player.getByRole("button", { name: "Play" }).click();
    const position = () => player.locator("video").evaluate(({ currentTime }) => currentTime);
    await expect.poll(position, { timeout: 90_000 }).toBeGreaterThan(0);
  });

  test("a published video is changed, and its stream then has the added subtitles and audio", async () => {
    const { follow, path } = await newReader();
    copyFileSync(await fileOf("srt", "1\n00:00:00,500 --> 00:00:01,500\nBonjour\n"), path("french.srt"));
    copyFileSync(await generate("m4a", tone(2.5)), path("german.m4a"));
    copyFileSync(path("video.mov"), path("corrected.mov"));
    await follow(blocksOf(readFileSync("docs/changing-videos.md", "utf8")));
    const master = readFileSync(path("master.m3u8"), "utf8");
    expect(master).toMatch(/TYPE=SUBTITLES.*LANGUAGE="fr"/);
    expect(master).toMatch(/TYPE=AUDIO.*LANGUAGE="de"/);
  });

  test("the media URLs give a still, an animation, a clip, audio and a playlist", async () => {
    const { follow, path } = await newReader();
    await follow(blocksOf(recipe("Get stills and clips by URL")));
    expect(
      await Promise.all(["square.jpg", "loop.gif", "clip.mp4", "sound.mp3"].map((name) => inspect(path(name)))),
    ).toMatchObject([
      { size: "300x300" },
      { size: "240x136" },
      { seconds: expect.closeTo(1, 1) },
      { audio: { codec_name: "mp3" } },
    ]);
    expect(readFileSync(path("preview.m3u8"), "utf8")).toContain("v0.m3u8?asset_end_time=30");
  });

  test("a video on another server is transformed in all four modes", async () => {
    const { url } = await serve((_request, response) => response.end(readFileSync(path("video.mov"))));
    const { follow, path } = await newReader(await launched({ env: { KERF_MEDIA_ORIGINS: `${url}/videos` } }));
    await follow(blocksOf(recipe("Transform a video on your own server").replaceAll("https://files.example.com", url)));
    const made = await Promise.all(
      ["frame.jpg", "silent.mp4", "sheet.jpg", "sound.m4a"].map((name) => inspect(path(name))),
    );
    expect(made.map(({ size, audio }) => [size, audio?.codec_name])).toEqual([
      ["320x180", undefined],
      ["320x180", undefined],
      ["500x56", undefined],
      [undefined, "aac"],
    ]);
  });

  test("the backend's URLs work with their token, and not without", async () => {
    const { follow, start } = await newReader();
    const section = recipe("Let your backend decide who watches");
    await follow(blocksOf(section));
    const urls = (await start(codeOf(section, "js")))().trim().split("\n");
    const statuses = (change) => Promise.all(urls.map(async (url) => (await fetch(change(url))).status));
    expect(await statuses((url) => url)).toEqual([200, 200, 200]);
    expect(await statuses((url) => url.replace(/.token=.*/, ""))).toEqual([404, 404, 404]);
  });

  test("the poster loads from the listed site", async () => {
    const { follow, path } = await newReader();
    await follow(blocksOf(recipe("Keep a video on your own site")));
    expect((await inspect(path("poster.jpg"))).size).toBe("640x360");
  });

  test("the webhook receiver prints a job's event, and refuses a request that Kerf did not sign", async () => {
    const { follow, start, path } = await newReader();
    const port = await freePort();
    const section = recipe("Receive a webhook").replaceAll("3001", port);
    const blocks = blocksOf(section);
    const receiverIndex = blocks.findIndex(({ language }) => language === "js");
    await follow(blocks.slice(0, receiverIndex));
    const { secret } = JSON.parse(readFileSync(path("webhook.json"), "utf8"));
    const printed = await start(codeOf(section, "js"), { WEBHOOK_SECRET: secret });
    await follow(blocks.slice(receiverIndex));
    await eventually(() => expect(printed()).toMatch(patternOf(codeOf(section, "text").trim())));
    expect((await fetch(`http://127.0.0.1:${port}/kerf`, { method: "POST", body: "{}" })).status).toBe(401);
  });
});

browserTest(
  "the browser upload stores the file and starts its job, and the browser never sees the key",
  async ({ page }) => {
    const { kerf, start, path } = await newReader();
    const port = await freePort();
    const section = recipe("Upload from a browser").replaceAll("3000", port);
    writeFileSync(path("upload.html"), codeOf(section, "html"));
    await start(codeOf(section, "js"));
    const received = [];
    // Chromium does not keep the answer to a request as large as the PUT.
    page.on("response", (response) => response.request().method() === "PUT" || received.push(response.text()));

    const bytes = Buffer.concat([readFileSync(path("video.mov")), Buffer.alloc(10 * 1024 ** 2)]);
    await page.goto(`http://127.0.0.1:${port}`);
    await page.getByLabel("Video").setInputFiles(await fileOf("mov", bytes));
    expect(await page.getByText(/^(Uploaded|The upload failed)/).textContent()).toBe("Uploaded");

    const [{ file_id, metadata }] = (await kerf.get("/jobs")).data;
    const { download_url } = await kerf.get(`/files/${file_id}/download`);
    expect([readFileSync(await kerf.download(download_url, "video.mov")).equals(bytes), metadata]).toEqual([
      true,
      { user_id: 42 },
    ]);
    const seen = (await Promise.all(received)).join("\n");
    expect(seen).toContain('"upload_url":"http');
    expect(seen).not.toContain(kerf.key);
  },
);
