import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { expect, onTestFinished, test } from "vitest";

const ROOT = join(import.meta.dirname, "../..");
const DEPCRUISE = join(ROOT, "node_modules/dependency-cruiser/bin/dependency-cruiser.mjs");

/** Runs the project's import rules on a small tree, in which each file imports only a type from the one given. */
function lint(imports) {
  const folder = mkdtempSync(join(tmpdir(), "kerf-imports-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const file of new Set(Object.entries(imports).flat())) {
    const from = imports[file] && `./${relative(dirname(file), imports[file])}`;
    mkdirSync(join(folder, dirname(file)), { recursive: true });
    writeFileSync(join(folder, file), `${from ? `import type { T as U } from "${from}";` : ""} export type T = 1;`);
  }
  const args = [DEPCRUISE, "--config", join(ROOT, ".dependency-cruiser.js"), "."];
  const { status, stdout } = spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8" });
  return { passed: status === 0, stdout };
}

test("imports that run down the layers pass", () => {
  const { passed, stdout } = lint({
    "worker/api/a.ts": "worker/jobs/b.ts",
    "worker/jobs/b.ts": "container/contract/c.ts",
  });
  expect([passed, stdout]).toEqual([true, expect.stringContaining("3 modules, 2 dependencies")]);
});

test.each([
  ["no-circle", { "worker/jobs/a.ts": "worker/jobs/b.ts", "worker/jobs/b.ts": "worker/jobs/a.ts" }],
  ["no-import-from-above", { "worker/jobs/a.ts": "worker/files/b.ts", "worker/files/c.ts": "worker/jobs/d.ts" }],
  ["no-import-from-above", { "container/probe/a.ts": "worker/db/b.ts" }],
  ["no-unlisted-folder", { "worker/api/a.ts": "worker/utils/b.ts" }],
  ["worker-imports-only-the-contract", { "worker/jobs/a.ts": "container/probe/b.ts" }],
  ["no-io-in-plan-or-contract", { "container/plan/a.ts": "container/ffmpeg/b.ts" }],
])("the rule %s fails %j", (rule, imports) => {
  expect(lint(imports)).toEqual({ passed: false, stdout: expect.stringContaining(rule) });
});
