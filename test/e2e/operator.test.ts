import { randomBytes } from "node:crypto";
import { statfsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli } from "../support/cli.ts";
import { numberedClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { launched, newAccount, kerf as shared } from "../support/kerf.ts";
import { bytesUnder } from "../support/state.ts";
import { MIB, startParts } from "../support/transfers.ts";
import { fetchBytes, openStream } from "../support/viewer.ts";

test("the stats say what uses the disk, with on-demand segments as they are made, and only to the operator", async () => {
  const kerf = await launched({ profile: null });
  const account = await newAccount("unlimited", kerf);
  const file = await account.upload(await numberedClip({ frames: 600, audio: "" }));
  await account.run(file, { type: "publish", on_demand: true, public: true });
  await (await startParts(account, randomBytes(11 * MIB))).send(account, 1);
  const accountedFor = () =>
    eventually(async () => {
      const { used_bytes: used } = (await kerf.get("/stats")).disk;
      const objectBytes = bytesUnder(join(kerf.state, "files/objects"));
      expect(used.files + used.replaced_versions + used.streams + used.stills_and_clips).toBe(objectBytes);
      return used;
    });
  const before = await accountedFor();
  expect(before).toMatchObject({ files: file.file_size, database: expect.toSatisfy((bytes) => bytes > 0) });
  expect(before.unfinished_uploads / MIB).toBeCloseTo(10, 0);

  const { renditions } = await openStream((await account.get(`/files/${file.id}/playback`)).hls_url);
  const segment = await fetchBytes(renditions[0].segments.at(-1).url);
  expect((await accountedFor()).streams).toBeGreaterThanOrEqual(before.streams + segment.length);

  const { blocks, bsize } = statfsSync(kerf.state);
  const stats = await kerf.get("/stats");
  expect(stats.disk).toMatchObject({ total_bytes: blocks * bsize, reserve_bytes: 4 * MIB });
  expect(Object.values(stats.disk.used_bytes).reduce((sum, bytes) => sum + bytes, stats.disk.free_bytes)).toBe(
    blocks * bsize,
  );
  expect(stats.cost).toBeUndefined();
  expect(Object.keys(await account.get("/stats"))).toEqual(["jobs", "encoders"]);
  expect((await cli(["stats"], { server: kerf })).stdout).toMatch(/disk +[\d.]+ \w+ free of .*\n +files +\d/);

  const lines = kerf
    .log()
    .split("\n")
    .filter((line) => line.startsWith("{"));
  expect(lines.map((line) => JSON.parse(line).event)).toEqual(expect.arrayContaining(["request", "job"]));
  for (const line of lines.slice(0, -1)) expect(JSON.parse(line).time, line).toMatch(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/);
});

test("pages and scripts are compressed for a client that accepts it", async () => {
  const get = (path, encoding) => fetch(shared.origin + path, { headers: { "accept-encoding": encoding } });
  const [largest] = /chunk-\w+\.js/.exec(await (await get("/assets/reference.js", "identity")).text());
  for (const path of ["/", "/api/docs", "/assets/console.js", "/assets/console.css", `/assets/${largest}`]) {
    const [plain, compressed] = [await get(path, "identity"), await get(path, "gzip, deflate, br")];
    expect(plain.headers.get("content-encoding"), path).toBeNull();
    expect(compressed.headers.get("content-encoding"), path).toBe("gzip");
    expect(await compressed.text()).toBe(await plain.text());
  }
});
