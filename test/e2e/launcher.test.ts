import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { decodeErrors, frameTimes, inspect } from "../support/inspect.ts";
import { launched } from "../support/kerf.ts";
import { freePort } from "../support/loopback.ts";
import { familyOf, isRunning } from "../support/processes.ts";
import { connect, launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { startTus, TUS_HEADERS } from "../support/transfers.ts";

const SLOW = { type: "transcode", codec: "h264", speed: "veryslow", resolution: "480p" };

const encoding = (service) =>
  eventually(() => {
    const family = familyOf(service.pid);
    expect(family.some(({ command }) => command.includes("veryslow"))).toBe(true);
    return family;
  });

test.each([
  ["a signal", (service) => service.stop("SIGINT")],
  ["a crash", (service) => service.crash()],
  ["kill -9 of the launcher alone", (service) => service.stop("SIGKILL")],
])(
  "restarting the whole service mid-job after %s leaves no process, and ends in one correct result",
  async (_name, end) => {
    const first = await launched();
    const file = await first.upload(await testClip({ size: "960x540", seconds: 2 }));
    const jobs = [await first.submit(file, SLOW, { mode: "replace" }), await first.submit(file, { type: "thumbnail" })];
    const link = await first.get(`/files/${file.id}/download`);
    const family = await encoding(first);
    await end(first);
    await eventually(() => expect(family.filter(({ pid }) => isRunning(pid))).toEqual([]));

    const second = await launched({ state: first.state, flags: ["--port", new URL(first.origin).port] });
    expect(second.key).toBe(first.key);
    const [encoded, thumbnail] = await Promise.all(jobs.map(second.finished));
    expect(encoded).toMatchObject({ status: "complete", tasks: [{ attempts: 2 }] });
    const path = await second.download(encoded.outputs[0].download_url, "result.mp4");
    expect([await decodeErrors(path), (await frameTimes(path)).length]).toEqual(["", 60]);
    expect((await inspect(await second.download(thumbnail.outputs[0].download_url, "a.jpg"))).size).toBe("854x480");
    expect((await second.get(`/files/${file.id}/versions`)).data).toHaveLength(2);
    expect((await fetch(link.download_url.replace(first.origin, second.origin), { method: "HEAD" })).status).toBe(200);
  },
);

test("settings come from the environment, and a state folder or port in use is refused", async () => {
  const service = await launched({ env: { KERF_API_KEY: "chosen-key", KERF_TIMEOUT_SECONDS: "2" } });
  expect(service.key).toBe("chosen-key");
  await expect(launch({ state: service.state })).rejects.toThrow(/Another Kerf is using/);
  await expect(launch({ flags: ["--port", new URL(service.origin).port] })).rejects.toThrow(
    /in use. Choose another with --port/,
  );
  await expect(launch({ env: { FFMPEG_PATH: "/nowhere/ffmpeg" } })).rejects.toThrow(/FFMPEG_PATH .* cannot be run/);

  const job = await service.submit(await testClip(), { ...SLOW, codec: "h265", resolution: "2160p" });
  expect((await service.finished(job)).error).toMatchObject({
    error_code: "PROC_003",
    message: expect.stringContaining("2 s"),
  });
  await eventually(() =>
    expect(familyOf(service.pid).filter(({ command }) => command.includes("veryslow"))).toEqual([]),
  );
  expect(await service.stop()).toBe(0);
});

test("from the first moment that a new service answers, it is healthy and takes an upload", async () => {
  const port = await freePort();
  const starting = launched({ flags: ["--port", `${port}`], env: { KERF_API_KEY: "key" } });
  const kerf = connect(`http://127.0.0.1:${port}`, "key");
  const first = await vi.waitFor(() => fetch(`${kerf.origin}/health`), { timeout: 90_000, interval: 2 });
  const [batches, file] = await Promise.all([kerf.get("/batches"), kerf.uploadBytes("text", "a.mp4")]);
  expect([first.status, batches.data, file.status]).toEqual([200, [], "ready"]);
  await starting;
});

test("a KERF_PUBLIC_URL that is not an origin is refused at the start", async () => {
  for (const KERF_PUBLIC_URL of ["video.example.com", "https://example.com/kerf"])
    await expect(launch({ env: { KERF_PUBLIC_URL } })).rejects.toThrow(/KERF_PUBLIC_URL must be a scheme and a host/);
});

test.each([
  ["6.1.1", 60, /Warning: FFmpeg 6\.1\.1 is not supported.* FFmpeg 7 to 9/],
  ["12.0", 66, /Warning: FFmpeg 12\.0 has not been tested/],
  ["8.1.2", 62, /^(?![\s\S]*Warning)/],
])("FFmpeg %s is named at the start unless it is supported", async (version, library, notice) => {
  const banner = `printf 'ffmpeg version ${version}\\nlibavformat ${library}. 1.100\\n'`;
  const { env } = spyOnFfmpeg(`[ "$1" = -version ] && ${banner} && exit`);
  expect((await launched({ env })).log()).toMatch(notice);
});

test("a state folder is refused while a workerd that has lost its launcher still uses it", async () => {
  const service = await launched();
  await service.uploadBytes("text", "a.mp4");
  const family = familyOf(service.pid);
  const [workerd, guard] = [/workerd serve/, /kill -9/].map((name) => family.find(({ command }) => name.test(command)));
  process.kill(guard.pid, "SIGKILL");
  await service.stop("SIGKILL");
  try {
    await expect(launch({ state: service.state })).rejects.toThrow(/A workerd process from an earlier Kerf is still/);
  } finally {
    process.kill(workerd.pid, "SIGKILL");
  }
  await launched({ state: service.state });
});

test.runIf(process.platform === "linux")(
  "emptied Durable Objects leave no files, whether the service runs on or restarts, and others keep theirs",
  async () => {
    const env = { KERF_SWEEP_SECONDS: "0.5" };
    const first = await launched({ env });
    const sessions = () =>
      readdirSync(join(first.state, "data/do/kerf-UploadSession")).filter((name) => !name.startsWith("metadata"));
    const objectsOf = (names) => new Set(names.map((name) => name.split(".")[0])).size;
    async function cancelUploads(kerf) {
      for (let count = 0; count < 20; count++)
        await kerf.request("DELETE", (await startTus(kerf, Buffer.alloc(10))).path, undefined, TUS_HEADERS);
      expect(objectsOf(sessions())).toBeGreaterThan(1);
    }
    const open = await startTus(first, Buffer.alloc(10));
    await open.send(first, 4);
    await cancelUploads(first);
    await first.crash();

    const second = await launched({ state: first.state, env });
    await eventually(() => expect(objectsOf(sessions())).toBe(1));
    await cancelUploads(second);
    // workerd keeps an emptied object's file open for a while. What the object then wrote to a removed file would be lost.
    const descriptors = `/proc/${familyOf(second.pid).find(({ command }) => /workerd serve/.test(command)).pid}/fd`;
    let listings = "";
    await eventually(() => {
      listings += spawnSync("ls", ["-l", descriptors]).stdout;
      expect(objectsOf(sessions())).toBe(1);
    });
    expect(listings).toMatch(/UploadSession\/\w+\.sqlite$/m);
    expect(listings.match(/UploadSession.*\(deleted\)/g)).toBeNull();
    expect(await open.send(second)).toBe(4);
  },
);
