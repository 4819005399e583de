// Runs before the npm scripts, and installs the dependencies if they do not match the lockfile. With `--to-run` it
// leaves out the tools for development and tests. This file is JavaScript because it runs on the machine's own Node:
// the Node that runs TypeScript is one of the dependencies.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";

const root = new URL("..", import.meta.url);
// In a clone, every `npx kerf` runs the prepare script, and so this file.
const isToRun = process.argv.includes("--to-run") || process.env.npm_command === "exec";

/** @typedef {{ version?: string, integrity?: string, dev?: boolean, peer?: boolean, optional?: boolean, devOptional?: boolean }} Package */
/** @type {(path: string) => Record<string, Package>} */
const packagesIn = (path) =>
  existsSync(new URL(path, root)) ? JSON.parse(readFileSync(new URL(path, root), "utf8")).packages : {};

const [locked, installed] = [packagesIn("package-lock.json"), packagesIn("node_modules/.package-lock.json")];
/** Running needs no package that is only some other package's peer. @type {(wanted: Package) => boolean} */
const isLeftOutToRun = ({ dev, peer }) => Boolean(dev || peer);
const outdated = Object.entries(locked).filter(
  ([path, wanted]) =>
    path !== "" &&
    installed[path]?.version !== wanted.version &&
    (installed[path] || !(wanted.optional || wanted.devOptional || (isToRun && isLeftOutToRun(wanted)))),
);

/** Runs a command and returns its output, or exits if it fails. @type {(command: string, cwd: URL) => string} */
function run(command, cwd) {
  const env = { ...process.env, KERF_INSTALLING: "1" };
  const { status, stdout } = spawnSync(command, { cwd, env, shell: true, stdio: ["ignore", "pipe", "inherit"] });
  if (status !== 0) process.exit(status ?? 1);
  return `${stdout}`.trim();
}

/**
 * The API reference needs one prebuilt script from Scalar, whose dependencies take hundreds of megabytes. So that script
 * is unpacked by itself, where build/bundle.ts looks for it.
 */
function unpackScalar() {
  const { version, integrity } = locked["node_modules/@scalar/api-reference"] ?? {};
  const folder = new URL("node_modules/.scalar/", root);
  const [script, mark] = [new URL("standalone.js", folder), new URL(`${version}/`, folder)];
  if (!version || existsSync(mark) || existsSync(new URL("node_modules/@scalar/api-reference", root))) return;
  mkdirSync(folder, { recursive: true });
  const name = run(`npm pack --loglevel=error @scalar/api-reference@${version}`, folder);
  const digest = createHash("sha512").update(readFileSync(new URL(name, folder)));
  if (`sha512-${digest.digest("base64")}` !== integrity) throw new Error(`${name} does not match package-lock.json.`);
  run(`tar -xzf ${name} package/dist/browser/standalone.js`, folder);
  renameSync(new URL("package/dist/browser/standalone.js", folder), script);
  rmSync(new URL(name, folder));
  renameSync(new URL("package/", folder), mark);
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
    run(`npm ${command} ${choice} --loglevel=error --no-audit --no-fund`, root);
  }
  if (isToRun) unpackScalar();
}
