import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { z } from "zod";
import { isSystemError } from "../../container/contract/errors.ts";

// A running service leaves a note that only its user can read, so that the command finds it from any folder.

const noteSchema = z.object({
  url: z.string(),
  key: z.string(),
  state: z.string(),
  pid: z.int(),
  startedMs: z.number(),
});
export type Note = z.infer<typeof noteSchema>;

export const DEFAULT_STATE = ".kerf";
const folder = () => join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "kerf", "services");

/** Gives the function that takes the note away. A home folder that cannot be written to is no reason not to serve. */
export async function announce(url: string, key: string, state: string): Promise<() => Promise<void>> {
  const path = join(folder(), `${process.pid}.json`);
  const note: Note = { url, key, state: resolve(state), pid: process.pid, startedMs: Date.now() };
  await mkdir(folder(), { recursive: true, mode: 0o700 })
    .then(() => writeFile(path, JSON.stringify(note), { mode: 0o600 }))
    .catch(() => {});
  return () => rm(path, { force: true }).catch(() => {});
}

async function readNote(path: string): Promise<Note[]> {
  try {
    const note = noteSchema.parse(JSON.parse(await readFile(path, "utf8")));
    process.kill(note.pid, 0);
    const health = await fetch(`${note.url}/health`, { signal: AbortSignal.timeout(10_000) });
    await health.body?.cancel();
    return health.headers.has("x-request-id") ? [note] : [];
  } catch (error) {
    // Its service crashed.
    if (isSystemError(error, "ESRCH")) await rm(path, { force: true });
    return [];
  }
}

/** The service whose state is in this folder, or else the one that was started last. */
export async function findRunning(): Promise<Note | undefined> {
  const names = await readdir(folder()).catch(() => []);
  const notes = (await Promise.all(names.map((name) => readNote(join(folder(), name))))).flat();
  return (
    notes.find(({ state }) => state === resolve(DEFAULT_STATE)) ?? notes.sort((a, b) => b.startedMs - a.startedMs)[0]
  );
}
