import { appendFileSync, copyFileSync, mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { cli, filesUnder, newFolder, startCli } from "../support/cli.ts";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { ffprobe } from "../support/ffmpeg.ts";
import { frameTimes } from "../support/inspect.ts";
import { newAccount } from "../support/kerf.ts";

const RECORDED = "2019-07-14T09:30:00.000Z";
const MODIFIED = new Date("2021-03-04T05:06:07Z");
const RESIZE = ["--operations", '{"type": "resize", "width": 160}'];
const filmed = (options = "") => testClip({ seconds: 1, options: `-metadata creation_time=${RECORDED} ${options}` });
const dateOf = async (path) => (await ffprobe(path, "-show_format")).format.tags?.creation_time;

function place(folder, name, source) {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  copyFileSync(source, path);
  utimesSync(path, MODIFIED, MODIFIED);
  return path;
}

test("upload takes a tree, keeps paths and dates for search and sorting, and skips what is there", async () => {
  const [server, tree] = [await newAccount(), join(newFolder(), "Trips")];
  const beach = place(tree, "Málaga/beach.mp4", await filmed());
  const walk = place(tree, "Alps/day 1/walk.mkv", await testClip({ extension: "mkv", seconds: 1 }));
  writeFileSync(join(tree, "notes.txt"), "Not a video");
  writeFileSync(join(tree, "broken.mov"), "Not a video either");
  const upload = async () => {
    const { stderr, code, json } = await cli(["upload", tree, "--json"], { server });
    return { stderr, code, statuses: Object.fromEntries(json().map(({ path, status }) => [path, status])) };
  };
  const paths = async (query) => (await server.get(`/files?${query}`)).data.map(({ path }) => path);
  const [WALK, BEACH, BROKEN] = ["Trips/Alps/day 1/walk.mkv", "Trips/Málaga/beach.mp4", "Trips/broken.mov"];

  const first = await upload();
  expect(first).toMatchObject({ code: 1, statuses: { [WALK]: "uploaded", [BEACH]: "uploaded", [BROKEN]: "failed" } });
  expect(first.stderr.split("\n")[0]).toBe(`Using the Kerf at ${server.origin}, named by KERF_URL.`);
  expect(first.stderr).toContain("2 uploaded, 0 already there, 1 failed. 1 ignored");
  expect((await server.get("/files?sort=recorded")).data).toMatchObject([
    { path: WALK, filename: "walk.mkv", recorded_at: MODIFIED.toISOString(), metadata: { recorded_at: null } },
    { path: BEACH, recorded_at: RECORDED, metadata: { recorded_at: RECORDED } },
    { path: BROKEN, recorded_at: null },
  ]);
  expect(await paths("sort=path")).toEqual([WALK, BEACH, BROKEN]);
  for (const query of ["q=malaga", "q=2019-07", "folder=Trips/Málaga/"])
    expect(await paths(query), query).toEqual([BEACH]);
  expect(await paths("folder=Trips/Al")).toEqual([]);
  expect((await cli(["files", "--search", "alps"], { server })).stdout).toMatch(
    /2021-03-04 +Trips\/Alps\/day 1\/walk.mkv/,
  );

  expect((await upload()).statuses).toEqual({ [WALK]: "skipped", [BEACH]: "skipped", [BROKEN]: "failed" });
  expect(await paths("")).toHaveLength(3);

  // One file is copied, and another changes without changing its size or its time.
  place(tree, "copy.mp4", beach);
  const bytes = readFileSync(walk);
  bytes[bytes.length >> 1] ^= 1;
  writeFileSync(walk, bytes);
  utimesSync(walk, MODIFIED, MODIFIED);
  const third = await upload();
  expect(third.statuses).toMatchObject({ [WALK]: "uploaded", [BEACH]: "skipped", "Trips/copy.mp4": "skipped" });
  expect(third.stderr).toContain(`Trips/copy.mp4 has the same content as ${BEACH}`);
});

test("process-folder keeps times and recording dates, and prints warnings. Other jobs keep no date", async () => {
  const [server, input, output] = [await newAccount(), newFolder(), newFolder()];
  const source = place(input, "a/phone.mp4", await filmed("-metadata location=+48.85+002.29/"));
  const { code, stderr } = await cli(["process-folder", input, "-o", output, ...RESIZE], { server });
  expect(code, stderr).toBe(0);
  expect(stderr).toMatch(/Note: a\/phone.mp4: .*location/i);
  const result = join(output, "a/phone.mp4");
  expect(statSync(result).mtime).toEqual(MODIFIED);
  expect(new Date(await dateOf(result)).toISOString()).toBe(RECORDED);
  expect(JSON.stringify(await ffprobe(result, "-show_format"))).not.toContain("48.85");
  expect(await dateOf((await server.run(source, { type: "resize", width: 160 })).path)).toBeUndefined();
});

test("process-folder --watch takes a file once it has finished arriving, and only once", async () => {
  const [server, input] = [await newAccount(), newFolder()];
  const bytes = readFileSync(await testClip({ extension: "mkv" }));
  // The results are written among the sources, and must not be taken for new ones.
  const { child, seen, ended } = startCli(
    ["process-folder", input, "-o", input, "--watch", "--settle", "3", ...RESIZE],
    { server },
  );
  onTestFinished(() => child.kill("SIGKILL"));
  await eventually(() => expect(seen.stderr).toMatch(/Watching/));

  // One file keeps growing for as long as the others take.
  let writtenBytes = 0;
  const growing = setInterval(
    () => appendFileSync(join(input, "slow.mkv"), bytes.subarray(writtenBytes, ++writtenBytes)),
    50,
  );
  onTestFinished(() => clearInterval(growing));
  place(input, "new/quick.mp4", await testClip({ seconds: 1 }));
  writeFileSync(join(input, "broken.mov"), "Not a video");
  await eventually(() => expect(seen.stdout).toMatch(/quick.mp4 →/));
  await eventually(() => expect(seen.stderr).toMatch(/Failed: broken.mov/));
  clearInterval(growing);
  appendFileSync(join(input, "slow.mkv"), bytes.subarray(writtenBytes));
  await eventually(() => expect(seen.stdout).toMatch(/slow.mkv →/));
  child.kill("SIGINT");

  const { stdout } = await ended;
  expect(stdout).toMatch(/2 done, 0 already done, 1 failed/);
  expect(filesUnder(input)).toHaveLength(5);
  expect(await frameTimes(join(input, /slow.mkv → (.*)/.exec(stdout)[1]))).toHaveLength(60);
});

test("list names each job's file, and why a job failed", async () => {
  const server = await newAccount();
  const [kept, deleted] = [
    await server.upload(await testClip(), "kept.mp4"),
    await server.upload(await testClip(), "gone.mp4"),
  ];
  const { error } = await server.finished(await server.submit(kept, { type: "compress", target_size_mb: 0.0001 }));
  await server.run(deleted, { type: "thumbnail" });
  await server.delete(`/files/${deleted.id}`);
  const [, second, first] = (await cli(["list"], { server })).stdout.split("\n");
  expect(first).toMatch(/failed .* kept.mp4 +compress/);
  expect(first).toContain(`${error.message} (${error.error_code})`);
  expect(second).toMatch(new RegExp(`complete .* ${deleted.id} +thumbnail +gone_thumbnail.jpg`));
});
