import { expect } from "vitest";
import { testClip } from "../support/clips.ts";
import { launched } from "../support/kerf.ts";
import { startProxy } from "../support/loopback.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { browserTest, HOME_HOST } from "./chromium.ts";

async function logIn(page, url) {
  await page.goto(url);
  await page.getByLabel("Password").fill("password");
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: "Library" }).waitFor();
}

browserTest("behind a reverse proxy, a video goes from the console's upload to a playing embed", async ({ page }) => {
  const proxy = await startProxy();
  const outside = `http://${HOME_HOST}:${proxy.port}`;
  const kerf = await launched({ env: { KERF_PUBLIC_URL: outside, KERF_PASSWORD: "password" } });
  proxy.target = kerf.origin;
  const origins = new Set();
  page.on("request", (request) => origins.add(new URL(request.url()).origin));

  await logIn(page, outside);
  await page
    .locator("input[type=file]")
    .first()
    .setInputFiles(await testClip({ seconds: 3 }));
  const uploaded = async () => (await kerf.get("/files?parent_id=none")).data;
  await expect.poll(uploaded, { timeout: 90_000 }).toHaveLength(1);
  const [file] = await uploaded();
  await kerf.finished(await kerf.submit(file, { type: "publish", public: true }));

  await page.goto((await kerf.get(`/files/${file.id}/playback`)).embed_url);
  await page.getByRole("button", { name: "Play" }).click();
  const state = () => page.locator("video").evaluate(({ ended, currentSrc }) => [ended, currentSrc.split(":")[0]]);
  await expect.poll(state, { timeout: 90_000 }).toEqual([true, "blob"]);
  expect([...origins]).toEqual([outside]);
});

browserTest("the console says why no encoder starts, on every page and on the job that waits", async ({ page }) => {
  const spy = spyOnFfmpeg('[ -e "$0.broken" ] && kill -9 $PPID && exit 1');
  const kerf = await launched({ env: { ...spy.env, KERF_PASSWORD: "password" } });
  const file = await kerf.upload(await testClip({ seconds: 0.2 }));
  // The encoder dies when it next runs FFmpeg, and again each time that it is started.
  spy.raise("broken");
  const job = await kerf.submit(file, { type: "thumbnail" });
  await logIn(page, kerf.origin);
  await page.getByRole("alert").filter({ hasText: "Nothing answers at its address" }).waitFor();
  await page.getByRole("link", { name: "Jobs" }).click();
  await page.getByRole("listitem").filter({ hasText: "encoder can be started" }).waitFor();
  expect((await fetch(`${kerf.origin}/health`)).status).toBe(503);

  spy.lower("broken");
  expect((await kerf.finished(job)).status).toBe("complete");
  await page.getByRole("alert").waitFor({ state: "detached" });
});
