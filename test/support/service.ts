import { spawn } from "node:child_process";
import { once } from "node:events";
import { createWriteStream, openAsBlob } from "node:fs";
import { basename, extname } from "node:path";
import { pipeline } from "node:stream/promises";
import { bundleService } from "../../cli/build/bundle.ts";
import { bytesOf } from "../../cli/commands/file-bytes.ts";
import { createClient } from "./client.ts";
import { KERF_BINARIES, scratch } from "./ffmpeg.ts";

/** The client, with the steps that most media tests take. */
export function connect(origin, key, lastFault = () => "") {
  const client = createClient(origin, key);

  async function download(url, name) {
    const path = scratch(extname(name));
    const response = await fetch(url);
    if (!response.ok) throw new Error(await response.text());
    await pipeline(response.body, createWriteStream(path));
    return path;
  }

  async function uploadChunked(path, announced = {}) {
    const blob = await bytesOf(path);
    const upload = await client.post("/uploads/init", {
      filename: basename(path),
      mime_type: "video/mp4",
      file_size: blob.size,
      ...announced,
    });
    for (const [index, url] of upload.chunk_urls.entries()) {
      const body = await blob.slice(index * upload.chunk_size, (index + 1) * upload.chunk_size).arrayBuffer();
      const response = await fetch(url, {
        method: "PUT",
        body,
        headers: { "content-type": "application/octet-stream" },
      });
      if (!response.ok) throw new Error(await response.text());
      await response.json();
    }
    return client.post(`/uploads/${upload.upload_id}/complete`);
  }

  const upload = async (path, name = basename(path)) => client.uploadBytes(await openAsBlob(path), name, { wait: 120 });
  const idOf = async (source) => source.id ?? (await upload(source)).id;
  const finished = ({ id }) => client.get(`/jobs/${id}?wait=300`);
  const submit = async (source, operations, extra) =>
    client.post("/jobs", { file_id: await idOf(source), operations: [operations].flat(), ...extra });

  /** Runs operations on a path or an uploaded file, and downloads the outputs. Throws if the job fails. */
  async function run(source, operations, extra) {
    const job = await finished(await submit(source, operations, extra));
    if (job.status !== "complete")
      throw new Error(`${JSON.stringify(operations)} ended as ${job.status}: ${job.error?.message}`, {
        cause: lastFault(),
      });
    const paths = await Promise.all(job.outputs.map((output) => download(output.download_url, output.filename)));
    return {
      job,
      paths,
      path: paths[0],
      method: job.outputs[0].method,
      warnings: job.warnings.map((warning) => warning.code),
    };
  }

  return { ...client, download, upload, uploadChunked, submit, finished, run };
}

let measuredBuild = process.env.KERF_TEST_MEASURED_BUILD;

/** The bundle whose Worker counts its calls. It is built once. */
export function buildMeasured() {
  measuredBuild ??= bundleService(scratch(), "test/support/measured-worker.ts");
  return measuredBuild;
}

/**
 * Starts the real launcher, as `npm start` does. Passing a `build` saves bundling. A `profile` runs the Worker
 * that counts its calls: "local" on storage as it is, and "cloudflare" on a slow R2 with an edge cache.
 */
export async function launch({
  state = scratch(),
  env = {},
  flags = [],
  profile = process.env.KERF_TEST_PROFILE,
  hasEdgeCache = profile === "cloudflare",
  build = profile ? buildMeasured() : process.env.KERF_TEST_BUILD,
} = {}) {
  const options = [
    ...["--port", "0", "--state", state],
    ...(build ? ["--build", await build] : []),
    ...(hasEdgeCache ? ["--edge-cache"] : []),
    ...(profile === "cloudflare" ? ["--r2"] : []),
    ...flags,
  ];
  const settings = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(KERF_|npm_)/.test(name)));
  const child = spawn(process.execPath, ["cli/main.ts", "serve", ...options], {
    env: {
      ...settings,
      ...KERF_BINARIES,
      XDG_STATE_HOME: scratch(),
      // Each service holds an eighth of its reserve in a file, and the tests start hundreds.
      KERF_DISK_RESERVE_MB: "4",
      KERF_TEST_PROFILE: profile ?? undefined,
      ...env,
    },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  const exited = once(child, "exit");
  const ready = Promise.withResolvers();
  let log = "";
  let isReady = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      log += text;
      const banner = !isReady && /URL +(\S+)\s+API key +(\S+)\s/.exec(log);
      if (banner) ready.resolve(banner);
    });
  }
  exited.then(() => ready.reject(new Error(`Kerf did not start:\n${log}`)));
  const [, origin, key] = await ready.promise;
  isReady = true;

  const end = async (signal, target) => {
    if (child.exitCode === null && child.signalCode === null) process.kill(target, signal);
    return (await exited)[0];
  };
  return {
    ...connect(origin, key, () => log.match(/.*ffmpeg_failed.*/g)?.at(-1)),
    state,
    pid: child.pid,
    log: () => log,
    /** With a profile: the Worker's counts since this was last called. */
    takeCounts: async () => (await fetch(`${origin}/counts?reset`)).json(),
    /** With a profile: the calls to D1 and to each Durable Object since this was last called. */
    takeCalls: async () => (await fetch(`${origin}/calls`)).json(),
    stop: (signal = "SIGTERM") => end(signal, child.pid),
    /** Kills the launcher and workerd, with no chance to clean up. */
    crash: () => end("SIGKILL", -child.pid),
  };
}
