import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { cli, filesUnder } from "../support/cli.ts";
import { fileOf, testClip, tone } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { generate, scratch } from "../support/ffmpeg.ts";
import { readMaster, readMedia } from "../support/hls.ts";
import { inspect } from "../support/inspect.ts";
import { launched, newAccount } from "../support/kerf.ts";
import { connect } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";

test("publish prints a link that plays while the job is still running", async () => {
  // The job cannot make its preview, and so cannot end.
  const server = await launched({ env: spyOnFfmpeg('case "$*" in *libwebp*) sleep 600;; esac').env });
  const { code, stdout, stderr } = await cli(["publish", await testClip({ seconds: 3 }), "--title", "My talk"], {
    server,
  });
  const [job] = (await server.get("/jobs")).data;
  expect([code, stdout, job.status, stderr]).toEqual([
    0,
    `${job.embed_url}\n`,
    "processing",
    expect.stringContaining(`kerf watch ${job.id}`),
  ]);
  expect(await (await fetch(stdout.trim())).text()).toContain("<title>My talk</title>");
  const [variant] = (await readMaster(job.playback_url)).variants;
  expect((await readMedia(variant.url)).seconds).toBeCloseTo(3, 0);
});

test("publish can wait, can keep a video private, and says why a file cannot be published", async () => {
  const server = await newAccount();
  const { embed_url, job } = (
    await cli(["publish", await testClip({ seconds: 1 }), "--private", "--wait", "--json"], { server })
  ).json();
  expect([job.status, (await fetch(embed_url)).status, (await fetch(embed_url.split("?")[0])).status]).toEqual([
    "complete",
    200,
    404,
  ]);
  expect(await cli(["publish", await fileOf("mp4", "no video")], { server })).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/media|read/),
  });
});

test("files lists, shows, downloads and deletes", async () => {
  const server = await newAccount();
  const clip = await testClip({ seconds: 0.5 });
  const { id } = await server.upload(clip, "../talk.mp4");
  const { job } = await server.run({ id }, { type: "package" });
  const files = (words, options) => cli(["files", ...words], { server, ...options });
  expect((await files([])).stdout).toMatch(new RegExp(`^ID.*\\n.*package.*\\n${id} +video +0:00\\.5 .*talk.mp4\\n$`));
  expect((await files(["list", "--search", "TALK", "--type", "video", "--json"])).json()).toMatchObject([{ id }]);
  expect((await files(["show", id])).stdout).toContain("h264, 320x180, 30 fps");

  const { cwd } = await files(["download", id]);
  await files(["download", id], { cwd });
  expect(filesUnder(cwd).map((name) => readFileSync(join(cwd, name)).equals(readFileSync(clip)))).toEqual([true, true]);
  expect(filesUnder((await files(["download", job.outputs[0].file_id, "-o", "hls/"])).cwd)).toContainEqual(
    expect.stringMatching(/^hls\/.*_hls\/.*\.m4s$/),
  );

  expect((await files(["delete", id, "--children"])).code).toBe(0);
  expect([(await server.get("/files")).data, (await files(["show", id])).code]).toEqual([[], 1]);
});

test("doctor passes and leaves no file, and fails with the cause when the encoder is stopped", async () => {
  const spy = spyOnFfmpeg('[ -e "$0.broken" ] && kill -9 $PPID && exit 1');
  const server = await launched({ env: spy.env });
  const healthy = await cli(["doctor"], { server });
  expect([healthy.stdout, healthy.code]).toEqual([expect.stringContaining("9 passed, 0 failed, 2 skipped"), 0]);
  expect((await server.get("/files")).data).toEqual([]);

  const wrongKey = (await cli(["doctor", "--json", "--key", "wrong"], { server })).json();
  expect([wrongKey.ok, wrongKey.checks.slice(0, 3).map(({ status }) => status)]).toEqual([
    false,
    ["passed", "failed", "skipped"],
  ]);
  spy.raise("broken");
  const broken = await cli(["doctor"], { server });
  expect([broken.code, broken.stdout]).toEqual([1, expect.stringMatching(/^failed .*Nothing answers at its address/m)]);
  expect((await server.get("/files")).data).toEqual([]);
}, 480_000);

test.runIf(process.platform === "linux")(
  "on a terminal, the service prints one line for each job, and no JSON",
  async () => {
    const command = `exec "${process.execPath}" cli/main.ts serve --port 0 --state "${scratch()}" --build "${process.env.KERF_TEST_BUILD}"`;
    const terminal = spawn("script", ["-qfec", command, "/dev/null"], {
      env: { PATH: process.env.PATH, XDG_STATE_HOME: scratch() },
    });
    const closed = once(terminal, "close");
    onTestFinished(() => terminal.stdin.write("\x03") && closed);
    let shown = "";
    terminal.stdout.on("data", (text) => (shown += text));
    await eventually(() => expect(shown).toContain("?wait=300"));
    const kerf = connect(.../URL +(\S+)\s+API key +(\S+)/.exec(shown).slice(1));
    shown = "";
    const { job } = await kerf.run(await testClip({ seconds: 0.3 }), [
      { type: "resize", width: 64 },
      { type: "thumbnail" },
    ]);
    const failed = await kerf.finished(
      await kerf.submit({ id: job.file_id }, { type: "compress", target_size_mb: 0.0001 }),
    );
    await eventually(() =>
      expect(shown.trim().split(/\r?\n/)).toEqual([
        expect.stringMatching(
          new RegExp(`^\\d\\d:\\d\\d:\\d\\d  Job ${job.id} \\(resize, thumbnail\\) completed in [\\d.]+ s$`),
        ),
        expect.stringContaining(`Job ${failed.id} (compress) failed: The operation cannot apply`),
      ]),
    );
  },
);

test("files and jobs are listed by their metadata, and a job is deleted", async () => {
  const server = await newAccount();
  const json = async (...args) => (await cli([...args, "--json"], { server })).json();
  const [{ id: file_id }] = [
    await server.upload(await testClip({ seconds: 0.2 })),
    await server.uploadBytes("x", "x.mp4"),
  ];
  await server.patch(`/files/${file_id}`, { user_metadata: { order: { id: "a=1" }, paid: true } });
  const filters = ["--metadata", "order.id=a=1", "--metadata", "paid=true"];
  expect(await json("files", "list", ...filters)).toMatchObject([{ id: file_id }]);
  const submit = (customer) => server.post("/jobs", { file_id, profile: "thumbnail", metadata: { customer } });
  const [job, other] = [await submit("c1"), await submit("c10")];
  expect(await json("list", "--metadata", "customer=c1")).toMatchObject([{ id: job.id }]);
  expect(await json("delete", job.id)).toEqual({ id: job.id, deleted: true });
  expect(await json("list")).toMatchObject([{ id: other.id }]);
});

test("an MP3 is trimmed into a file named .mp3", async () => {
  const [source, output] = [await generate("mp3", tone(2)), scratch(".mp3")];
  const args = ["create", source, "trim", "--params", '{"duration": 1}', "--output", output];
  expect((await cli(args, { server: await newAccount() })).code).toBe(0);
  expect(await inspect(output)).toMatchObject({ audio: { codec_name: "mp3" }, seconds: expect.closeTo(1, 0) });
});
