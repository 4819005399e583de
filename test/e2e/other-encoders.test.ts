import { expect, onTestFinished, test } from "vitest";
import { cli, startCli } from "../support/cli.ts";
import { FAST_H264, numberedClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { frameNumbers } from "../support/inspect.ts";
import { launched } from "../support/kerf.ts";
import { freePort } from "../support/loopback.ts";
import { IS_PRIVILEGED, otherMachine } from "../support/privileged.ts";
import { range } from "../support/range.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";

const KERF_ENCODER_TOKEN = "a-token-that-both-machines-have";
const ENCODE = { type: "transcode", codec: "h264" };

function spyOnChunks() {
  const spy = spyOnFfmpeg('case "$*" in *stitchable*) while [ -e "$0.hold" ]; do sleep 0.05; done;; esac');
  return { ...spy, chunks: () => spy.runs().filter(({ args }) => args.includes("stitchable=1")) };
}

async function startEncoder(flags, options) {
  const encoder = startCli(["encoder", ...flags], options);
  onTestFinished(() => encoder.child.kill() && encoder.ended);
  await eventually(() => expect(encoder.seen.stdout, encoder.seen.stderr).toMatch(/The encoder is running/));
  return encoder;
}

test.runIf(IS_PRIVILEGED)(
  "a split job completes with an encoder in another network namespace, and when that is killed",
  async () => {
    const { here, there, prefix, unplug } = otherMachine();
    const [own, other, port] = [spyOnChunks(), spyOnChunks(), await freePort()];
    const encoder = await startEncoder(["--worker-url", `http://${here}:${port}`], {
      prefix,
      env: { ...other.env, KERF_ENCODER_TOKEN },
    });
    expect(encoder.seen.stdout).toContain(`Address    http://${there}:8788`);
    const kerf = await launched({
      flags: ["--host", here, "--port", `${port}`],
      env: { ...own.env, KERF_ENCODER_TOKEN, KERF_ENCODER_URLS: `http://${there}:8788/`, KERF_PIECE_SECONDS: "0.03" },
    });
    await eventually(() => expect(kerf.log()).toContain(`http://${there}:8788 is ready`));
    expect((await kerf.get("/stats")).encoders.total).toBe(2);
    const file = await kerf.upload(await numberedClip({ frames: 180, options: `${FAST_H264} -g 20` }));

    /** This machine's chunks wait until the other has done what `until` asks. */
    async function encodeTogether(until) {
      other.forget();
      own.raise("hold");
      const submitted = await kerf.submit(file, ENCODE);
      await until();
      own.lower("hold");
      const job = await kerf.finished(submitted);
      expect(job).toMatchObject({ status: "complete", pieces: expect.toSatisfy((count) => count > 2) });
      expect(await frameNumbers(await kerf.download(job.outputs[0].download_url, "a.mp4"))).toEqual(range(0, 180));
    }
    await encodeTogether(() =>
      eventually(() => expect(encoder.seen.stdout).toMatch(/"chunk_encoded","kind":"encode"/)),
    );
    expect(other.chunks()).not.toEqual([]);

    other.raise("hold");
    await encodeTogether(async () => {
      await eventually(() => expect(other.chunks()).not.toEqual([]));
      // With the cable out, nothing tells the service that the encoder has gone.
      unplug();
      encoder.child.kill("SIGKILL");
    });
    other.lower("hold");
    expect(kerf.log()).not.toMatch(/falling_back/);
  },
);

test("a service with no encoder of its own waits for another, which needs the same token", async () => {
  const [port, encoderPort] = [await freePort(), await freePort()];
  const env = { KERF_ENCODER_TOKEN, KERF_ENCODER_URLS: `http://127.0.0.1:${encoderPort}` };
  const kerf = await launched({ flags: ["--encoders", "0", "--port", `${port}`], env });
  await eventually(() => expect(kerf.log()).toMatch(/does not answer. It gets work once it does/));
  const { id } = await kerf.put("/files", "1\n00:00:00,000 --> 00:00:01,000\nHello\n");
  const flags = ["--worker-url", kerf.origin, "--host", "127.0.0.1", "--port", `${encoderPort}`];
  await startEncoder(flags, { env: { KERF_ENCODER_TOKEN } });
  expect((await kerf.get(`/files/${id}?wait=120`)).metadata.kind).toBe("subtitles");

  const stranger = await launched({ env: { ...env, KERF_ENCODER_TOKEN: "another-token-altogether" } });
  await eventually(() => expect(stranger.log()).toMatch(/refuses this KERF_ENCODER_TOKEN/));
});

test("settings that could not work are refused at the start", async () => {
  const KERF_ENCODER_URLS = "http://192.0.2.1:8788";
  for (const [options, reason] of [
    [{ env: { KERF_ENCODER_URLS } }, /Set KERF_ENCODER_TOKEN/],
    [{ env: { KERF_ENCODER_URLS, KERF_ENCODER_TOKEN } }, /Add --host 0.0.0.0/],
    [{ env: { KERF_ENCODER_URLS: "encoder:8788" } }, /KERF_ENCODER_URLS needs an address/],
    [{ flags: ["--encoders", "0"] }, /must name an encoder/],
  ])
    await expect(launch(options)).rejects.toThrow(reason);
  expect((await cli(["encoder", "--host", "127.0.0.1"])).stderr).toMatch(/Set KERF_ENCODER_TOKEN/);
});
