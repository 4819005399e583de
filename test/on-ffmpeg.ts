import { spawnSync } from "node:child_process";
import { findFfmpeg } from "../cli/local/ffmpeg.ts";

// Runs the media tests with Kerf on the given FFmpeg. The tests still make and inspect files with their usual FFmpeg,
// so every version gets the same inputs and is judged in the same way.

const [FFMPEG_PATH, ...vitestArguments] = process.argv.slice(2);
if (!FFMPEG_PATH) {
  console.error(
    "Usage: npm run test:ffmpeg -- /path/to/ffmpeg [test files]\nIts ffprobe should be in the same folder.",
  );
  process.exit(2);
}
const { binaries, capabilities, fallback } = await findFfmpeg({ FFMPEG_PATH });
const { version } = capabilities;
const missing = capabilities.missing.filter((name) => !fallback?.supplies.includes(name));
console.log(`Testing FFmpeg ${version} at ${binaries.FFMPEG_PATH}, with ${binaries.FFPROBE_PATH}.`);
if (fallback) console.log(`Runs that need ${fallback.supplies.join(" or ")} use ${fallback.path}.`);
if (missing.includes("libvmaf"))
  console.log("It lacks libvmaf, so the tests of quality targets and scores are skipped.");
if (missing.includes("zscale")) console.log("It lacks zscale, so the tests of HDR and wide colour are skipped.");

const env = { ...process.env, KERF_TEST_SUITE: "media", KERF_TEST_BINARIES: JSON.stringify({ binaries, missing }) };
process.exit(spawnSync("vitest", ["run", ...vitestArguments], { env, stdio: "inherit" }).status ?? 1);
