import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { cli, filesUnder, newFolder, startCli } from "../support/cli.ts";
import { fileOf, testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { generate } from "../support/ffmpeg.ts";
import { decodeErrors, inspect } from "../support/inspect.ts";
import { launched, newAccount } from "../support/kerf.ts";
import { BATCH_YAML } from "../support/profiles-yaml.ts";

let clip;
let tiny;
beforeAll(async () => {
  clip = await testClip({ extension: "mov" });
  tiny = await testClip({ seconds: 0.1, size: "64x36", audio: false });
});

function folderOf(files) {
  const folder = newFolder();
  for (const [name, source] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    cpSync(source, join(folder, name));
  }
  return folder;
}
const SHRINK = ["--operations", '[{"type": "resize", "width": 32, "format": "mp4"}]'];

describe("process", () => {
  test("with no server starts one, uses a profiles.yaml, and leaves only the result behind", async () => {
    const [cwd, temporary] = [
      folderOf({ "clip.mov": clip, "profiles.yaml": await fileOf("yaml", BATCH_YAML) }),
      newFolder(),
    ];
    const args = [
      "process",
      "clip.mov",
      "--profiles",
      "profiles.yaml",
      "--profile",
      "middle",
      "--output",
      "cut/out.mkv",
    ];
    const { code, stdout } = await cli(args, { cwd, env: { TMPDIR: temporary } });
    expect([code, stdout, readdirSync(temporary)]).toEqual([
      0,
      expect.stringMatching(/^cut\/out\.mkv {2}[\d.]+ KB\n$/),
      [],
    ]);
    const { format, seconds } = await inspect(join(cwd, "cut/out.mkv"));
    expect([format.format_name, seconds]).toEqual(["matroska,webm", expect.closeTo(1, 1)]);
  });

  test("saves every output, a package as a folder that plays, and never over the source", async () => {
    const [server, cwd] = [await newAccount(), folderOf({ "a.mov": clip })];
    const operations = [
      { type: "resize", width: 160 },
      { type: "package", format: "both" },
      { type: "thumbnail", count: 2 },
      { type: "storyboard" },
    ];
    const { code, json } = await cli(["process", "a.mov", "--json", "--operations", JSON.stringify(operations)], {
      server,
      cwd,
    });
    expect([code, json().jobs[0].status, readdirSync(cwd).sort()]).toEqual([
      0,
      "complete",
      ["a.mov", "a_hls", "a_mov.mov", "a_storyboard", "a_thumbnail_01.jpg", "a_thumbnail_02.jpg"],
    ]);
    for (const name of readdirSync(join(cwd, "a_hls")).filter((entry) => /^master|\.mpd$/.test(entry)))
      expect([name, await decodeErrors(join(cwd, "a_hls", name))]).toEqual([name, ""]);
    expect(
      readdirSync(join(cwd, "a_storyboard"))
        .map((name) => name.slice(-3))
        .sort(),
    ).toEqual(["jpg", "vtt"]);
    expect(readFileSync(join(cwd, "a.mov")).equals(readFileSync(clip))).toBe(true);
  });

  test.each([
    [["a.mov", "--profile", "thumbnail", "-o", "./a.mov"], /is the source/],
    [["b.mov", "--profile", "thumbnail"], /no file at b.mov/],
    [["a.mov"], /Give one of --profile/],
    [["a.mov", "--profile", "nobody"], /no profile named "nobody"/],
    [["a.mov", "--operations", '[{"type": "resize", "widht": 1}]'], /^operations\[0\]\.widht: unknown field/],
    [["a.mov", "--operations", '{"type": "trim", "start": 99}'], /not before the end of the media/],
  ])("%j fails with the reason, and saves nothing", async (args, message) => {
    const { code, stderr, cwd } = await cli(["process", ...args], {
      server: await newAccount(),
      cwd: folderOf({ "a.mov": clip }),
    });
    expect([code, stderr, readdirSync(cwd)]).toEqual([1, expect.stringMatching(message), ["a.mov"]]);
  });
});

test("the other commands find a running service by themselves, and follow a job from upload to download", async () => {
  const env = { XDG_STATE_HOME: newFolder() };
  const cwd = folderOf({ "clip.mov": clip, "profiles.yaml": await fileOf("yaml", BATCH_YAML) });
  const run = (...args) => cli(args, { cwd, env });
  const out = async (...args) => {
    const { code, stdout, stderr } = await run(...args);
    expect(code, stderr).toBe(0);
    return stdout.trim();
  };
  expect(await run("list")).toMatchObject({ code: 1, stderr: expect.stringContaining("No Kerf is running") });
  const service = await launched({ env });

  const fileId = await out("upload", "clip.mov");
  const jobId = await out(
    "create",
    fileId,
    "transcode",
    "--params",
    '{"codec": "libx264", "preset": "ultrafast", "crf": 30}',
    "--no-wait",
  );
  expect(await out("watch", jobId)).toMatch(/status +complete/);
  expect(await out("download", jobId)).toMatch(/^clip_mov\.mov /);
  expect((await inspect(join(cwd, "clip_mov.mov"))).video.profile).toBe("Constrained Baseline");

  const slow = await service.submit(
    { id: fileId },
    { type: "transcode", codec: "h265", speed: "veryslow", resolution: "2160p" },
  );
  expect(await out("cancel", slow.id)).toBe(`${slow.id} is cancelled.`);
  expect([(await run("status", slow.id)).code, await out("list", "--status", "complete")]).toEqual([
    1,
    expect.stringContaining(jobId),
  ]);

  expect(await out("profiles", "import", "profiles.yaml")).toMatch(/^9 profiles/);
  expect(await out("workflows")).toMatch(/launch +yours +Everything for a post/);
  await service.upload(await generate("png", "-f lavfi -i color=white:20x20 -frames:v 1"), "logo.png");
  await out("workflow", fileId, "launch", "-o", "post");
  expect(filesUnder(join(cwd, "post"))).toEqual(["clip_branded.mov", "clip_preview_gif.gif", "clip_thumbnail.jpg"]);

  const key = await out("keys", "create", "CI", "--test");
  expect(JSON.parse(await out("stats", "--json", "--key", key)).jobs.complete).toBe(0);
  await out("keys", "revoke", JSON.parse(await out("keys", "--json"))[0].id);
  expect((await run("stats", "--json", "--key", key)).json().error.error_code).toBe("AUTH_004");
  await service.stop();
  expect(filesUnder(env.XDG_STATE_HOME)).toEqual([]);
});

describe("process-folder", () => {
  test("makes 99 results of 100 files, reports the corrupt one, and after an interruption redoes none", async () => {
    const special = ["LOUD.MP4", "été à Noël.mov", "twin.mov", "twin.mp4", "-a/deep er/x.y.mkv"];
    const plain = Array.from({ length: 94 }, (_, index) => `day ${index % 3}/clip ${index}.mp4`);
    const input = folderOf({
      ...Object.fromEntries([...special, ...plain].map((name) => [name, tiny])),
      "notes.txt": tiny,
    });
    writeFileSync(join(input, "day 1", "corrupt.mp4"), readFileSync(tiny).subarray(0, 500));
    const [server, output] = [await newAccount(), join(input, "out")];
    const args = ["process-folder", input, ...SHRINK, "--output", output];

    const first = startCli(args, { server });
    await eventually(() => expect(first.seen.stdout).toContain("[20/100]"));
    first.child.kill("SIGINT");
    expect(await first.ended).toMatchObject({
      code: 130,
      stdout: expect.stringContaining("Run the same command to go on"),
    });
    const finished = filesUnder(output).map((name) => [name, statSync(join(output, name)).mtimeMs]);

    const { code, json } = await cli([...args, "--json"], { server });
    expect([code, json().failed, json().skipped, json().done]).toEqual([1, 1, finished.length, 99 - finished.length]);
    expect(json().files.find(({ error }) => error)).toMatchObject({
      source: "day 1/corrupt.mp4",
      error: expect.stringContaining("VIDEO_004"),
    });
    const renamed = ["LOUD.mp4", "été à Noël.mp4", "twin_mov.mp4", "twin_mp4.mp4", "-a/deep er/x.y.mp4"];
    expect(filesUnder(output)).toEqual([...renamed, ...plain].sort());
    for (const name of renamed) expect((await inspect(join(output, name))).size).toBe("32x18");
    for (const [name, modifiedMs] of finished) expect(statSync(join(output, name)).mtimeMs).toBe(modifiedMs);
    // A job that was being sent at the moment of the interruption is not known to the next run.
    expect((await server.get("/stats")).jobs.complete).toBeLessThanOrEqual(99 + 4);
  });

  test("into the folder itself keeps the sources, mistakes no result for a source, and redoes only what has changed", async () => {
    const [server, folder] = [await newAccount(), folderOf({ "a.mp4": tiny, "a_mp4.mp4": tiny, "b.mov": tiny })];
    const run = async (...task) =>
      (await cli(["process-folder", ".", ...task, "-o", ".", "--json"], { server, cwd: folder })).json();
    await run(...SHRINK);
    const all = ["a.mp4", "a_mp4.mp4", "a_mp4_2.mp4", "a_mp4_mp4.mp4", "b.mov", "b.mp4"];
    expect(filesUnder(folder)).toEqual(all);
    utimesSync(join(folder, "a.mp4"), 1, 1);
    expect(await run(...SHRINK)).toMatchObject({ done: 1, skipped: 2 });
    expect(await run("--profile", "web_optimized")).toMatchObject({ done: 3, skipped: 0 });
    expect(filesUnder(folder)).toEqual(all);
    cpSync(tiny, join(folder, "b.mp4"));
    expect(await run("--profile", "web_optimized")).toMatchObject({ done: 2, skipped: 2 });
    for (const name of ["a.mp4", "a_mp4.mp4", "b.mov", "b.mp4"])
      expect(readFileSync(join(folder, name)).equals(readFileSync(tiny))).toBe(true);
  });
});
