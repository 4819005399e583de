import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { startCli } from "../support/cli.ts";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { checkHls } from "../support/hls.ts";
import { launched } from "../support/kerf.ts";
import { IS_PRIVILEGED, smallDisk } from "../support/privileged.ts";
import { seeded } from "../support/random.ts";
import { launch } from "../support/service.ts";
import { bytesUnder, checkpointedParts, filesUnder } from "../support/state.ts";
import { hashOfFile, MIB, sha256, stallingOrigin, startParts, startTus } from "../support/transfers.ts";

// With --r2 the service stores its objects as releases 0.1.0 and 0.2.0 did. test/compat moves their own states.

const launchOld = (state) => launched({ state, profile: null, flags: ["--r2"], env: { KERF_STALL_SECONDS: "600" } });

async function addFiles(kerf, sizes) {
  const hashes = new Map();
  for (const bytes of sizes.map((size) => randomBytes(Math.ceil(size))))
    hashes.set((await kerf.put("/files", bytes)).id, sha256(bytes));
  return hashes;
}

async function expectWhole(kerf, hashes) {
  for (const [id, hash] of hashes) expect(await hashOfFile(kerf, id), id).toBe(hash);
}

test("killing the move at ten random points loses no file, and no part of an unfinished upload", async () => {
  const random = seeded(1);
  const old = await launchOld();
  const { state } = old;
  const hashes = await addFiles(old, [1, ...Array.from({ length: 14 }, () => random.between(1, 14 * MIB))]);
  const video = await old.upload(await testClip({ seconds: 3 }));
  await old.run(video, { type: "publish", public: true });
  const modified = async (kerf) =>
    (await fetch((await kerf.get(`/files/${video.id}/download`)).download_url)).headers.get("last-modified");
  const modifiedBefore = await modified(old);

  const bytes = randomBytes(23 * MIB);
  const [parts, untouched, tus] = [
    await startParts(old, bytes),
    await startParts(old, bytes),
    await startTus(old, bytes),
  ];
  for (const number of [3, 1]) await parts.send(old, number);
  await tus.send(old, 12 * MIB);
  const origin = await stallingOrigin(bytes, 18 * MIB);
  const job = await old.post("/jobs", { input_url: origin.url, operations: [{ type: "thumbnail" }] });
  await eventually(() => expect(checkpointedParts(state)).toBeGreaterThan(0));
  await old.stop();

  const totalBytes = bytesUnder(join(state, "data/r2"));
  const points = Array.from({ length: 10 }, (_, index) => ((index + random.between(0, 1)) / 11) * totalBytes);
  for (const point of points) {
    const { child, seen, ended } = startCli([
      "serve",
      "--port",
      "0",
      "--state",
      state,
      "--build",
      process.env.KERF_TEST_BUILD,
    ]);
    try {
      await eventually(() => expect(seen.stderr).toMatch(/Moving the stored files/));
      await vi.waitFor(() => expect(bytesUnder(join(state, "files"))).toBeGreaterThan(point), {
        timeout: 90_000,
        interval: 5,
      });
    } finally {
      child.kill("SIGKILL");
    }
    expect((await ended).stdout).not.toMatch(/Kerf is running/);
  }

  const kerf = await launched({ state, profile: null });
  expect(kerf.log()).not.toMatch(/Warning: these/);
  expect(readdirSync(join(state, "data")).filter((name) => name.startsWith("r2"))).toEqual([]);
  await expectWhole(kerf, hashes);
  expect(await modified(kerf)).toBe(modifiedBefore);
  await checkHls((await kerf.get(`/files/${video.id}/playback`)).hls_url);
  expect(
    filesUnder(join(state, "files/metadata"))
      .map((path) => readFileSync(path, "utf8"))
      .join(),
  ).toMatch(/"keyframeBytes":"[1-9]/);

  await parts.send(kerf, 2);
  for (const number of [1, 2, 3]) await untouched.send(kerf, number);
  expect(await tus.send(kerf)).toBe(12 * MIB);
  await kerf.finished(job);
  expect(origin.offsets[1]).toBeGreaterThan(0);
  const ids = [
    (await parts.complete(kerf)).id,
    (await untouched.complete(kerf)).id,
    (await kerf.get(tus.path)).file_id,
  ];
  await expectWhole(
    kerf,
    [...ids, job.file_id].map((id) => [id, sha256(bytes)]),
  );
});

test.runIf(IS_PRIVILEGED)("the move needs room for only one file, and says so if it has less", async () => {
  const disk = smallDisk(160);
  onTestFinished(disk.unmount);
  const state = join(disk.path, "state");
  const old = await launchOld(state);
  const hashes = await addFiles(old, Array(5).fill(18 * MIB));
  await old.stop();

  disk.fill(8 * MIB);
  await expect(launch({ state, profile: null })).rejects.toThrow(/too full to move .* Free 18.0 MB.* Nothing is lost/);
  disk.free();
  disk.fill(26 * MIB);
  const kerf = await launched({ state, profile: null });
  expect(kerf.log()).toMatch(/Moved 90.0 MB of 90.0 MB \(100%\)/);
  await expectWhole(kerf, hashes);
});

test("an object whose bytes have gone is named and left, and the others are moved", async () => {
  const old = await launchOld();
  const hashes = await addFiles(old, [1000, 3000]);
  await addFiles(old, [2000]);
  await old.stop();
  rmSync(filesUnder(join(old.state, "data/r2")).find((path) => statSync(path).size === 2000));

  const kerf = await launched({ state: old.state, profile: null });
  expect(kerf.log()).toMatch(/Warning: these stored files are damaged or missing, and were not moved: \w+\/source\./);
  expect(existsSync(join(old.state, "data/r2"))).toBe(true);
  await expectWhole(kerf, hashes);
});
