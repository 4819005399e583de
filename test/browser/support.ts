import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { afterAll, beforeAll, expect } from "vitest";
import { launch } from "../support/service.ts";
import { HOME_HOST } from "./chromium.ts";

export const PASSWORD = "open sesame";
/** Runs in a page, as HTML or as CSS, if it is not kept as text. */
export const HOSTILE = `"'></script></style><img src=x onerror=alert(1)>{color:red}`;

export const button = (page, name) => page.getByRole("button", { name, exact: true });
export const until = (read) => expect.poll(read, { timeout: 90_000 });
/** The box at the edge of the window that shows uploads and what came of an action. */
export const tray = (page) => page.getByRole("complementary", { name: "Activity" });

export const previewIn = (page) => page.getByRole("region", { name: "Preview of the result" });

/** Whether all of an element is inside the window. */
export const isInView = (element) =>
  element.evaluate((node) => {
    const { top, bottom, left, right } = node.getBoundingClientRect();
    return top >= 0 && left >= 0 && bottom <= innerHeight && right <= innerWidth;
  });

export async function openSection(page, title) {
  const section = page.getByRole("group", { name: title });
  await section.getByText(title, { exact: true }).click();
  return section;
}

export const mediaState = (frame) =>
  frame.locator("video, audio").evaluate((media) => ({
    seconds: media.currentTime,
    height: media.videoHeight,
    source: media.currentSrc,
    rate: media.playbackRate,
    isPaused: media.paused,
    isMuted: media.muted,
    hasEnded: media.ended,
  }));

export const shownCues = (page) =>
  page
    .locator("video")
    .evaluate(({ textTracks }) =>
      [...textTracks]
        .filter(({ mode }) => mode === "showing")
        .flatMap(({ activeCues }) => [...activeCues].map(({ text }) => text)),
    );

/** Returns a function that tells the pitch of what the video is playing, in hertz. */
export async function listen(page) {
  await page.locator("video").evaluate((video) => {
    const context = new AudioContext();
    window.analyser = context.createAnalyser();
    context.createMediaElementSource(video).connect(analyser).connect(context.destination);
  });
  return () =>
    page.evaluate(() => {
      const levels = new Float32Array(analyser.frequencyBinCount);
      analyser.getFloatFrequencyData(levels);
      return (levels.indexOf(Math.max(...levels)) * analyser.context.sampleRate) / analyser.fftSize;
    });
}

/** Collects what a page must never do: throw, break its Content-Security-Policy, or show an alert. */
export function watchForProblems(page) {
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && problems.push(message.text()));
  page.on("dialog", (dialog) =>
    dialog.type() === "alert" ? problems.push("alert") && dialog.dismiss() : dialog.accept(),
  );
  return problems;
}

/**
 * Starts a service for a file of tests. Its console is opened as on a home network: over plain HTTP, by a name other
 * than localhost. A browser then withholds the features that need a secure context.
 */
export function useConsole(flags = [], env = {}) {
  const service = {
    /** Logs in, opens a page, and returns the problems that it collects. */
    async logIn(page, hash = "") {
      const problems = watchForProblems(page);
      await page.goto(`${service.home}/${hash}`);
      await page.getByLabel("Password").waitFor();
      await page.keyboard.type(PASSWORD);
      await page.keyboard.press("Enter");
      await button(page, "Log out").waitFor();
      return problems;
    },
  };
  beforeAll(async () => {
    const settings = { flags: ["--host", "0.0.0.0", ...flags], env: { KERF_PASSWORD: PASSWORD, ...env } };
    Object.assign(service, await launch(settings));
    service.home = service.origin.replace("127.0.0.1", HOME_HOST);
  });
  afterAll(() => service.stop());
  return service;
}

/** Opens one of the player's menus, and returns its items. */
export async function openSetting(frame, menu) {
  await frame.locator("media-controller").hover();
  const settings = frame.locator("media-settings-menu");
  if (await settings.evaluate(({ hidden }) => hidden)) await button(frame, "settings").click();
  const entry = settings.locator("media-settings-menu-item", { hasText: menu });
  await entry.click();
  return entry.locator("media-chrome-menu-item");
}

export async function chooseSetting(frame, menu, item) {
  await (await openSetting(frame, menu)).filter({ hasText: item }).click();
}

const AXE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

/** The serious and critical faults that axe-core finds in the page, in the light and the dark colour scheme. */
export async function accessibilityFaults(page) {
  await page.evaluate(AXE);
  const faults = [];
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    const { violations, passes } = await page.evaluate(() => axe.run({ preload: false }));
    expect(passes.length).toBeGreaterThan(5);
    for (const { id, impact, nodes } of violations)
      if (impact === "serious" || impact === "critical")
        faults.push(
          `${colorScheme} ${id}: ${nodes.map(({ target, failureSummary }) => `${target}: ${failureSummary}`)}`,
        );
  }
  return faults;
}
