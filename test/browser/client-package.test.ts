import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { buildClient } from "../../cli/build/package.ts";
import { filesUnder, newFolder } from "../support/cli.ts";
import { testClip } from "../support/clips.ts";
import { inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { browserTest } from "./chromium.ts";

const app = newFolder();
const installed = join(app, "node_modules/kerf-client");
const run = (program, words, cwd = app) => `${execFileSync(program, words, { cwd })}`.trim();
/** A program that uploads `source`, halves its width, and gives the result's URL. */
const program = (source) => `
  const kerf = createClient({ url: "${kerf.origin}", key: "${kerf.key}" });
  const { id: file_id } = await kerf.upload(${source});
  const { id } = await kerf.jobs.create({ file_id, operations: [{ type: "resize", width: 160 }] });
  const url = (await kerf.jobs.wait(id, { onProgress() {} })).outputs[0].download_url;`;
const expectResized = async (url) => expect((await inspect(await kerf.download(url, "a.mp4"))).size).toBe("160x90");
const bundled = async (contents, platform) =>
  (
    await build({
      stdin: { contents: `import { createClient } from "kerf-client"; ${contents}`, resolveDir: app },
      bundle: true,
      write: false,
      format: "esm",
      platform,
    })
  ).outputFiles[0].text;

let clip;
beforeAll(async () => {
  clip = await testClip({ seconds: 0.3 });
  const source = newFolder();
  for (const name of ["package.json", "README.md"]) cpSync(join("cli/client-package", name), join(source, name));
  await buildClient(join(source, "dist"));
  writeFileSync(join(app, "package.json"), '{"private": true, "type": "module"}');
  run("npm", [
    "install",
    "--offline",
    "--no-audit",
    "--silent",
    join(source, run("npm", ["pack", "--silent"], source)),
  ]);
});

test("the installed package is alone, under 200 kB, and typed", () => {
  expect(readdirSync(join(app, "node_modules")).filter((name) => !name.startsWith("."))).toEqual(["kerf-client"]);
  expect(filesUnder(installed).reduce((sum, name) => sum + statSync(join(installed, name)).size, 0)).toBeLessThan(
    200_000,
  );
  writeFileSync(
    join(app, "typed.ts"),
    `import { createClient } from "kerf-client"; ${program('"a.mp4"').replace("[0]", "[0]!")}
     url.toUpperCase();
     // @ts-expect-error
     await kerf.jobs.create({ file_id, operations: [{ type: "compress", codec: "mpeg2" }] });
     // @ts-expect-error
     (await kerf.files.get(file_id)).metadata?.width?.toUpperCase();`,
  );
  const options = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "--types", ""];
  expect(run(process.execPath, [resolve("node_modules/typescript/bin/tsc"), ...options, "typed.ts"])).toBe("");
});

test("it uploads a path and runs a job in Node", async () => {
  writeFileSync(
    join(app, "main.js"),
    `import { createClient } from "kerf-client"; ${program(JSON.stringify(clip))} console.log(url);`,
  );
  await expectResized(run(process.execPath, ["main.js"]));
});

browserTest("it uploads a File and runs a job in a browser", async ({ page }) => {
  await page.goto(
    (
      await serve((_request, response) =>
        response.writeHead(200, { "content-type": "text/html" }).end("<input type=file><output></output>"),
      )
    ).url,
  );
  await page.locator("input").setInputFiles(clip);
  const content = await bundled(
    `${program('document.querySelector("input").files[0]')} document.querySelector("output").value = url;`,
    "browser",
  );
  await page.addScriptTag({ type: "module", content });
  await expectResized(await page.locator("output:not(:empty)").textContent());
});

test("it uploads a request's body and runs a job in a Worker", async () => {
  const script = await bundled(
    `export default { async fetch(request) { ${program("request.body")} return new Response(url); } };`,
    "neutral",
  );
  const worker = new Miniflare(
    convertV4MiniflareOptions({
      modules: true,
      script,
      cf: false,
      telemetry: { enabled: false },
      compatibilityDate: "2026-01-01",
    }),
  );
  onTestFinished(() => worker.dispose());
  await expectResized(
    await (await worker.dispatchFetch("http://worker.test/", { method: "POST", body: readFileSync(clip) })).text(),
  );
});
