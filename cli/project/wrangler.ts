import { spawn } from "node:child_process";
import { once } from "node:events";
import { dirname, join } from "node:path";
import { ROOT, requirePackage } from "./paths.ts";

export type WranglerResult = { ok: boolean; stdout: string; stderr: string };

/** With `show`, wrangler uses the terminal for its progress and prompts, and its output is not captured. */
export type Wrangler = (args: string[], options?: { show?: boolean }) => Promise<WranglerResult>;

export const wrangler: Wrangler = async (args, { show = false } = {}) => {
  const program = join(dirname(requirePackage.resolve("wrangler/package.json")), "bin/wrangler.js");
  const child = spawn(process.execPath, [program, ...args], {
    cwd: ROOT,
    stdio: show ? "inherit" : ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name]?.setEncoding("utf8").on("data", (text: string) => {
      output[name] += text;
    });
  }
  const [code] = await once(child, "close");
  return { ok: code === 0, ...output };
};
