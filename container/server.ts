import { mkdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { serve } from "@hono/node-server";
import { createEncoder } from "./app.ts";
import { ENCODER_PORT, GATEWAY_HOST, WORK_FOLDER_NAME } from "./contract/protocol/protocol.ts";
import { versionNotice } from "./ffmpeg/capabilities.ts";
import { detectInstallation } from "./ffmpeg/programs.ts";
import { logEvent } from "./io/log.ts";
import { createSourceCache } from "./io/source-cache.ts";
import { DEFAULT_FONT } from "./text/catalogue.ts";

const { env } = process;
const fontFolder = join(import.meta.dirname, "fonts");
const tools = {
  ...(await detectInstallation({
    ffmpeg: env.FFMPEG_PATH ?? "ffmpeg",
    ffprobe: env.FFPROBE_PATH ?? "ffprobe",
    fallback: env.FFMPEG_FALLBACK_PATH,
    sandbox: JSON.parse(env.KERF_SANDBOX_COMMAND ?? "null"),
  })),
  fontPath: env.KERF_FONT_PATH ?? join(fontFolder, DEFAULT_FONT),
  fontFolder,
  svgRenderer: join(import.meta.dirname, "render-svg.mjs"),
  speechModel: join(import.meta.dirname, "speech-model.mjs"),
};

const notice = versionNotice(tools);
// The local launcher prints the notice itself, once for all its encoders.
if (notice && !process.send) logEvent("ffmpeg_unsupported", { message: notice });

// Anything in the folder was left by an earlier encoder process that crashed.
const workFolder = join(env.KERF_WORK_DIR ?? tmpdir(), WORK_FOLDER_NAME);
await rm(workFolder, { recursive: true, force: true });
await mkdir(workFolder, { recursive: true });

const workerUrl = env.KERF_WORKER_URL ?? `http://${GATEWAY_HOST}`;
const encoder = createEncoder(
  { tools, workerUrl, workFolder, sourceCache: createSourceCache(workFolder), storeFolder: env.KERF_STORE_FOLDER },
  env.KERF_ENCODER_TOKEN,
);
const address = { hostname: env.KERF_ENCODER_HOST ?? "0.0.0.0", port: Number(env.KERF_ENCODER_PORT ?? ENCODER_PORT) };
serve({ fetch: encoder.app.fetch, ...address }, ({ port }) => {
  if (process.send) process.send({ port });
  else logEvent("encoder_ready", { port, ffmpeg: tools.version, missing: tools.missing });
});

// Cloudflare allows 15 minutes after SIGTERM, which is as long as a request may take.
process.on("SIGTERM", () => void encoder.drain().then(() => process.exit(0)));
// The local launcher has exited, and so has the Worker.
process.on("disconnect", () => {
  encoder.abortAll();
  process.exit(0);
});
