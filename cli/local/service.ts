import { join, resolve } from "node:path";
import { MIB } from "../../container/contract/limits.ts";
import { configSchema } from "../../worker/platform/config.ts";
import { bundleService, bundlesIn } from "../build/bundle.ts";
import { newEncoderToken, newSecrets } from "../project/secrets.ts";
import { UsageError } from "../project/usage-error.ts";
import { makeRoomToStart } from "../store/disk.ts";
import { foldersIn } from "../store/store.ts";
import { claimPort, isLoopback, reachableUrl } from "./address.ts";
import { takeOverBackup } from "./backup.ts";
import { removeEmptyObjects, removeIdleObjects } from "./empty-objects.ts";
import { startEncoder } from "./encoder-process.ts";
import { moveOldObjects } from "./move-objects.ts";
import { describeEncoder, otherEncodersIn, sharedTokenIn } from "./other-encoders.ts";
import { printWithTime } from "./readable-log.ts";
import { migrate, startRuntime } from "./runtime.ts";
import { ensureVariables, lockState } from "./state.ts";
import { startStoreThread } from "./store-thread.ts";
import { findToolchain } from "./toolchain.ts";
import { checkNoWorkerd } from "./workerd.ts";

export type ServiceOptions = {
  port: number;
  host: string;
  state: string;
  encoders: number;
  privateUrls?: boolean;
  open?: boolean;
  /** A folder of ready-made bundles. Tests use this to share one build, or to substitute another Worker. */
  build?: string;
  /**
   * Enables the Cache API, for tests only. Miniflare's cache never evicts, so it would keep a second copy of every
   * video that was played, even after the video was deleted.
   */
  edgeCache?: boolean;
  /** Keeps the objects in Miniflare's R2, for tests of the path that a deployment takes. */
  r2?: boolean;
  /** Gets each line that the Worker or an encoder logs. By default the lines are printed with their times. */
  onLog?(line: string, isError: boolean): void;
};

const DEFAULT_SWEEP_SECONDS = 60;

function reserveBytesIn({ KERF_DISK_RESERVE_MB }: NodeJS.ProcessEnv): number {
  const parsed = configSchema.shape.KERF_DISK_RESERVE_MB.safeParse(KERF_DISK_RESERVE_MB || undefined);
  if (!parsed.success) throw new UsageError("KERF_DISK_RESERVE_MB must be a number above 0.");
  return parsed.data * MIB;
}

/** Starts the Worker and its encoders on this machine. Everything is stored under `options.state`. */
export async function startService(options: ServiceOptions, env = process.env) {
  const state = resolve(options.state);
  const { onLog = printWithTime } = options;
  const otherEncoders = otherEncodersIn(env);
  const token = otherEncoders.length > 0 ? sharedTokenIn(env) : newEncoderToken();
  if (options.encoders + otherEncoders.length === 0)
    throw new UsageError("With --encoders 0, KERF_ENCODER_URLS must name an encoder on another machine.");
  if (isLoopback(options.host) && otherEncoders.some((other) => !isLoopback(new URL(other).hostname)))
    throw new UsageError("An encoder on another machine must be able to reach this one. Add --host 0.0.0.0.");
  await using started = new AsyncDisposableStack();
  started.use(await lockState(state));
  const folders = foldersIn(state);
  const reserveBytes = reserveBytesIn(env);
  makeRoomToStart(state, reserveBytes);
  await takeOverBackup(state);
  checkNoWorkerd(folders.data);

  const { port, release } = await claimPort(options.host, options.port);
  const url = reachableUrl(options.host, port);
  const [toolchain, build, secrets] = await Promise.all([
    findToolchain(state, env),
    options.build ?? bundleService(join(state, "build")),
    ensureVariables(join(state, "secrets.env"), newSecrets()),
    migrate(folders.data),
  ]);
  const bundles = bundlesIn(build);
  if (!options.r2) await moveOldObjects(state, console.error);
  await removeEmptyObjects(folders.data);
  const store = options.r2 ? null : started.use(await startStoreThread(bundles.store, state, reserveBytes));

  const encoderUrls: string[] = [];
  for (let index = 0; index < options.encoders; index++) {
    const workFolder = join(folders.work, `${index}`);
    const own = { onLog, workFolder, storeFolder: folders.store };
    const encoder = await startEncoder({ bundle: bundles.encoder, toolchain, token, workerUrl: url, ...own });
    encoderUrls.push(started.adopt(encoder, () => encoder.stop()).url);
  }

  const fromEnvironment = Object.entries(env).flatMap(([name, value]) =>
    name.startsWith("KERF_") && value ? [[name, value] as const] : [],
  );
  const settings = { ...secrets, ...Object.fromEntries(fromEnvironment) };
  // Any client can make the service fetch a URL, so private addresses are allowed by default only when all clients are
  // on this machine. KERF_PUBLIC_URL implies a proxy, which lets other clients in.
  const privateUrls = options.privateUrls ?? (isLoopback(options.host) && !("KERF_PUBLIC_URL" in settings));
  const variables = {
    ...settings,
    ...(options.open && { KERF_OPEN: "true" }),
    KERF_ENCODER_URLS: [...encoderUrls, ...otherEncoders].join(),
    KERF_ENCODER_TOKEN: token,
    KERF_PRIVATE_URLS: `${privateUrls}`,
  };
  await release();
  const runtime = await startRuntime({
    bundle: bundles.worker,
    store,
    assetFolder: bundles.assets,
    host: options.host,
    port,
    dataFolder: folders.data,
    variables,
    privateUrls,
    edgeCache: options.edgeCache ?? false,
    onLog,
  });
  started.defer(() => runtime.stop());

  const [health, ...encoders] = await Promise.all([
    fetch(`${url}/health`),
    ...otherEncoders.map((other) => describeEncoder(other, token, toolchain.version)),
  ]);
  const problem = health.ok ? null : ((await health.json()) as { message: string }).message;
  // A wrong setting needs a new start. A full disk or a missing encoder does not.
  if (problem && health.status === 500) throw new UsageError(problem);
  if (problem) console.error(`Warning: ${problem}`);
  // The first sweep resumes the work that was in progress when the service last stopped.
  await runtime.sweep();
  const logFailure = (error: unknown) => onLog(`The sweep failed: ${error}`, true);
  const sweepMs = Number(env.KERF_SWEEP_SECONDS ?? DEFAULT_SWEEP_SECONDS) * 1000;
  started.use(setInterval(() => runtime.sweep().catch(logFailure), sweepMs));
  started.use(setInterval(() => removeIdleObjects(folders.data).catch(logFailure), sweepMs));

  const running = started.move();
  return {
    url,
    apiKey: variables.KERF_API_KEY,
    password: variables.KERF_PASSWORD,
    toolchain,
    encoders,
    stop: () => running.disposeAsync(),
  };
}
