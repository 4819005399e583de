import { rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { bundleEncoder } from "../build/bundle.ts";
import { ROOT } from "../project/paths.ts";
import { newEncoderToken, newSecrets } from "../project/secrets.ts";
import { UsageError } from "../project/usage-error.ts";
import { wrangler } from "../project/wrangler.ts";
import { readWranglerConfig } from "../project/wrangler-config.ts";
import { claimPort, networkAddresses } from "./address.ts";
import { startEncoder } from "./encoder-process.ts";
import { checkedOrigin, sharedTokenIn } from "./other-encoders.ts";
import { printWithTime, readableLine } from "./readable-log.ts";
import { registerService } from "./registry.ts";
import { type ServiceOptions, startService } from "./service.ts";
import { ensureVariables, lockState } from "./state.ts";
import type { Started } from "./temporary.ts";
import { findToolchain } from "./toolchain.ts";

const DEV_ENCODER_URL = "http://127.0.0.1:8788";

/** Calls `stop` and exits on a termination signal. Returns a function that starts the same shutdown. */
function stopOnSignal(stop: () => Promise<void>): () => void {
  let isStopping = false;
  const exit = () => {
    if (isStopping) return;
    isStopping = true;
    void stop().then(() => process.exit(0));
  };
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    // Miniflare's own handlers would exit at once, before anything else had stopped.
    process.removeAllListeners(signal).on(signal, exit);
  }
  // npm runs scripts through a shell, which exits on a signal without forwarding it. So the parent is watched too.
  const parent = process.ppid;
  if (process.env.npm_lifecycle_event) setInterval(() => process.ppid !== parent && exit(), 200);
  return exit;
}

/**
 * Describes how other machines reach the service. Without KERF_PUBLIC_URL, links use each request's own host, so any of
 * this machine's addresses works.
 */
function networkUrls(host: string, url: string): string {
  const { KERF_PUBLIC_URL } = process.env;
  if (KERF_PUBLIC_URL) return `Links point at ${KERF_PUBLIC_URL}, which your proxy must pass on to ${url}\n\n`;
  const urls = networkAddresses(host, Number(new URL(url).port));
  return urls.length > 0 ? `On your network it is at ${urls.join(" or ")}\n\n` : "";
}

/** Runs a temporary service for the parent process. When the parent exits, the service stops and deletes its state. */
async function serveParent(options: ServiceOptions): Promise<void> {
  const { url, apiKey, stop } = await startService(options);
  const exit = stopOnSignal(() => stop().then(() => rm(options.state, { recursive: true, force: true })));
  process.on("disconnect", exit);
  if (process.connected) process.send?.({ url, key: apiKey } satisfies Started);
  else exit();
}

function printReadably(line: string, isError: boolean): void {
  const readable = readableLine(line, isError);
  if (readable) console.log(readable);
}

export async function serve(options: ServiceOptions & { temporary?: boolean; json?: boolean }): Promise<void> {
  if (options.temporary && process.send) return serveParent(options);
  const onLog = process.stdout.isTTY && !options.json ? printReadably : undefined;
  const { url, apiKey, password, toolchain, encoders, stop } = await startService({ ...options, onLog });
  const unregister = await registerService(url, apiKey, options.state);
  stopOnSignal(() => unregister().then(stop));
  const { ffmpeg, sandbox } = toolchain;
  if (options.json)
    return console.log(
      JSON.stringify({ url, api_key: apiKey, password, state: options.state, ffmpeg, sandbox, encoders }),
    );
  console.log(`
Kerf is running.

  URL        ${url}
  API key    ${apiKey}
  Password   ${password}
  Reference  ${url}/api/docs
  State      ${options.state}
  FFmpeg     ${ffmpeg}
  Sandbox    ${sandbox}
${encoders.map((line) => `  Encoder    ${line}\n`).join("")}
${networkUrls(options.host, url)}Open the URL for the console, or upload a video and compress it:

  export KERF_URL=${url} KERF_API_KEY=${apiKey}
  curl -H "Authorization: Bearer $KERF_API_KEY" -F file=@video.mp4 $KERF_URL/api/v1/files
  curl -H "Authorization: Bearer $KERF_API_KEY" -d '{"file_id": "FILE_ID", "preset": "balanced"}' "$KERF_URL/api/v1/jobs?wait=300"
`);
}

/** Prepares the secrets and database for a plain `wrangler dev`, and runs an encoder for it without Docker. */
export async function runDevEncoder({ workerUrl }: { workerUrl: string }): Promise<void> {
  const generated = {
    ...newSecrets(),
    KERF_ENCODER_URLS: DEV_ENCODER_URL,
    KERF_ENCODER_TOKEN: newEncoderToken(),
    KERF_PRIVATE_URLS: "true",
  };
  const variables = await ensureVariables(join(ROOT, ".dev.vars"), generated);
  const database = readWranglerConfig().d1_databases[0].database_name;
  const migrated = await wrangler(["d1", "migrations", "apply", database, "--local", "--force"]);
  if (!migrated.ok) throw new UsageError(`Could not migrate the local database.\n${migrated.stderr}`);

  const workFolder = join(ROOT, ".wrangler/encoder");
  const encoder = await startEncoder({
    bundle: await bundleEncoder(workFolder),
    toolchain: await findToolchain(workFolder),
    onLog: printWithTime,
    token: variables.KERF_ENCODER_TOKEN,
    port: Number(new URL(variables.KERF_ENCODER_URLS).port),
    workerUrl,
    workFolder,
  });
  stopOnSignal(encoder.stop);
  console.log(
    `The encoder is running. Start \`npx wrangler dev\` beside it, and use the API key ${variables.KERF_API_KEY}`,
  );
}

/** Runs an encoder for a service on another machine. */
export async function runEncoder(options: {
  workerUrl: string;
  host: string;
  port: number;
  state: string;
}): Promise<void> {
  const [token, workerUrl] = [sharedTokenIn(process.env), checkedOrigin("--worker-url", options.workerUrl)];
  const workFolder = resolve(options.state);
  const lock = await lockState(workFolder);
  const [{ port, release }, bundle, toolchain] = await Promise.all([
    claimPort(options.host, options.port),
    bundleEncoder(join(workFolder, "build")),
    findToolchain(workFolder),
  ]);
  const { host } = options;
  await release();
  const encoder = await startEncoder({
    bundle,
    toolchain,
    token,
    workerUrl,
    workFolder,
    host,
    port,
    onLog: printWithTime,
  });
  stopOnSignal(() => encoder.stop().then(() => lock[Symbol.dispose]()));
  const answer = await fetch(`${workerUrl}/health`, { signal: AbortSignal.timeout(10_000) }).catch(() => null);
  const isKerf = answer?.headers.has("x-request-id");
  console.log(`
The encoder is running.

  Address    ${networkAddresses(host, port).join(" or ") || encoder.url}
  Service    ${workerUrl}${isKerf ? "" : " does not answer yet. Jobs fail here until it does"}
  FFmpeg     ${toolchain.ffmpeg}
  Sandbox    ${toolchain.sandbox}

Start the service with that address in KERF_ENCODER_URLS, and the same KERF_ENCODER_TOKEN.
`);
}
