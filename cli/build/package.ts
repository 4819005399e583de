import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { ROOT, requirePackage } from "../project/paths.ts";
import { packScalar } from "./bundle.ts";

const CLIENT_PACKAGE_DIST = join(ROOT, "cli/client-package/dist");

/** Writes the client as one module, with its types. */
export async function buildClient(outdir: string): Promise<void> {
  const banner = { js: "/*! Includes eventsource-parser | MIT License | Copyright (c) Espen Hovlandsdal */" };
  await build({
    outdir,
    banner,
    bundle: true,
    format: "esm",
    platform: "neutral",
    target: "es2022",
    entryPoints: [join(ROOT, "cli/client/index.ts")],
  });
  const tsc = join(dirname(requirePackage.resolve("typescript/package.json")), "bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", join(ROOT, "cli/client"), "--outDir", outdir], { stdio: "inherit" });
}

/** Builds what the two packages run: the command, Scalar's script, and the client, which both have. */
export async function buildPackage(): Promise<void> {
  // In a clone, `npx kerf` and `npm start` install no compiler. They run the source, and need no dist/.
  if (process.env.npm_command === "exec") return;
  if (process.env.KERF_INSTALLING && !existsSync(join(ROOT, "node_modules/typescript"))) return;
  const outdir = join(ROOT, "dist");
  await rm(outdir, { recursive: true, force: true });
  const node = {
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node24",
    packages: "external",
    splitting: true,
  } as const;
  // ROOT in project/paths.ts depends on the command being in dist/cli/.
  await build({ ...node, outdir: join(outdir, "cli"), entryPoints: { main: join(ROOT, "cli/main.ts") } });
  await packScalar();
  await buildClient(join(outdir, "client"));
  await rm(CLIENT_PACKAGE_DIST, { recursive: true, force: true });
  await cp(join(outdir, "client"), CLIENT_PACKAGE_DIST, { recursive: true });
}
