import { realpathSync } from "node:fs";
import { versionNotice } from "../../container/ffmpeg/capabilities.ts";
import { findFfmpeg } from "./ffmpeg.ts";
import { findSandbox } from "./sandbox.ts";

export type Toolchain = Awaited<ReturnType<typeof findToolchain>>;

const describe = (version: string, path: string) =>
  path.includes("node_modules") ? `the packaged ${version}` : `${version} at ${path}`;

/** The settings that give an encoder its FFmpeg and its sandbox, and a line about each for the user. */
export async function findToolchain(state: string, env = process.env) {
  const { binaries, capabilities, fallback } = await findFfmpeg(env);
  const notice = versionNotice(capabilities);
  if (notice) console.error(`Warning: ${notice}`);

  const given = Object.entries({ ...binaries, ...(fallback && { FFMPEG_FALLBACK_PATH: fallback.path }) });
  const real = Object.fromEntries(given.map(([name, path]) => [name, realpathSync(path)]));
  const { command, summary } = await findSandbox(Object.values(real), state, env);
  const lacking = capabilities.missing.filter((name) => !fallback?.supplies.includes(name));
  return {
    env: command ? { ...real, KERF_SANDBOX_COMMAND: JSON.stringify(command) } : Object.fromEntries(given),
    ffmpeg: [
      describe(capabilities.version, binaries.FFMPEG_PATH),
      ...(fallback
        ? [`runs that need ${fallback.supplies.join(" or ")} use ${describe(fallback.version, fallback.path)}`]
        : []),
      ...(lacking.length > 0 ? [`it lacks ${lacking.join(", ")}`] : []),
    ].join("; "),
    version: capabilities.version,
    sandbox: summary,
  };
}
