// Runs before the npm scripts, and installs the dependencies if they do not match the lockfile. This file is JavaScript
// because it runs on the machine's own Node: the Node that runs TypeScript is one of the dependencies.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const root = new URL("..", import.meta.url);

/** @type {(path: string) => Record<string, { version?: string, optional?: boolean, devOptional?: boolean }>} */
const packagesIn = (path) =>
  existsSync(new URL(path, root)) ? JSON.parse(readFileSync(new URL(path, root), "utf8")).packages : {};

const installed = packagesIn("node_modules/.package-lock.json");
const isCurrent = Object.entries(packagesIn("package-lock.json")).every(
  ([path, wanted]) =>
    path === "" ||
    installed[path]?.version === wanted.version ||
    (!installed[path] && (wanted.optional || wanted.devOptional)),
);

// `npm ci` runs the prepare script, which runs this file again. KERF_INSTALLING stops that recursion.
if (!isCurrent && !process.env.KERF_INSTALLING) {
  console.log("Installing dependencies…");
  // At the default log level npm warns about `engines`, judging by this Node rather than the one being installed.
  const { status } = spawnSync("npm ci --include=dev --loglevel=error --no-audit --no-fund", {
    cwd: root,
    stdio: "inherit",
    shell: true,
    env: { ...process.env, KERF_INSTALLING: "1" },
  });
  process.exit(status ?? 1);
}
