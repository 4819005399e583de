import { execFile, execFileSync, fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { scratch } from "../support/ffmpeg.ts";
import { launch } from "../support/service.ts";
import { atLeastRate, median, ROUNDS, secondsOf } from "./measure.ts";

const SIZE_BYTES = 1e9;
const GIGABIT_MB_PER_SECOND = 125;

/** Times one request by curl. What earlier steps wrote is flushed first, so that no step pays for another. */
async function timeCurl(...args) {
  execFileSync("sync");
  let stdout;
  const seconds = await secondsOf(async () => {
    ({ stdout } = await promisify(execFile)("curl", ["-fsS", "-H", "Expect:", ...args]));
  });
  return { seconds, stdout };
}

async function timeDownload(url) {
  const { seconds, stdout } = await timeCurl("-o", "/dev/null", "-w", "%{size_download}", url);
  if (Number(stdout) !== SIZE_BYTES) throw new Error(`${url} gave ${stdout} bytes`);
  return seconds;
}

/** Sends 1 GB in one request and fetches it again, with Kerf and with bare-server.ts, on the disk of TMPDIR. */
export async function transfer() {
  const [source, stored, block] = [scratch(), scratch(), randomBytes(SIZE_BYTES / 100)];
  for (let count = 0; count < 100; count++) appendFileSync(source, block);
  await using started = new AsyncDisposableStack();
  const kerf = started.adopt(await launch({ profile: null }), (service) => service.stop());
  const bare = started.adopt(fork(join(import.meta.dirname, "bare-server.ts"), [stored]), (child) => child.kill());
  const bareUrl = `http://127.0.0.1:${(await once(bare, "message"))[0]}/file`;

  const times = { Uploading: [], Downloading: [] };
  for (let round = 0; round < ROUNDS; round++) {
    const upload = await timeCurl(
      "-H",
      `Authorization: Bearer ${kerf.key}`,
      "-T",
      source,
      `${kerf.origin}/api/v1/files/a.mp4`,
    );
    const { id } = await kerf.get(`/files/${JSON.parse(upload.stdout).id}?wait=120`);
    const downloadSeconds = await timeDownload((await kerf.get(`/files/${id}/download`)).download_url);
    await kerf.delete(`/files/${id}`);
    const bareSeconds = (await timeCurl("-T", source, bareUrl)).seconds;
    times.Uploading.push([upload.seconds, bareSeconds, await secondsOf(() => execFileSync("sync"))]);
    times.Downloading.push([downloadSeconds, await timeDownload(bareUrl)]);
    rmSync(stored);
  }
  rmSync(source);
  return Object.entries(times).map(([what, rounds]) => {
    const [ours, other, flushing] = [0, 1, 2].map((side) => median(rounds.map((pair) => pair[side])));
    return {
      what: `${what} 1 GB, against a bare Node server`,
      result: `${(ours / other).toFixed(2)}× the time`,
      ...atLeastRate(GIGABIT_MB_PER_SECOND, SIZE_BYTES, ours),
      detail: `${ours.toFixed(2)} s, against ${other.toFixed(2)} s${flushing ? `, whose file then takes ${flushing.toFixed(2)} s to flush` : ""}`,
    };
  });
}
