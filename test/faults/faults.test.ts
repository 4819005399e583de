import { randomUUID } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { expect, onTestFinished, test, vi } from "vitest";
import { FAST_H264, numberedClip } from "../support/clips.ts";
import { frameNumbers } from "../support/inspect.ts";
import { serve } from "../support/loopback.ts";
import { seeded } from "../support/random.ts";
import { range } from "../support/range.ts";
import { connect } from "../support/service.ts";
import { unfinishedUploads } from "../support/state.ts";
import { startMachine } from "./machine.ts";
import { watch, watchJob } from "./viewers.ts";

// The seed fixes the jobs and the order of the faults. Where each fault lands also depends on timing.
const SEED = Number(process.env.KERF_FAULT_SEED ?? 1);
const JOBS = Number(process.env.KERF_FAULT_JOBS ?? 12);
const IS_LONG = JOBS > 50;
// On slow storage a job mostly waits, so many run at once.
const [FRAMES, DROPPED, AT_ONCE] = [330, 3, IS_LONG ? 12 : 5];
const LIBRARY_FRAMES = 1200;

/** How long a fault may take to have its effect. A full disk does nothing until the next write. */
const FAULT_LASTS_MS = 10_000;

/** The kinds of job. `shows` maps the frame numbers of a job's input to those expected in its result. */
const KINDS = {
  swap: {
    mode: "replace",
    operations: [{ type: "trim", start: DROPPED / 30 }],
    shows: (frames) => frames.slice(DROPPED),
  },
  encode: { operations: [{ type: "transcode", codec: "h264", format: "mkv" }], shows: (frames) => frames },
  remux: { operations: [{ type: "transcode", format: "mov" }], shows: (frames) => frames },
  thumbnail: { operations: [{ type: "thumbnail", timestamp: 1 }], shows: (frames) => [frames[30]] },
  package: { operations: [{ type: "package", segment_duration: 1 }], shows: (frames) => frames },
  publish: { operations: [{ type: "publish" }], shows: (frames) => frames },
  onDemand: { operations: [{ type: "publish", on_demand: true }], shows: (frames) => frames },
};
const isPublish = ({ kind }) => KINDS[kind].operations[0].type === "publish";

const until = (check, minutes) => vi.waitFor(check, { timeout: minutes * 60_000, interval: 500 });

/** Repeats a request under the same Idempotency-Key, as a careful client would, until its status is below 500. */
async function sendWithRetries(kerf, method, path, body) {
  const headers = { "idempotency-key": randomUUID() };
  return until(async () => {
    const response = await kerf.request(method, path, body, headers);
    const answer = await response.json();
    if (response.status >= 500) throw new Error(`${method} ${path}: ${answer.message}`);
    return answer;
  }, 3);
}

async function activeCount(kerf) {
  const { queued, processing } = (await sendWithRetries(kerf, "GET", "/stats")).jobs;
  return queued + processing;
}

/** Every job, oldest first. */
async function listAll(kerf, cursor) {
  const { data, next_cursor } = await kerf.get(`/jobs?limit=500${cursor ? `&cursor=${cursor}` : ""}`);
  return [...(next_cursor ? await listAll(kerf, next_cursor) : []), ...data.reverse()];
}

/**
 * Submits the jobs a few at a time, sometimes cancelling a job or deleting its file. Each publish job gets a viewer.
 * Returns the accepted jobs and files.
 */
async function work(kerf, random, clip, webhook_url) {
  const [files, jobs] = [[], []];
  const kinds = range(0, JOBS).flatMap(() => random.shuffled(Object.keys(KINDS)));
  const interventions = range(0, JOBS).flatMap(() => random.shuffled(["cancel", "delete", ...Array(10).fill(null)]));
  for (const index of range(0, JOBS)) {
    if (index % 3 === 0 || files.every(({ isDeleted }) => isDeleted)) {
      const form = new FormData();
      form.set("file", new Blob([clip]), "clip.mp4");
      files.push({ atMs: Date.now(), id: (await sendWithRetries(kerf, "POST", "/files", form)).id, isDeleted: false });
    }
    const file = random.pick(files.filter(({ isDeleted }) => !isDeleted).slice(-4));
    const { shows, ...request } = KINDS[kinds[index]];
    const { id } = await sendWithRetries(kerf, "POST", "/jobs", { ...request, file_id: file.id, webhook_url });
    jobs.push({ id: id.toString(), kind: kinds[index], file });
    const readJob = () => sendWithRetries(kerf, "GET", `/jobs/${id}`);
    if (isPublish(jobs.at(-1))) jobs.at(-1).watched = watchJob(readJob, seeded(SEED + index));
    await until(async () => expect(await activeCount(kerf)).toBeLessThan(AT_ONCE), 10);

    const [choice, delayMs] = [random.between(0, 1), random.between(0, 600)];
    if (!interventions[index]) continue;
    await sleep(delayMs);
    const { data: running } = await sendWithRetries(kerf, "GET", "/jobs?status=processing");
    const victim = jobs.find((job) => job.id === running[Math.floor(choice * running.length)]?.id) ?? jobs.at(-1);
    if (interventions[index] === "cancel") await sendWithRetries(kerf, "POST", `/jobs/${victim.id}/cancel`);
    else await sendWithRetries(kerf, "DELETE", `/files/${Object.assign(victim.file, { isDeleted: true }).id}`);
    victim.wasStopped = true;
  }
  return { files, jobs };
}

/** Injects each kind of fault once, in a random order. A long run repeats that until the jobs are submitted. */
async function injectFaults(machine, random, isOver) {
  const done = [];
  for (let round = 0; round === 0 || (IS_LONG && !isOver()); round++) {
    for (const name of random.shuffled(Object.keys(machine.faults))) {
      await sleep(random.between(500, IS_LONG ? 9000 : 2500));
      const fromMs = Date.now();
      await machine.faults[name]();
      done.push({ name, fromMs, toMs: Date.now() });
    }
  }
  return done;
}

async function checkFile(kerf, file, jobs, clip) {
  const complete = jobs.filter(({ status }) => status === "complete");
  const swaps = complete.filter(({ kind }) => kind === "swap");
  // A publication's assets are deleted with their file.
  const isKept = (job) => job.kind !== "swap" && !(file.isDeleted && isPublish(job));
  const children = (await kerf.get(`/files?parent_id=${file.id}&limit=500`)).data;
  expect(children.map(({ job_id }) => job_id).sort(), "published once").toEqual(
    complete
      .filter(isKept)
      .flatMap(({ id, outputs }) => outputs.map(() => id))
      .sort(),
  );
  for (const job of complete) {
    const swapsBefore = swaps.filter((swap) => jobs.indexOf(swap) < jobs.indexOf(job)).length;
    expect(job.input_version, "in order").toBe(1 + swapsBefore);
    if (file.isDeleted && !isKept(job)) continue;
    const input = range(0, FRAMES).slice(swapsBefore * DROPPED);
    if (isPublish(job)) expect(await job.watched, `the viewer of ${job.kind} ${job.id}`).toEqual(input);
    expect(await frameNumbers(job.outputs[0].download_url), `${job.kind} ${job.id}`).toEqual(
      KINDS[job.kind].shows(input),
    );
  }
  if (file.isDeleted) return;
  expect((await kerf.get(`/files/${file.id}`)).version, "swapped once").toBe(1 + swaps.length);
  const { download_url } = await kerf.get(`/files/${file.id}/download?version=1`);
  expect(Buffer.from(await (await fetch(download_url)).arrayBuffer()).equals(clip), "the source is unharmed").toBe(
    true,
  );
}

/**
 * Whether this suite interrupted all three attempts of the job, or of its file's probe. Kerf's error must say so, its
 * log must show three lost attempts on that file, and three faults must have struck while the work could be running.
 */
function lostAllAttempts({ error, file, completed_at }, faults, log) {
  const losses = log.match(new RegExp(`"event":"attempt_lost","file_id":"[^"]*${file.id}"`, "g")) ?? [];
  const during = faults.filter(
    ({ fromMs, toMs }) => fromMs < Date.parse(completed_at) && toMs > file.atMs - FAULT_LASTS_MS,
  );
  return /attempts were interrupted/.test(error.message) && losses.length >= 3 && during.length >= 3;
}

const countsOf = (names) =>
  Object.entries(Object.groupBy(names, (name) => name))
    .map(([name, all]) => `${all.length} ${name}`)
    .join(", ");

test(`${JOBS} jobs on slow storage, under the faults of seed ${SEED}, complete, are right and published once, and leave nothing behind`, async () => {
  const clip = await readFile(await numberedClip({ frames: FRAMES, options: `${FAST_H264} -g 15` }));
  const machine = await startMachine(seeded(SEED + 1), {
    encoders: IS_LONG ? 5 : 2,
    longestFreezeSeconds: IS_LONG ? 45 : 3,
  });
  onTestFinished(async () => {
    await machine.stop();
    if (process.env.KERF_TEST_LOG) await writeFile(process.env.KERF_TEST_LOG, machine.log());
  });
  const { kerf } = machine;
  const receiver = await serve((_request, response, count) => response.writeHead(count % 7 === 0 ? 500 : 200).end());

  // Another account's on-demand video is watched all through the faults.
  const { api_key } = await kerf.post("/accounts", { name: "Library", tier: "unlimited" });
  const library = connect(kerf.origin, api_key);
  const long = await numberedClip({ frames: LIBRARY_FRAMES, rate: "10", options: `${FAST_H264} -g 1000` });
  const { playback_url } = await library.finished(await library.submit(long, { type: "publish", on_demand: true }));

  await machine.setWorkerFaults(true);
  const watched = watch(playback_url, seeded(SEED + 3), IS_LONG ? 5000 : 100);
  let isOver = false;
  const working = work(kerf, seeded(SEED), clip, receiver.url).finally(() => {
    isOver = true;
  });
  const [{ files, jobs }, faults] = await Promise.all([working, injectFaults(machine, seeded(SEED + 2), () => isOver)]);
  await until(async () => expect(await activeCount(kerf)).toBe(0), 10);
  await machine.heal();
  expect(await watched, "the viewer gets every frame once").toEqual(range(0, LIBRARY_FRAMES));
  await Promise.all(jobs.map((job) => job.watched));

  const listed = await listAll(kerf);
  expect(
    listed.map(({ id }) => id),
    "each accepted job once",
  ).toEqual(jobs.map(({ id }) => id));
  const ended = jobs.map((job, index) => ({ ...listed[index], ...job }));
  await pLimit(8).map(files, (file) =>
    checkFile(
      kerf,
      file,
      ended.filter((job) => job.file === file),
      clip,
    ),
  );

  // Every job completes, unless the suite stopped it or interrupted all its attempts. In that last case, the jobs that
  // were queued behind it on the same file fail too.
  const exhausted = ended.filter((job) => job.status === "failed" && lostAllAttempts(job, faults, machine.log()));
  const outcomeOf = (job) => {
    if (job.status === "complete") return "complete";
    if (job.status === "cancelled" && (job.wasStopped || job.file.isDeleted))
      return job.wasStopped ? "stopped" : "deleted with its file";
    if (exhausted.includes(job)) return "out of attempts";
    return exhausted.some(({ id }) => job.error?.message.includes(`job ${id} failed ahead`))
      ? "queued behind a job that ran out of attempts"
      : null;
  };
  expect(
    ended.filter((job) => !outcomeOf(job)),
    "every other job completes",
  ).toEqual([]);

  const notified = ended.filter(({ status }) => status !== "cancelled");
  await until(() => {
    const events = receiver.requests
      .filter((_, index) => (index + 1) % 7 !== 0)
      .flatMap(({ body }) => (body ? JSON.parse(body) : []));
    const distinct = [...new Map(events.map(({ id, data }) => [id, `${data.job_id} ${data.status}`])).values()];
    expect(distinct.sort(), "one event for each job").toEqual(
      notified.map(({ id, status }) => `${id} ${status}`).sort(),
    );
  }, 3);

  const failed = ended.filter(({ status, file }) => status === "failed" && !file.isDeleted);
  const retried = await pLimit(1).map(failed, async ({ id }) => kerf.finished(await kerf.post(`/jobs/${id}/retry`)));
  expect(
    retried.filter(({ status }) => status !== "complete"),
    "a failed job completes when it is retried",
  ).toEqual([]);

  await until(async () => {
    const audit = await (await fetch(`${kerf.origin}/faults/audit`)).json();
    expect(audit).toEqual({ cleanups: 0, orphans: [], missing: [] });
  }, 10);
  await machine.stop();
  expect(unfinishedUploads(machine.state)).toEqual([]);

  const log = machine.log();
  const injected = [...log.matchAll(/"fault":"([^"]+)"/g)].map(([, fault]) => fault);
  const losses = [...log.matchAll(/"event":"attempt_lost".*"reason":"([^"]+)"/g)].map(([, reason]) => `× ${reason}`);
  expect([injected.length > JOBS, log.includes("falling_back")]).toEqual([true, false]);
  console.log(
    [
      `Jobs: ${countsOf(ended.map(outcomeOf))}`,
      `Faults: ${countsOf([...faults.map(({ name }) => name), ...injected])}`,
      `Attempts lost: ${countsOf(losses)}`,
    ].join("\n"),
  );
});
