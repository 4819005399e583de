import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { ROOT, requirePackage } from "../project/paths.ts";
import { packScalar } from "./bundle.ts";

/** Builds dist/, which an installed package runs: the command, the client with its types, and Scalar's script. */
export async function buildPackage(): Promise<void> {
  // `npm start` installs no compiler. It runs the source, and needs no dist/.
  if (process.env.KERF_INSTALLING && !existsSync(join(ROOT, "node_modules/typescript"))) return;
  const outdir = join(ROOT, "dist");
  await rm(outdir, { recursive: true, force: true });
  const common = { outdir, bundle: true, format: "esm" } as const;
  const node = { platform: "node", target: "node24", packages: "external", splitting: true } as const;
  // ROOT in project/paths.ts depends on the command being in dist/cli/.
  await build({ ...common, ...node, outdir: join(outdir, "cli"), entryPoints: { main: join(ROOT, "cli/main.ts") } });
  await build({
    ...common,
    platform: "neutral",
    target: "es2022",
    entryPoints: { client: join(ROOT, "cli/client/index.ts") },
  });
  await packScalar();
  const tsc = join(dirname(requirePackage.resolve("typescript/package.json")), "bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", join(ROOT, "cli/client")], { stdio: "inherit" });
}
