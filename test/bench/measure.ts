import { readFileSync } from "node:fs";

export const ROUNDS = Number(process.env.KERF_BENCH_ROUNDS ?? 3);

/** The storage that the rows about bytes are measured on. `profile` is for `launch`, and `suffix` for a row's name. */
export const STORAGES = [
  { profile: null, suffix: "" },
  { profile: "cloudflare", suffix: ", under the Cloudflare profile" },
];

export async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export const median = (items, of = (value) => value) => items.toSorted((a, b) => of(a) - of(b))[items.length >> 1];

/** Times two ways of doing the same work, alternating between them, and returns the median of each. */
export async function compare(ours, theirs) {
  const times = { ours: [], theirs: [] };
  for (let round = 0; round < ROUNDS; round++) {
    times.ours.push(await secondsOf(ours));
    times.theirs.push(await secondsOf(theirs));
  }
  const [kerfSeconds, otherSeconds] = [median(times.ours), median(times.theirs)];
  return { kerfSeconds, otherSeconds, detail: `Kerf ${kerfSeconds.toFixed(2)} s, FFmpeg ${otherSeconds.toFixed(2)} s` };
}

/** Covers the time from submitting a job to learning that it is complete. */
export async function complete(kerf, file, operations) {
  let job = await kerf.submit(file, operations);
  while (job.status === "queued" || job.status === "processing") job = await kerf.get(`/jobs/${job.id}?wait=240`);
  if (job.status !== "complete") throw new Error(`The job ended as ${job.status}: ${job.error?.message}`);
  return job;
}

export const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

export const ratioRow = (what, seconds, otherSeconds, limit) => ({
  what,
  result: `${(seconds / otherSeconds).toFixed(2)}× the time`,
  target: limit ? `${limit}× or less` : "none",
  met: !limit || seconds / otherSeconds <= limit,
  detail: `${seconds.toFixed(2)} s, against ${otherSeconds.toFixed(2)} s`,
});

/** The target of a row that moves bytes. What a user needs there is a speed, whatever the baseline's is. */
export const atLeastRate = (megabytesPerSecond, bytes, seconds) => ({
  target: `${megabytesPerSecond} MB/s or more: ${(bytes / 1e6 / megabytesPerSecond).toFixed(0)} s`,
  met: bytes / 1e6 / seconds >= megabytesPerSecond,
});

/** Linux keeps each process's peak, which sampling could miss. */
export function peakBytes({ pid, bytes }) {
  try {
    return /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] * 1024;
  } catch {
    return bytes;
  }
}
