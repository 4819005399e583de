import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { findBinaries } from "../../cli/local/ffmpeg.ts";
import { TOOL_ENVIRONMENT } from "../../container/ffmpeg/process.ts";

/** The packaged FFmpeg, unless FFMPEG_PATH names another. An installed one may lack what the tests measure with. */
export const { FFMPEG_PATH, FFPROBE_PATH } = await findBinaries({ ...process.env, PATH: "" });

const underTest = JSON.parse(process.env.KERF_TEST_BINARIES ?? "null");
/** The FFmpeg that Kerf itself runs. Under `npm run test:ffmpeg` it is not the one that makes and inspects files. */
export const KERF_BINARIES = underTest?.binaries ?? { FFMPEG_PATH, FFPROBE_PATH };
export const LACKS_ZSCALE = Boolean(underTest?.missing.includes("zscale"));
export const LACKS_VMAF = Boolean(underTest?.missing.includes("libvmaf"));

/** Under vitest the scratch files are inside the shared service's folder, and are removed with that folder. */
const folder = mkdtempSync(join(process.env.KERF_TEST_FOLDER ?? tmpdir(), "kerf-test-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));

export const scratch = (name = "") => join(folder, `${randomUUID().slice(0, 8)}${name}`);

const execute = (program, args) =>
  promisify(execFile)(program, args, {
    encoding: "buffer",
    maxBuffer: 1024 ** 3,
    env: { ...process.env, ...TOOL_ENVIRONMENT },
  });

/** Strings are split at spaces. An argument that must stay whole, such as a path, goes in an array. */
const words = (parts) => parts.flatMap((part) => (Array.isArray(part) ? part : part.split(/\s+/).filter(Boolean)));

export const ffmpeg = (...parts) => execute(FFMPEG_PATH, ["-nostdin", "-y", "-v", "error", ...words(parts)]);

export async function ffprobe(path, options) {
  const { stdout } = await execute(FFPROBE_PATH, ["-v", "error", ...words([options]), "-of", "json", path]);
  return JSON.parse(stdout);
}

/** Makes a file with this extension. */
export async function generate(extension, ...parts) {
  const path = scratch(`.${extension}`);
  await ffmpeg(...parts, [path]);
  return path;
}
