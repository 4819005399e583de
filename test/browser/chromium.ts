import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { test } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const onPath = process.env.PATH.split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
const executablePath = [
  process.env.CHROMIUM_PATH,
  ...onPath,
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
].find((path) => path && existsSync(path));

const MISSING = "No Chromium was found, so the browser tests were skipped. Install it, or set CHROMIUM_PATH.";
if (!executablePath && process.env.CI) throw new Error(MISSING);
if (!executablePath) process.stderr.write(`\n${MISSING}\n`);

/** This host name resolves to loopback, but the browser does not treat it as localhost. No other name resolves. */
export const HOME_HOST = "kerf.test";

const withPage = test.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's dependencies from this pattern
  page: async ({}, use) => {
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
    await use(page);
    await browser.close();
  },
});

export const browserTest = withPage.skipIf(!executablePath);
