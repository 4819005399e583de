import { copyFile, mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { build, stop } from "esbuild";
import { ROOT, readWranglerConfig, requirePackage } from "./project.ts";

/** Where `bundleService` puts each part. */
export const bundlesIn = (folder: string) => ({
  encoder: join(folder, "server.mjs"),
  worker: join(folder, "worker.mjs"),
  assets: join(folder, "assets"),
});

/** Writes all that the encoder needs besides Node and FFmpeg, and gives the file to run. Both hosts run this bundle. */
export async function bundleEncoder(folder: string): Promise<string> {
  const outfile = bundlesIn(folder).encoder;
  await mkdir(folder, { recursive: true });
  await copyFile(requirePackage.resolve("dejavu-fonts-ttf/ttf/DejaVuSans.ttf"), join(folder, "font.ttf"));
  await build({
    entryPoints: [join(ROOT, "container/server.ts")],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node24",
    // CommonJS dependencies call require() for Node's own modules.
    banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' },
  });
  return outfile;
}

async function bundleWorker(outfile: string, main: string): Promise<void> {
  await build({
    entryPoints: [resolve(ROOT, main)],
    outfile,
    bundle: true,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*"],
    loader: { ".md": "text" },
  });
}

/** The Worker fetches these from its assets to make a PDF, which keeps them out of its own bundle. */
const REPORT_FONTS = {
  "regular.ttf": "dejavu-fonts-ttf/ttf/DejaVuSans.ttf",
  "bold.ttf": "dejavu-fonts-ttf/ttf/DejaVuSans-Bold.ttf",
  "fallback.woff": "@fontsource/unifont/files/unifont-latin-400-normal.woff",
};

/** Builds the static assets: the console, the embed and the reports' fonts. hls.js becomes a chunk, loaded only to play. */
export async function bundleConsole(folder: string): Promise<string> {
  const source = (name: string) => join(ROOT, "worker/console", name);
  await build({
    entryPoints: { console: source("main.tsx"), embed: source("embed.ts"), icon: source("icon.svg") },
    outdir: folder,
    chunkNames: "chunk-[hash]",
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    target: "es2022",
    // esbuild reads no tsconfig.json inside node_modules.
    jsx: "automatic",
    jsxImportSource: "preact",
    loader: { ".svg": "copy" },
  });
  for (const [name, path] of Object.entries(REPORT_FONTS))
    await copyFile(requirePackage.resolve(path), join(folder, name));
  return folder;
}

/** Bundles all that a local service runs, and gives the folder. */
export async function bundleService(folder: string, main = readWranglerConfig().main): Promise<string> {
  const { worker, assets } = bundlesIn(folder);
  await Promise.all([bundleEncoder(folder), bundleWorker(worker, main), bundleConsole(assets)]);
  // Its process would otherwise stay for as long as the service does.
  await stop();
  return folder;
}
