import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { beforeAll, expect } from "vitest";
import { largeClip } from "../support/clips.ts";
import { kerf } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";
import { browserTest, HOME_HOST } from "./chromium.ts";

const UPLOADERS = `
  import Uppy from "@uppy/core";
  import Tus from "@uppy/tus";
  import { createUpload } from "@mux/upchunk";
  const chosen = () => document.querySelector("input").files[0];
  window.uploaders = {
    async Uppy(endpoint) {
      const uppy = new Uppy().use(Tus, { endpoint, chunkSize: 3333333 });
      uppy.addFile({ name: chosen().name, type: chosen().type, data: chosen() });
      return (await uppy.upload()).failed[0]?.error ?? "sent";
    },
    UpChunk: (endpoint) => new Promise((resolve) => {
      const upload = createUpload({ endpoint, file: chosen(), chunkSize: 7 * 256, delayBeforeAttempt: 0.1 });
      upload.on("success", () => resolve("sent"));
      upload.on("error", ({ detail }) => resolve(detail.response.body));
    }),
  };`;

let [clip, script] = [];
beforeAll(async () => {
  clip = await largeClip(0.5);
  script = (await build({ stdin: { contents: UPLOADERS, resolveDir: "." }, bundle: true, write: false })).outputFiles[0]
    .text;
});

browserTest.for(["Uppy", "UpChunk"])(
  "%s uploads from an allowed site, even if an answer is lost, and not from another",
  async (name, { page }) => {
    const site = await serve((_request, response) =>
      response.writeHead(200, { "content-type": "text/html" }).end("<input type=file>"),
    );
    const allowed = site.url.replace("127.0.0.1", HOME_HOST);
    const { upload_id, upload_url } = await kerf.post("/uploads/direct", {
      allowed_origins: [allowed],
      profile: "thumbnail",
    });
    async function uploadFrom(url) {
      await page.goto(url);
      await page.addScriptTag({ content: script });
      await page.locator("input").setInputFiles(clip);
      return page.evaluate(([uploader, endpoint]) => uploaders[uploader](endpoint), [name, upload_url]);
    }
    expect(await uploadFrom(site.url)).toContain("is not one of this upload's allowed_origins");
    expect(await kerf.get(`/uploads/${upload_id}`)).toMatchObject({ status: "open", received_bytes: 0 });

    // The page is told that its second chunk failed, although Kerf has stored it.
    await page.addInitScript(() => {
      const { get } = Object.getOwnPropertyDescriptor(XMLHttpRequest.prototype, "status");
      const { open } = XMLHttpRequest.prototype;
      window.chunkCount = 0;
      XMLHttpRequest.prototype.open = function (method, ...rest) {
        if (/PUT|PATCH/.test(method) && ++chunkCount === 2)
          Object.defineProperty(this, "status", { get: () => get.call(this) && 502 });
        return open.call(this, method, ...rest);
      };
    });
    expect([await uploadFrom(allowed), await page.evaluate(() => chunkCount > 2)]).toEqual(["sent", true]);
    const { file_id, job_id } = await kerf.get(`/uploads/${upload_id}`);
    expect((await kerf.finished({ id: job_id })).status).toBe("complete");
    expect((await kerf.get(`/files/${file_id}?wait=60`)).metadata.sha256).toBe(hash("sha256", readFileSync(clip)));
  },
);
