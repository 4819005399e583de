import { chromium } from "playwright-core";
import { test } from "vitest";
import { findProgram } from "./programs.ts";

const executablePath = findProgram("Chromium", [
  ...[process.env.CHROMIUM_PATH, "chromium", "chromium-browser", "google-chrome"],
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
]);

/** This host name resolves to loopback, but the browser does not treat it as localhost. No other name resolves. */
export const HOME_HOST = "kerf.test";

/** Starts a browser with one page. */
export async function openBrowser() {
  const browser = await chromium.launch({
    executablePath,
    args: [
      "--autoplay-policy=no-user-gesture-required",
      "--disable-quic",
      `--host-resolver-rules=MAP ${HOME_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
    ],
  });
  const page = await browser.newPage();
  page.setDefaultTimeout(90_000);
  return { browser, page };
}

const withPage = test.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's dependencies from this pattern
  page: async ({}, use) => {
    const { browser, page } = await openBrowser();
    await use(page);
    await browser.close();
  },
});

export const hasBrowser = Boolean(executablePath);
export const browserTest = withPage.skipIf(!hasBrowser);
