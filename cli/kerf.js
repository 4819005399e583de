#!/usr/bin/env node
// The `kerf` command. This file is JavaScript so that it starts on any Node. On an older Node it starts again under the
// Node that Kerf installs as a dependency.
import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const NODE_VERSION = 24;

if (Number.parseInt(process.versions.node, 10) >= NODE_VERSION) {
  // Node does not run TypeScript inside node_modules, so an installed package runs its bundle.
  const isInstalled = import.meta.url.includes("/node_modules/");
  await import(new URL(isInstalled ? "../dist/cli/main.js" : "main.ts", import.meta.url).href);
} else {
  const node = join(dirname(createRequire(import.meta.url).resolve("node/package.json")), "bin", "node");
  const child = spawn(node, [fileURLToPath(import.meta.url), ...process.argv.slice(2)], { stdio: "inherit" });
  for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"]))
    process.on(signal, () => child.kill(signal));
  child.on("error", () => {
    console.error(
      `Kerf needs Node ${NODE_VERSION}, and its own copy is missing. Install Kerf again with install scripts allowed.`,
    );
    process.exit(1);
  });
  child.on("exit", (code) => process.exit(code ?? 1));
}
