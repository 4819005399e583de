// Runs before the npm scripts, and installs the dependencies if they do not match the lockfile. With `--to-run` it
// leaves out the tools for development and tests. This file is JavaScript because it runs on the machine's own Node:
// the Node that runs TypeScript is one of the dependencies.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, run, unpack, unpackSpeechModel } from "./unpack.js";

// In a clone, every `npx kerf` runs the prepare script, and so this file.
const isToRun = process.argv.includes("--to-run") || process.env.npm_command === "exec";

/** @typedef {{ version?: string, integrity?: string, dev?: boolean, peer?: boolean, optional?: boolean, devOptional?: boolean }} Package */
/** @type {(path: string) => Record<string, Package>} */
const packagesIn = (path) =>
  existsSync(join(ROOT, path)) ? JSON.parse(readFileSync(join(ROOT, path), "utf8")).packages : {};

const [locked, installed] = [packagesIn("package-lock.json"), packagesIn("node_modules/.package-lock.json")];
/** Running needs no package that is only some other package's peer. @type {(wanted: Package) => boolean} */
const isLeftOutToRun = ({ dev, peer }) => Boolean(dev || peer);
const outdated = Object.entries(locked).filter(
  ([path, wanted]) =>
    path !== "" &&
    installed[path]?.version !== wanted.version &&
    (installed[path] || !(wanted.optional || wanted.devOptional || (isToRun && isLeftOutToRun(wanted)))),
);

/**
 * The API reference needs one prebuilt script from Scalar, whose dependencies take hundreds of megabytes. So that script
 * is unpacked by itself, where build/bundle.ts looks for it.
 */
function unpackScalar() {
  const name = "@scalar/api-reference";
  const { version, integrity } = locked[`node_modules/${name}`] ?? {};
  if (version && integrity && !existsSync(join(ROOT, "node_modules", name)))
    unpack({ name, version, integrity, files: ["dist/browser/standalone.js"] }, join(ROOT, "node_modules/.scalar"));
}

// Installing runs the prepare script, which runs this file again. KERF_INSTALLING stops that recursion.
if (!process.env.KERF_INSTALLING) {
  if (outdated.length > 0) {
    console.log("Installing dependencies…");
    // wrangler names vitest as an optional peer, which npm would otherwise install for it.
    const choice = isToRun ? "--omit=dev --legacy-peer-deps" : "--include=dev";
    // `npm ci` first empties node_modules, which would take FFmpeg away from a service that is running.
    const command = outdated.every(([, wanted]) => isLeftOutToRun(wanted)) ? "install --no-save" : "ci";
    // At the default log level npm warns about `engines`, judging by this Node rather than the one being installed.
    run(`npm ${command} ${choice} --loglevel=error --no-audit --no-fund`, ROOT);
  }
  if (isToRun) unpackScalar();
  unpackSpeechModel();
}
