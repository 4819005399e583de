import { existsSync, mkdirSync, readdirSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { findBinaries, findOnPath } from "../../cli/local/ffmpeg.ts";
import { findSandbox } from "../../cli/local/sandbox.ts";
import { captureProcess, Interrupted } from "../../container/ffmpeg/process.ts";
import { inSandbox } from "../../container/ffmpeg/sandbox.ts";
import { newFolder } from "../support/cli.ts";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { FFMPEG_PATH, FFPROBE_PATH } from "../support/ffmpeg.ts";
import { decodeErrors } from "../support/inspect.ts";
import { launched } from "../support/kerf.ts";
import { familyOf, isRunning } from "../support/processes.ts";

/** Installs an FFmpeg that gives this version, has neither libvmaf nor zscale, and logs its runs. */
function installFfmpeg(version, library) {
  const folder = newFolder();
  const script = `#!/bin/sh
case "$*" in
  -version) printf 'ffmpeg version ${version}\\nlibavformat ${library}. 1.100\\n'; exit;;
  *-filters) '${FFMPEG_PATH}' "$@" | grep -vE 'libvmaf|zscale'; exit;;
  *libvmaf* | *zscale*) exit 1;;
esac
echo "$*" >> '${folder}/runs'
exec '${FFMPEG_PATH}' "$@"`;
  writeFileSync(join(folder, "ffmpeg"), script, { mode: 0o755 });
  symlinkSync(FFPROBE_PATH, join(folder, "ffprobe"));
  const env = { PATH: `${folder}:${process.env.PATH}`, FFMPEG_PATH: undefined, FFPROBE_PATH: undefined };
  const encodes = () => readFileSync(join(folder, "runs"), "utf8").match(/libx264/g)?.length ?? 0;
  return { folder, env, encodes };
}

test("an installed FFmpeg is passed over only if it is older than version 7", async () => {
  const [old, current] = [installFfmpeg("6.1", 60), installFfmpeg("7.1", 61)];
  expect((await findBinaries(old.env)).FFMPEG_PATH).toContain("node_modules");
  expect(await findBinaries(current.env)).toEqual({
    FFMPEG_PATH: join(current.folder, "ffmpeg"),
    FFPROBE_PATH: join(current.folder, "ffprobe"),
  });
});

test("the packaged FFmpeg takes only the runs that need what the installed one lacks", async () => {
  const { folder, env, encodes } = installFfmpeg("8.1", 62);
  const kerf = await launched({ env: { ...env, KERF_SANDBOX: "false", KERF_PIECE_SECONDS: "0.03" } });
  await eventually(() => expect(kerf.log()).toMatch(/Sandbox +off: KERF_SANDBOX/));
  expect(kerf.log()).toContain(`FFmpeg     8.1 at ${folder}/ffmpeg; runs that need zscale or libvmaf use the packaged`);
  const tags = "-color_primaries bt2020 -color_trc arib-std-b67 -colorspace bt2020nc";
  const [plain, hdr] = [await kerf.upload(await testClip()), await kerf.upload(await testClip({ options: tags }))];

  expect((await kerf.run(hdr, { type: "resize", width: 160 })).warnings).toContain("tone_mapped");
  // Parts from two builds might not join, so one build makes all of a merge.
  expect(await decodeErrors((await kerf.run(plain, { type: "merge", file_ids: [hdr.id] })).path)).toBe("");
  expect(encodes()).toBe(0);
  const { job } = await kerf.run(plain, { type: "compress", codec: "h264", crf: 30 });
  expect(encodes()).toBeGreaterThan(0);
  expect((await kerf.get(`/jobs/${job.id}/metrics?wait=120`)).vmaf).toBeGreaterThan(50);
});

test("without bubblewrap the sandbox is off, and the reason is given", async () => {
  expect(await findSandbox([FFMPEG_PATH], newFolder(), { PATH: newFolder() })).toEqual({
    command: null,
    summary: expect.stringMatching(process.platform === "linux" ? /^off: install bubblewrap/ : /^off: it needs Linux/),
  });
});

describe.runIf(process.env.CI || findOnPath("bwrap", process.env))("with bubblewrap", () => {
  test("a running FFmpeg sees its scratch folder and none of the state, and ends when its job is cancelled", async () => {
    const kerf = await launched();
    await eventually(() => expect(kerf.log()).toMatch(/Sandbox +on/));
    const slow = { type: "transcode", codec: "h265", speed: "veryslow", resolution: "2160p" };
    const job = await kerf.submit(await testClip(), slow);
    const { pid } = await eventually(() => {
      const found = familyOf(kerf.pid).find(({ command }) => /^\S+ffmpeg .*veryslow/.test(command));
      expect(found).toBeDefined();
      return found;
    });
    const seen = (path) => join(`/proc/${pid}/root`, path);
    expect(readdirSync(seen(kerf.state))).toEqual(["work"]);
    expect(existsSync(seen(readlinkSync(`/proc/${pid}/cwd`)))).toBe(true);
    expect(existsSync(seen(join(process.cwd(), "package.json")))).toBe(false);
    await kerf.post(`/jobs/${job.id}/cancel`);
    await eventually(() => expect(isRunning(pid)).toBe(false));
  });

  test("the sandbox is off, with the reason, for an FFmpeg that cannot start in it", async () => {
    const wrapper = join(newFolder(), "ffmpeg");
    writeFileSync(wrapper, `#!/bin/sh\nexec '${FFMPEG_PATH}' "$@"`, { mode: 0o755 });
    expect((await findSandbox([wrapper], newFolder(), { PATH: process.env.PATH })).summary).toMatch(
      /^off: FFmpeg does not start under bubblewrap here \(.*not found/,
    );
  });

  test("a program can write only in its folder, can only read its inputs, and can make no link", async () => {
    const state = newFolder();
    const [folder, input, secret] = ["scratch", "input", "secrets.env"].map((name) => join(state, name));
    mkdirSync(folder);
    for (const path of [input, secret]) writeFileSync(path, "text");
    const { command } = await findSandbox([FFMPEG_PATH], state, { PATH: process.env.PATH });
    const shell = (args, options) =>
      inSandbox(command, { folder, inputs: [input] }, ["/bin/sh", "-c", ...args], options);
    const works = async (script) => (await captureProcess(shell, [script])).ok;

    for (const script of [`cat ${input} > copy`, "mkdir inner"]) expect(await works(script), script).toBe(true);
    const refused = [
      `cat ${secret}`,
      `echo x > ${input}`,
      `ln -s ${secret} link`,
      `ln ${input} link`,
      "cat /etc/passwd",
    ];
    for (const script of [...refused, `cat /proc/${process.pid}/environ`, `ls ${homedir()}/.[a-z]*`])
      expect(await works(script), script).toBe(false);
    expect(readdirSync(folder).sort()).toEqual(["copy", "inner"]);

    expect(await captureProcess(shell, ["kill -SEGV $$"])).toMatchObject({ ok: false, crashed: true });
    await expect(captureProcess(shell, ["kill -KILL $$"])).rejects.toThrow(Interrupted);
    const niceness = async (options) => Number((await captureProcess(shell, ["nice"], options)).output);
    expect(await niceness({ isBackground: true })).toBeGreaterThan(await niceness({}));
    for (const delayMs of [0, 1, 2, 3, 5, 8])
      await expect(captureProcess(shell, ["sleep 600"], { signal: AbortSignal.timeout(delayMs) })).rejects.toThrow(
        /timeout/,
      );
  });
});
