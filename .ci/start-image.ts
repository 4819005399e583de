// Tests container/Dockerfile without Docker. Builds from only the files that the Dockerfile copies, then runs its
// command in a folder that holds only the build's output, with FFmpeg on PATH and no settings.
import assert from "node:assert/strict";
import { execFileSync, fork, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { findBinaries } from "../cli/local/ffmpeg.ts";
import { ENCODER_PORT, encoderStatusSchema, PROTOCOL_VERSION } from "../container/contract/protocol/protocol.ts";

const [build, image, bin] = ["build", "encoder", "bin"].map((name) => resolve(process.argv[2], name));
const dockerfile = readFileSync("container/Dockerfile", "utf8");
assert.match(dockerfile, new RegExp(`^EXPOSE ${ENCODER_PORT}$`, "m"));

for (const [, paths] of dockerfile.matchAll(/^COPY (?!--from)(.+) \S+$/gm)) {
  for (const path of paths.split(" "))
    cpSync(path, join(build, path), { recursive: true, filter: (from) => from !== "container/vendor" });
}
const run = (command: string) => execFileSync("sh", ["-c", command], { cwd: build, stdio: "inherit" });
for (const [, command] of dockerfile.matchAll(/^RUN (.+)$/gm)) {
  run(
    command
      .replace("/usr/local/bin/node", process.execPath)
      .replace("/encoder", image)
      .replace("npm ci", "npm ci --loglevel=error"),
  );
}

const { FFMPEG_PATH, FFPROBE_PATH } = await findBinaries({ PATH: "" });
mkdirSync(bin);
const onPath = (program: string) => `${execFileSync("sh", ["-c", `command -v "${program}"`])}`.trim();
for (const [name, program] of Object.entries({ node: process.execPath, ffmpeg: FFMPEG_PATH, ffprobe: FFPROBE_PATH })) {
  symlinkSync(onPath(program), join(bin, name));
}

const [program, ...args] = JSON.parse(/^CMD (.+)$/m.exec(dockerfile)[1]);
const env = { PATH: bin, TMPDIR: build, KERF_ENCODER_HOST: "127.0.0.1", KERF_ENCODER_PORT: "0" };
const encoder = spawn(program, args, { cwd: image, env, stdio: ["ignore", "pipe", "inherit"] });
try {
  const ready = JSON.parse(await once(encoder.stdout, "data", { signal: AbortSignal.timeout(30_000) }));
  const status = encoderStatusSchema.parse(await (await fetch(`http://127.0.0.1:${ready.port}/status`)).json());
  assert.deepEqual(
    [status.protocol, ready.missing, readdirSync(image).sort()],
    [
      PROTOCOL_VERSION,
      [],
      ["fonts", "harfbuzz.wasm", "render-svg.mjs", "resvg.wasm", "server.mjs", "speech-model.mjs", "vendor"],
    ],
  );
} finally {
  encoder.kill("SIGTERM");
}
assert.deepEqual(await once(encoder, "exit"), [0, null]);

const model = fork(join(image, "speech-model.mjs"), { env, serialization: "advanced" });
model.send(new Float32Array(16_000));
const [heard] = await once(model, "message", { signal: AbortSignal.timeout(120_000) }).finally(() => model.kill());
assert.deepEqual(heard.words, []);
console.log("The encoder started, responded and stopped on SIGTERM, and its speech model runs.");
