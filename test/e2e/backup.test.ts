import { randomBytes } from "node:crypto";
import { cpSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { all, createClient } from "../../cli/client/index.ts";
import { tryLock } from "../../cli/store/lock.ts";
import { deletionLockIn } from "../../cli/store/store.ts";
import { cli, newFolder, startCli } from "../support/cli.ts";
import { testClip } from "../support/clips.ts";
import { scratch } from "../support/ffmpeg.ts";
import { checkHls } from "../support/hls.ts";
import { launched } from "../support/kerf.ts";
import { launch } from "../support/service.ts";
import { bytesInBucket, filesUnder } from "../support/state.ts";
import { hashOfFile, MIB, sha256, startParts, startTus, TUS_HEADERS } from "../support/transfers.ts";

async function backUp({ state }, folder) {
  const { code, stderr, json } = await cli(["backup", folder, "--state", state, "--json"]);
  expect(code, stderr).toBe(0);
  return json();
}

function copyOf(folder) {
  const state = scratch();
  cpSync(folder, state, { recursive: true });
  return state;
}

/** Checks that every listed file downloads with the hash that was sent or probed, and returns the files' ids. */
async function checkFiles(kerf, sent) {
  const client = createClient({ url: kerf.origin, key: kerf.key });
  const files = await Array.fromAsync(all((page) => client.files.list({ ...page, include_assets: false })));
  for (const { id, metadata } of files) expect(await hashOfFile(kerf, id), id).toBe(sent.get(id) ?? metadata.sha256);
  return files.map(({ id }) => id);
}

test("a backup taken during uploads, jobs and deletions restores whole, and its jobs go on", async () => {
  const kerf = await launched({ profile: null });
  const [video, sent] = [await kerf.upload(await testClip()), new Map()];
  await kerf.run(video, { type: "publish", public: true });
  const bytes = randomBytes(11 * MIB);
  const [parts, tus] = [await startParts(kerf, bytes), await startTus(kerf, bytes)];
  await Promise.all([parts.send(kerf, 1), tus.send(kerf, 6 * MIB)]);
  const usage = await kerf.get("/usage");

  let isBusy = true;
  const repeat = async (step) => {
    while (isBusy) await step();
  };
  async function uploadAndDelete() {
    const body = randomBytes(300_000);
    sent.set((await kerf.put("/files", body)).id, sha256(body));
    const [oldest] = [...sent.keys()].slice(-8);
    if (sent.size >= 8) await kerf.request("DELETE", `/files/${oldest}`);
  }
  const encode = async () => kerf.finished(await kerf.submit(video, { type: "resize", width: 160 }));
  const busy = Promise.all([repeat(uploadAndDelete), repeat(encode), repeat(encode)]);
  const folder = scratch();
  for (let count = 0; count < 3; count++) await backUp(kerf, folder);
  isBusy = false;
  await busy;
  await kerf.stop();

  const restored = await launched({ profile: null, state: copyOf(folder) });
  expect(restored.key).toBe(kerf.key);
  expect((await restored.get("/usage")).bandwidth_bytes).toBeGreaterThanOrEqual(usage.bandwidth_bytes);
  const jobs = (await restored.get("/jobs?limit=100")).data;
  for (const job of jobs) expect((await restored.finished(job)).status).toBe("complete");
  const ids = await checkFiles(restored, sent);
  expect(ids.filter((id) => sent.has(id))).not.toEqual([]);
  expect(ids.length).toBeGreaterThan(jobs.length);
  await checkHls((await restored.get(`/files/${video.id}/playback`)).hls_url);
  expect((await restored.refusal("GET", `/uploads/${parts.id}`)).status).toBe(404);
  expect((await restored.request("HEAD", tus.path, undefined, TUS_HEADERS)).status).toBe(404);
});

test("a second backup copies only what is new, and one that is killed leaves the first whole", async () => {
  const kerf = await launched({ profile: null });
  const sent = new Map();
  async function add(size) {
    const body = randomBytes(size);
    const { id } = await kerf.put("/files?wait=60", body);
    sent.set(id, sha256(body));
    return id;
  }
  const [kept, deleted, folder] = [await add(1000), await add(2000), scratch()];
  expect(await backUp(kerf, folder)).toMatchObject({ objects: 2, copied: 2, copied_bytes: 3000, removed: 0 });
  const inodes = () => filesUnder(join(folder, "files/objects")).map((path) => statSync(path).ino);
  const before = inodes();
  expect(await backUp(kerf, folder)).toMatchObject({ objects: 2, copied: 0, removed: 0 });
  expect(inodes()).toEqual(before);

  const added = await add(4000);
  await kerf.delete(`/files/${deleted}`);
  {
    // With this lock taken, the backup copies the new object and then waits.
    using _hold = tryLock(deletionLockIn(kerf.state), 60_000);
    const { child, ended } = startCli(["backup", folder, "--state", kerf.state]);
    await vi.waitFor(() => expect(inodes()).toHaveLength(3), { timeout: 50_000 });
    child.kill("SIGKILL");
    await ended;
    // The service deletes the record, and keeps the bytes for a later sweep.
    await kerf.delete(`/files/${await add(8000)}`);
    expect(bytesInBucket(kerf.state)).toBe(13_000);
  }
  expect(await checkFiles(await launched({ profile: null, state: copyOf(folder) }), sent)).toEqual([deleted, kept]);

  expect(await backUp(kerf, folder)).toMatchObject({ removed: 1 });
  const inPlace = await launched({ profile: null, state: folder });
  expect(await checkFiles(inPlace, sent)).toEqual([added, kept]);
  await inPlace.stop();
  expect((await cli(["backup", folder, "--state", kerf.state])).stderr).toMatch(/a service has run on it/);
});

test("the running service is found, and a folder that is not its backup is never written to", async () => {
  const env = { XDG_STATE_HOME: scratch() };
  const [kerf, other, folder, documents] = [
    await launched({ profile: null, env }),
    await launched({ profile: null }),
    scratch(),
    newFolder(),
  ];
  expect((await cli(["backup", folder], { env })).stderr).toContain(`Backing up ${kerf.state}`);
  writeFileSync(join(documents, "notes.txt"), "mine");
  for (const [args, reason] of [
    [[documents, "--state", kerf.state], /has other files in it/],
    [[folder, "--state", other.state], /has other files in it/],
    [[join(kerf.state, "copy"), "--state", kerf.state], /apart from the state folder/],
    [[scratch(), "--state", documents], /is not a state folder/],
    [[scratch(), "--url", "https://kerf.example.com"], /is taken on the machine that runs/],
  ])
    expect(await cli(["backup", ...args])).toMatchObject({ code: 1, stderr: expect.stringMatching(reason) });
  expect(filesUnder(documents)).toHaveLength(1);

  writeFileSync(join(folder, "backup.json"), JSON.stringify({ service: "", completedAt: null }));
  await expect(launch({ state: folder })).rejects.toThrow(/a backup that was never completed/);
});
