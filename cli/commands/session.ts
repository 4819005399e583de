import { type Client, createClient, KerfApiError } from "../client/index.ts";
import { findRunning } from "../local/registry.ts";
import { startTemporary } from "../local/temporary.ts";
import { UsageError } from "../project/usage-error.ts";
import { blobOf } from "./file-bytes.ts";
import { createTerminal, type Terminal } from "./terminal.ts";

export type GlobalOptions = { url?: string; key?: string; json?: boolean; profiles?: string };

export type Session = {
  kerf: Client;
  url: string;
  /** The service was started for this command, and stops when the command ends. */
  isTemporary: boolean;
  /** Tells the user which server was found, the first time that it is called. Call it before sending a file. */
  sayServer(): void;
  terminal: Terminal;
  /** Aborted by Ctrl-C. */
  signal: AbortSignal;
};

/** Runs a command against the server that the global options name. */
export type Run = (command: (session: Session) => Promise<unknown>) => Promise<void>;

const EXIT_CODE_INTERRUPTED = 130;

export function nullIfNotFound(error: unknown): null {
  if (error instanceof KerfApiError && error.status === 404) return null;
  throw error;
}

function checkedUrl(given: string): string {
  const url = URL.parse(given);
  if (url?.protocol === "http:" || url?.protocol === "https:") return given;
  throw new UsageError(`${given} is not a URL. Use a URL such as https://kerf.example.com.`);
}

async function findServer(options: GlobalOptions): Promise<{ url: string; key: string; how: string } | null> {
  const [url, key] = [options.url || process.env.KERF_URL, options.key || process.env.KERF_API_KEY];
  const how = `named by ${options.url ? "--url" : "KERF_URL"}`;
  if (url && key) return { url: checkedUrl(url), key, how };
  const running = await findRunning();
  if (!url)
    return running
      ? { url: running.url, key: key || running.key, how: `running on this machine from ${running.state}` }
      : null;
  // The local service's key is never sent to any other address.
  if (running?.url === new URL(checkedUrl(url)).origin) return { ...running, how };
  throw new UsageError(`There is no key for ${url}. Pass --key, or set KERF_API_KEY.`);
}

/** Runs a command against the server. With `mayStart`, a temporary server is started if none is found. */
export async function inSession(
  options: GlobalOptions,
  mayStart: boolean,
  command: (session: Session) => Promise<unknown>,
): Promise<void> {
  const terminal = createTerminal(options.json ?? false);
  const interrupt = new AbortController();
  const { signal } = interrupt;
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => interrupt.abort());
  // After Ctrl-C, a processing command needs time to print its summary and stop its service. A query does not.
  const graceMs = mayStart ? 20_000 : 500;
  const gracePeriodOver = new Promise((resolve) =>
    signal.addEventListener("abort", () => setTimeout(resolve, graceMs)),
  );

  const found = await findServer(options);
  if (!found && !mayStart)
    throw new UsageError(
      "No Kerf is running. Start one with `kerf serve`, or pass --url and --key, or set KERF_URL and KERF_API_KEY.",
    );
  if (!found) terminal.note("Starting Kerf for this run…");
  const server = found ? { ...found, stop: async () => {} } : await startTemporary();
  const kerf = createClient({
    url: server.url,
    key: server.key,
    onRetry: (error, seconds) =>
      seconds > 3 && terminal.note(`${error.message} Trying again in ${Math.ceil(seconds)} s.`),
  });
  let unsaid = found && `Using the Kerf at ${new URL(found.url).origin}, ${found.how}.`;
  function sayServer(): void {
    if (unsaid) terminal.note(unsaid);
    unsaid = null;
  }
  try {
    if (options.profiles) {
      sayServer();
      await kerf.profiles.import(await blobOf(options.profiles));
    }
    await Promise.race([
      command({ kerf, url: server.url, isTemporary: !found, sayServer, terminal, signal }),
      gracePeriodOver,
    ]);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    terminal.close();
    await server.stop();
  }
  if (signal.aborted) process.exit(EXIT_CODE_INTERRUPTED);
}
