import { existsSync } from "node:fs";
import { copyFile, cp, mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { build, type Plugin, stop } from "esbuild";
import { ROOT, requirePackage } from "../project/paths.ts";
import { readWranglerConfig } from "../project/wrangler-config.ts";
import { bundleFonts } from "./fonts.ts";

/** The paths that `bundleService` writes inside `folder`. */
export const bundlesIn = (folder: string) => ({
  encoder: join(folder, "server.mjs"),
  worker: join(folder, "worker.mjs"),
  store: join(folder, "store.mjs"),
  assets: join(folder, "assets"),
});

const FOR_NODE = {
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node24",
  // CommonJS dependencies call require() for Node's own modules.
  banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
} as const;

/**
 * Writes everything that the encoder needs besides Node and FFmpeg, and returns the file to run. The container image
 * and the local launcher run this same bundle.
 */
export async function bundleEncoder(folder: string): Promise<string> {
  const outfile = bundlesIn(folder).encoder;
  await mkdir(folder, { recursive: true });
  await bundleFonts(join(folder, "fonts"));
  await copyFile(requirePackage.resolve("harfbuzzjs/dist/harfbuzz.wasm"), join(folder, "harfbuzz.wasm"));
  await copyFile(requirePackage.resolve("@resvg/resvg-wasm/index_bg.wasm"), join(folder, "resvg.wasm"));
  await cp(join(ROOT, "container/vendor"), join(folder, "vendor"), { recursive: true });
  await build({
    entryPoints: ["server", "render-svg", "speech-model"].map((name) => join(ROOT, `container/${name}.ts`)),
    outdir: folder,
    outExtension: { ".js": ".mjs" },
    ...FOR_NODE,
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

/** The Worker fetches these fonts from the static assets when it makes a PDF, which keeps its own bundle small. */
const REPORT_FONTS = {
  "regular.ttf": "dejavu-fonts-ttf/ttf/DejaVuSans.ttf",
  "bold.ttf": "dejavu-fonts-ttf/ttf/DejaVuSans-Bold.ttf",
  "fallback.woff": "@fontsource/unifont/files/unifont-latin-400-normal.woff",
};

const SCALAR_PACKAGE = "@scalar/api-reference";
const PACKED_SCALAR = join(ROOT, "dist/scalar.js");

/** Where cli/install.js puts the script when it leaves the package out. */
const UNPACKED_SCALAR = join(ROOT, "node_modules/.scalar/standalone.js");

/** Scalar's prebuilt browser script. The package does not export it, so it is found beside the package's entry. */
const standaloneScalar = () =>
  existsSync(UNPACKED_SCALAR) && !existsSync(join(ROOT, "node_modules", SCALAR_PACKAGE))
    ? UNPACKED_SCALAR
    : join(dirname(requirePackage.resolve(SCALAR_PACKAGE)), "browser/standalone.js");

/**
 * Copies Scalar's browser script into the npm package. Scalar's own dependencies take hundreds of megabytes, and an
 * installed Kerf needs only this one file.
 */
export async function packScalar(): Promise<void> {
  const notice = "/*! Scalar API Reference | MIT License | https://github.com/scalar/scalar */\n";
  await writeFile(PACKED_SCALAR, notice + (await readFile(standaloneScalar(), "utf8")));
}

/** Resolves an import of Scalar to its prebuilt script, which is copied to the assets without being parsed again. */
const prebuiltScalar: Plugin = {
  name: "prebuilt-scalar",
  setup(bundler) {
    const isPacked = ROOT.includes("node_modules") && existsSync(PACKED_SCALAR);
    const path = isPacked ? PACKED_SCALAR : standaloneScalar();
    bundler.onResolve({ filter: new RegExp(`^${SCALAR_PACKAGE}$`) }, () => ({ path, namespace: "scalar" }));
    bundler.onLoad({ filter: /./, namespace: "scalar" }, async () => ({
      contents: await readFile(path),
      loader: "copy",
    }));
  },
};

/**
 * Builds the static assets: the console, the embedded player, the API reference and the reports' fonts. hls.js and
 * Scalar become separate files with a hash in their names, so a browser loads them only when needed and caches them.
 */
export async function bundleConsole(folder: string): Promise<string> {
  const source = (name: string) => join(ROOT, "worker/console", name);
  await build({
    entryPoints: {
      console: source("main.tsx"),
      embed: source("embed.ts"),
      "site-check": source("site-check.ts"),
      reference: source("reference.ts"),
      icon: source("icon.svg"),
    },
    outdir: folder,
    chunkNames: "chunk-[hash]",
    assetNames: "chunk-[hash]",
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    target: "es2022",
    // esbuild ignores a tsconfig.json inside node_modules, which is where an installed Kerf is.
    jsx: "automatic",
    jsxImportSource: "preact",
    loader: { ".svg": "copy" },
    plugins: [prebuiltScalar],
  });
  for (const [name, path] of Object.entries(REPORT_FONTS))
    await copyFile(requirePackage.resolve(path), join(folder, name));
  return folder;
}

/** Bundles the encoder, the Worker, the store and the static assets for a local service, and returns the folder. */
export async function bundleService(folder: string, main = readWranglerConfig().main): Promise<string> {
  const { worker, store, assets } = bundlesIn(folder);
  await Promise.all([
    bundleEncoder(folder),
    bundleWorker(worker, main),
    build({ entryPoints: [join(ROOT, "cli/store/thread.ts")], outfile: store, ...FOR_NODE }),
    bundleConsole(assets),
  ]);
  // esbuild's child process would otherwise keep running for as long as the service does.
  await stop();
  return folder;
}
