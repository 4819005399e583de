import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runProcess } from "../../container/ffmpeg/process.ts";
import type { StoredFile } from "../client/index.ts";
import { findBinaries } from "../local/ffmpeg.ts";
import { CHECKS, type Check, type Examination } from "./doctor-checks.ts";
import { nullIfNotFound, type Session } from "./session.ts";

/** A container's first start may take minutes. */
const CHECK_MINUTES = { quick: 5, slow: 30 };
/** A file that a killed run leaves behind expires by itself. */
const FILE_SECONDS = 2 * 60 * 60;

type Outcome = { name: string; status: "passed" | "failed" | "skipped"; cause?: string };

async function makeClip(path: string, seconds: number, size: string, options: string): Promise<void> {
  const inputs = `-f lavfi -i testsrc2=size=${size}:rate=30:duration=${seconds} -f lavfi -i sine=duration=${seconds}`;
  const words = `-v error -y ${inputs} -c:v libx264 -preset veryfast -g 30 -pix_fmt yuv420p ${options}`
    .trim()
    .split(" ");
  const { ok } = await runProcess((await findBinaries()).FFMPEG_PATH, [...words, path]);
  if (!ok) throw new Error("This machine's FFmpeg could not make the clip for this check.");
}

async function waitForProbe({ kerf, signal }: Pick<Examination, "kerf" | "signal">, id: string): Promise<StoredFile> {
  for (;;) {
    const file = await kerf.files.get(id, { wait: 10 });
    if (file.metadata) return file;
    const cause = file.error?.message ?? (await kerf.stats()).encoders.problem;
    if (cause) throw new Error(cause);
    signal.throwIfAborted();
  }
}

/** Runs one check, and deletes the files that it made. */
async function examine(
  { kerf, url, signal: interrupted }: Session,
  { name, run, isSlow }: Check,
  path: string,
): Promise<Outcome> {
  const minutes = CHECK_MINUTES[isSlow ? "slow" : "quick"];
  const timeout = AbortSignal.timeout(minutes * 60_000);
  const signal = AbortSignal.any([interrupted, timeout]);
  const fileIds: string[] = [];
  async function clip(seconds: number, size: string, options = ""): Promise<StoredFile> {
    await makeClip(path, seconds, size, options);
    const { id } = await kerf.upload(path, { expiresIn: FILE_SECONDS, signal });
    fileIds.push(id);
    return waitForProbe({ kerf, signal }, id);
  }
  try {
    await run({ kerf, url: url.replace(/\/+$/, ""), signal, clip }).finally(async () => {
      for (const id of fileIds) await kerf.files.delete(id, { children: true }).catch(nullIfNotFound);
    });
    return { name, status: "passed" };
  } catch (error) {
    interrupted.throwIfAborted();
    return {
      name,
      status: "failed",
      cause: timeout.aborted ? `It did not finish in ${minutes} minutes.` : Object(error).message,
    };
  }
}

export async function doctor(session: Session, { full }: { full?: boolean }): Promise<void> {
  const { terminal, url } = session;
  const folder = await mkdtemp(join(tmpdir(), "kerf-doctor-"));
  const checks: Outcome[] = [];
  let isHopeless = false;
  terminal.print(`Checking ${url}\n`);
  try {
    for (const check of CHECKS) {
      const cause: string | false = isHopeless
        ? "An earlier check failed."
        : Boolean(check.isSlow && !full) && "Add --full to run it.";
      const outcome: Outcome = cause
        ? { name: check.name, status: "skipped", cause }
        : await examine(session, check, join(folder, "kerf-doctor.mp4"));
      isHopeless ||= Boolean(check.isEssential) && outcome.status === "failed";
      checks.push(outcome);
      terminal.print(`${outcome.status.padEnd(8)} ${check.name}${outcome.cause ? `. ${outcome.cause}` : ""}`);
    }
  } finally {
    await rm(folder, { recursive: true });
  }
  const [passed, failed, skipped] = ["passed", "failed", "skipped"].map(
    (wanted) => checks.filter(({ status }) => status === wanted).length,
  );
  if (failed) process.exitCode = 1;
  terminal.result(
    { url, ok: !failed, checks },
    `\n${passed} passed, ${failed} failed, ${skipped} skipped. docs/deploy.md lists what is left to check by hand.`,
  );
}
