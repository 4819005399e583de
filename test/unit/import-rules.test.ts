import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { stripVTControlCharacters } from "node:util";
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
  return { passed: status === 0, stdout: stripVTControlCharacters(stdout) };
}

test("imports that run down the layers pass", () => {
  const { passed, stdout } = lint({
    "worker/api/a.ts": "worker/jobs/b.ts",
    "worker/jobs/b.ts": "container/contract/c.ts",
  });
  expect([passed, stdout]).toEqual([true, expect.stringContaining("3 modules, 2 dependencies")]);
});

test("each kind of forbidden import fails, and is named with its rule", () => {
  const { passed, stdout } = lint({
    "worker/jobs/circle-a.ts": "worker/jobs/circle-b.ts",
    "worker/jobs/circle-b.ts": "worker/jobs/circle-a.ts",
    // These two make a pair of folders that import each other, although no file is in a circle.
    "worker/jobs/down.ts": "worker/files/a.ts",
    "worker/files/up.ts": "worker/jobs/b.ts",
    "container/probe/c.ts": "worker/db/d.ts",
    "worker/api/e.ts": "worker/utils/f.ts",
    "worker/jobs/g.ts": "container/probe/h.ts",
    "container/plan/i.ts": "container/ffmpeg/j.ts",
  });
  const errors = [...stdout.matchAll(/error ([\w-]+): (\S+)/g)];
  expect([passed, errors.map(([, rule, file]) => `${rule} ${file}`).sort()]).toEqual([
    false,
    [
      "no-circle worker/jobs/circle-a.ts",
      "no-import-from-above container/probe/c.ts",
      "no-import-from-above worker/files/up.ts",
      "no-io-in-plan-or-contract container/plan/i.ts",
      "no-unlisted-folder worker/api/e.ts",
      "worker-imports-only-the-contract worker/jobs/g.ts",
    ],
  ]);
});
