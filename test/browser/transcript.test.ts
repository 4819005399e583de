import { expect } from "vitest";
import { numberedClip, testClip } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { frameNumbers } from "../support/inspect.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { say, talkingVideo, timedWords } from "../support/speech.ts";
import { browserTest } from "./chromium.ts";
import { findProgram } from "./programs.ts";
import {
  accessibilityFaults,
  button,
  HOSTILE,
  isInView,
  mediaState,
  openSection,
  shownCues,
  until,
  useConsole,
} from "./support.ts";

const kerf = useConsole();
const SAID = "The quick brown fox jumps over.";

const card = (page) => page.getByRole("region", { name: "Transcript" });
const word = (page, text) => page.locator(".words").getByText(text, { exact: true });
const selected = async (page) => (await page.locator(".words [aria-selected=true]").allTextContents()).join("").trim();
const atTime = (page, seconds) => until(async () => (await mediaState(page)).seconds).toBeCloseTo(seconds, 2);
const transcriptOf = ({ id }) => kerf.get(`/files/${id}/transcript`);

async function transcribed(clip, words = timedWords(SAID), name = undefined) {
  const file = await kerf.upload(await clip, name);
  await kerf.put(`/files/${file.id}/transcript`, { language: "en", words });
  return file;
}

async function press(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
}

browserTest("a word is clicked to seek, and words are struck out with the pointer and cut", async ({ page }) => {
  const file = await transcribed(numberedClip({ frames: 30, rate: "10" }));
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  // Selecting at the edge of the window would scroll the page.
  await word(page, "fox").evaluate((element) => element.scrollIntoView({ block: "center" }));
  await word(page, "fox").click();
  await atTime(page, 1.2);
  await until(() => page.locator(".words [aria-current]").textContent()).toBe("fox ");

  await word(page, "quick").click();
  await word(page, "brown").click({ modifiers: ["Shift"] });
  await until(() => selected(page)).toBe("quick brown");
  await button(page, "Strike out").click();
  await word(page, "jumps").click();
  await word(page, "over.").click({ modifiers: ["Shift"] });
  await until(() => selected(page)).toBe("jumps over.");
  await button(page, "Strike out").click();
  await word(page, "over.").click();
  await button(page, "Put back").click();
  await page.getByText("The cut removes 0:01.2, in 2 places.").waitFor();
  expect(await accessibilityFaults(page)).toEqual([]);
  await card(page).getByLabel("Replace this file").check();
  await button(page, "Cut the struck words").click();
  await page.getByText("Version 2").waitFor();
  const { download_url } = await kerf.get(`/files/${file.id}/download`);
  expect(await frameNumbers(download_url)).toEqual([...range(0, 4), ...range(12, 4), ...range(20, 10)]);
  await until(() => card(page).getByText("brown").count()).toBe(0);
  expect(problems).toEqual([]);
});

browserTest("Chinese is shown without spaces, and a drag selects its words", async ({ page }) => {
  const file = await transcribed(testClip({ seconds: 3 }), timedWords("我们 今天 测试 Kerf API"));
  await kerf.logIn(page, `#/files/${file.id}`);
  await word(page, "今天").evaluate((element) => element.scrollIntoView({ block: "center" }));
  expect(await page.locator(".words").textContent()).toBe("我们今天测试 Kerf API");
  await word(page, "今天").hover({ position: { x: 2, y: 8 } });
  await page.mouse.down();
  await word(page, "Kerf").hover();
  await page.mouse.up();
  await until(() => selected(page)).toBe("今天测试 Kerf");
});

browserTest("words are corrected by keyboard, and a change that was made elsewhere is kept", async ({ page }) => {
  const file = await transcribed(testClip({ seconds: 3 }));
  await page.setViewportSize({ width: 360, height: 740 });
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  const list = page.getByRole("listbox", { name: "Words" });
  async function correct(text) {
    await press(page, "F2");
    await page.locator("input[name=words]:focus").waitFor();
    await press(page, "Delete");
    await page.keyboard.type(text);
    await press(page, "Enter");
  }
  const isBack = () => page.locator(".words:focus").waitFor();
  await list.focus();
  await press(page, "ArrowRight", "Shift+ArrowRight", "Enter");
  await atTime(page, 0.4);
  await correct("slow <b>red</b>");
  await isBack();
  await press(page, "End", "Delete", "ArrowLeft");
  await correct("will jump");
  await isBack();
  await press(page, "Home");
  await correct("");
  await isBack();
  expect((await transcriptOf(file)).words).toEqual([
    ...timedWords("slow <b>red</b> fox", 0.4),
    { word: "will", start: 1.6, end: 1.8 },
    { word: "jump", start: 1.8, end: 2 },
    ...timedWords("over.", 2),
  ]);
  expect(await list.locator("del").allTextContents()).toEqual(["over."]);

  await kerf.put(`/files/${file.id}/transcript`, { words: timedWords("Changed elsewhere") });
  await correct("Lost");
  await card(page).getByText("Nothing was saved, because the transcript has changed").waitFor();
  await word(page, "elsewhere").waitFor();
  expect((await transcriptOf(file)).text).toBe("Changed elsewhere");
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await press(page, "Escape");
  await isBack();
  expect(problems).toEqual([]);
});

browserTest("a search opens an hour's recording at the words, and the keys reach its end", async ({ page }) => {
  const words = range(0, 10_000).map((at) => ({
    word: at % 10 === 9 ? `w${at}.` : `w${at}`,
    start: at * 0.35,
    end: at * 0.35 + 0.3,
  }));
  words[9002].word = "aardvark";
  words[9003].word = HOSTILE;
  const hour = generate("flac", "-f lavfi -i anullsrc=r=8000:cl=mono -t 3600");
  const file = await transcribed(hour, words, "lecture.flac");
  const problems = await kerf.logIn(page);
  await page.getByRole("searchbox").fill("Aardvark");
  const matches = page.getByRole("region", { name: "Spoken words" });
  await matches.getByText("lecture.flac · 52:30").waitFor();
  expect(await page.getByText("No file matches.").count()).toBe(0);
  expect(await accessibilityFaults(page)).toEqual([]);
  await matches.getByRole("link").click();
  await until(() => selected(page)).toBe("aardvark");
  await atTime(page, 3150.7);
  const list = page.locator(".words");
  await list.scrollIntoViewIfNeeded();
  expect(await isInView(page.locator(".words [aria-selected=true]"))).toBe(true);
  await list.focus();
  await press(page, "End", "ArrowUp", "ArrowLeft");
  await until(() => selected(page)).toBe("w9959.");
  await page.goBack();
  await matches.waitFor();
  await kerf.delete(`/files/${file.id}`);
  await page.reload();
  await page.getByText("No file matches.").waitFor();
  expect(problems).toEqual([]);
});

browserTest.for([
  { video: "the published video", before: [] },
  { video: "the file, if the published video is trimmed", before: [{ type: "trim", start: 1 }] },
])("a word is played from $video", async ({ before }, { page }) => {
  const file = await transcribed(testClip({ seconds: 3 }));
  await publishOnDemand(kerf, file, { before });
  await kerf.logIn(page, `#/files/${file.id}`);
  await word(page, "jumps").click();
  await atTime(page, 1.6);
  await button(page, "play").click();
  await until(() => mediaState(page)).toMatchObject({ hasEnded: true });
  const played = await page
    .locator("video")
    .evaluate(({ played, src }) => ({ from: played.start(0), to: played.end(0), isStream: src.startsWith("blob:") }));
  expect(played).toEqual({ from: expect.closeTo(1.6, 0), to: expect.closeTo(3, 0), isStream: before.length === 0 });
});

browserTest("captions are asked for on publishing or later, and follow a correction", async ({ page }) => {
  const file = await transcribed(testClip({ seconds: 3 }));
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  await page.getByLabel("Generate captions from the speech").check();
  await button(page, "Publish").click();
  await button(page, "Done").click();
  const section = await openSection(page, "Subtitles and audio");
  const track = section.getByRole("listitem").filter({ hasText: "Generated" });
  await track.getByText("Ready").waitFor();
  expect(await button(page, "Generate captions").count()).toBe(0);
  await button(track, "Remove").click();
  await button(page, "Generate captions").click();
  await track.getByText("Ready").waitFor();

  await word(page, "fox").click();
  await button(page, "Correct").click();
  await page.getByLabel("What is said at 0:01.2").fill("cat");
  await button(page, "Save words").click();
  await word(page, "cat").waitFor();
  await track.filter({ hasText: "corrected" }).getByText("Ready").waitFor();
  await button(page, "play").click();
  await page.locator("video").evaluate((video) => Object.assign(video, { loop: true }));
  await until(async () => {
    await page.locator("video").evaluate(({ textTracks }) => {
      for (const track of textTracks) if (/subtitles|captions/.test(track.kind)) track.mode = "showing";
    });
    return (await shownCues(page)).join();
  }).toContain("brown cat");
  expect(problems).toEqual([]);
});

browserTest("the form transcribes and generates subtitles, and the results can be read", async ({ page }) => {
  const file = await transcribed(testClip({ seconds: 3 }));
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  const operation = page.getByRole("combobox", { name: "Operation" });
  await operation.selectOption("subtitles");
  await page.getByRole("combobox", { name: "Generate" }).selectOption("Yes");
  await button(page, "Run").click();
  const results = page.getByRole("region", { name: "Results" });
  await results.getByRole("link", { name: /\.mp4/ }).waitFor();
  await operation.selectOption("transcribe");
  await until(() => button(page, "Run").getAttribute("aria-busy")).toBe("false");
  await button(page, "Run").click();
  for (const [extension, text] of [
    [".json", '"word"'],
    [".vtt", "WEBVTT"],
    [".srt", "00:00:00,000 -->"],
  ]) {
    await results.getByRole("link", { name: extension }).click();
    await until(() => page.getByLabel("The file's text").inputValue()).toContain(text);
    await page.goBack();
  }
  await results.getByText(/^Transcript · /).waitFor();
  await operation.selectOption("subtitles");
  const offered = page.getByLabel("Subtitle file").getByRole("option", { name: "transcribe" });
  await until(() => offered.allTextContents()).toEqual([
    expect.stringContaining(".srt"),
    expect.stringContaining(".vtt"),
  ]);
  expect(problems).toEqual([]);
});

const speechTest = browserTest.skipIf(!findProgram("espeak-ng", ["espeak-ng"]));

speechTest("speech is transcribed at the press of a button, and its minutes are counted", async ({ page }) => {
  const file = await kerf.upload(await talkingVideo([[0.5, say("Good morning, and welcome to the show.")]], 4));
  const problems = await kerf.logIn(page, `#/files/${file.id}`);
  await page.getByLabel("Spoken language").fill("es");
  await button(page, "Transcribe").click();
  expect(await card(page).getByRole("alert").textContent()).toContain("knows only English");
  await page.getByLabel("Spoken language").fill("");
  await button(page, "Transcribe").click();
  await until(() => page.getByRole("listbox", { name: "Words" }).textContent()).toMatch(/welcome/i);
  await page.getByRole("link", { name: "Usage" }).click();
  expect(await page.getByRole("region", { name: "Transcription" }).locator(".figure").textContent()).toMatch(
    /^[1-9] s$/,
  );
  expect(problems).toEqual([]);
});
