import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { z } from "zod";
import { isSystemError } from "../../container/contract/errors.ts";

// Each running service writes its URL and key to a file that only its user can read, so that the `kerf` command can
// find the service from any folder.

const registrationSchema = z.object({
  url: z.string(),
  key: z.string(),
  /** The service's state folder. */
  state: z.string(),
  pid: z.int(),
  startedMs: z.number(),
});
type Registration = z.infer<typeof registrationSchema>;

export const DEFAULT_STATE = ".kerf";
const folder = () => join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "kerf", "services");

/** Returns a function that removes the registration. Errors are ignored, so a read-only home does not stop Kerf. */
export async function registerService(url: string, key: string, state: string): Promise<() => Promise<void>> {
  const path = join(folder(), `${process.pid}.json`);
  const registration: Registration = { url, key, state: resolve(state), pid: process.pid, startedMs: Date.now() };
  await mkdir(folder(), { recursive: true, mode: 0o700 })
    .then(() => writeFile(path, JSON.stringify(registration), { mode: 0o600 }))
    .catch(() => {});
  return () => rm(path, { force: true }).catch(() => {});
}

async function readIfRunning(path: string): Promise<Registration[]> {
  try {
    const registration = registrationSchema.parse(JSON.parse(await readFile(path, "utf8")));
    process.kill(registration.pid, 0);
    const health = await fetch(`${registration.url}/health`, { signal: AbortSignal.timeout(10_000) });
    await health.body?.cancel();
    // Another program may have taken over the process id and the port. Kerf always sends this header.
    return health.headers.has("x-request-id") ? [registration] : [];
  } catch (error) {
    // The process no longer exists, so the service crashed and left this file behind.
    if (isSystemError(error, "ESRCH")) await rm(path, { force: true });
    return [];
  }
}

/** Finds the service whose state is in the current folder, or else the one that was started most recently. */
export async function findRunning(): Promise<Registration | undefined> {
  const names = await readdir(folder()).catch(() => []);
  const registrations = (await Promise.all(names.map((name) => readIfRunning(join(folder(), name))))).flat();
  return (
    registrations.find(({ state }) => state === resolve(DEFAULT_STATE)) ??
    registrations.sort((a, b) => b.startedMs - a.startedMs)[0]
  );
}
