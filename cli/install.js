// Runs before every npm script, on whatever Node the machine has, and installs the dependencies if they are not the
// lockfile's. It is JavaScript because the Node that runs TypeScript is one of them.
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

// Installing runs the prepare script, which starts with this one.
if (!isCurrent && !process.env.KERF_INSTALLING) {
  console.log("Installing dependencies…");
  // At the default level npm warns about engines, judging by this Node and not by the one it is installing.
  const { status } = spawnSync("npm ci --include=dev --loglevel=error --no-audit --no-fund", {
    cwd: root,
    stdio: "inherit",
    shell: true,
    env: { ...process.env, KERF_INSTALLING: "1" },
  });
  process.exit(status ?? 1);
}
