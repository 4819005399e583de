import { existsSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { captureProcess, runProcess } from "../../container/ffmpeg/process.ts";
import { inSandbox } from "../../container/ffmpeg/sandbox.ts";
import { findOnPath } from "./ffmpeg.ts";

// FFmpeg parses files from strangers. Where bubblewrap works, it sees the system's programs, libraries and fonts, and
// nothing else until an encoder adds a request's own files. It keeps the network, to read its inputs on loopback.

const ISOLATION = ["--unshare-all", "--share-net", "--die-with-parent", "--cap-drop", "ALL"];
const FRESH_FOLDERS = ["--proc", "/proc", "--dev", "/dev", "--tmpfs", "/tmp"];
const SYSTEM = [
  ...["/usr", "/bin", "/lib", "/lib64", "/etc/ld.so.cache", "/etc/alternatives", "/etc/fonts", "/var/cache/fontconfig"],
  ...["/sys/devices/system/cpu", "/sys/devices/system/node"],
];

/** `command` is null if the sandbox is off. `summary` says which, and why. */
export type Sandbox = { command: string[] | null; summary: string };

const isUnder = (folder: string, path: string) => `${path}/`.startsWith(join(folder, "/"));

/** A program that is not the system's own has its libraries, and their font settings, in folders of its own. */
async function pathsOfProgram(program: string): Promise<string[]> {
  const { output } = await captureProcess("ldd", [program]).catch(() => ({ output: "" }));
  const folders = [...output.matchAll(/=> (\/.+) \(0x/g)].map(([, library = ""]) => dirname(realpathSync(library)));
  const fonts = ["etc/fonts", "fonts", "var/cache/fontconfig"];
  return [program, ...folders.flatMap((folder) => [folder, ...fonts.map((name) => join(folder, "..", name))])];
}

/** `programs` are real paths, with no symbolic links. `state` is a folder that exists, and that they must not see. */
export async function findSandbox(programs: string[], state: string, env = process.env): Promise<Sandbox> {
  const off = (reason: string) => ({ command: null, summary: `off: ${reason}` });
  if (/^(false|0|off|no)$/i.test(env.KERF_SANDBOX ?? "")) return off("KERF_SANDBOX turns it off");
  if (process.platform !== "linux") return off("it needs Linux");
  const bubblewrap = findOnPath("bwrap", env);
  if (!bubblewrap) return off("install bubblewrap to keep FFmpeg away from your other files");

  const hidden = [state, homedir()]
    .filter((path) => path !== "/" && existsSync(path))
    .map((path) => realpathSync(path));
  const own = (await Promise.all(programs.map(pathsOfProgram)))
    .flat()
    .filter((path) => !hidden.includes(path) && existsSync(path));
  const isShown = (path: string, shown: string[]) => shown.some((folder) => folder !== path && isUnder(folder, path));
  // What is in a system folder is shown already, unless it is also in a folder that is hidden.
  const shown = [...new Set([...SYSTEM, ...own.filter((path) => !isShown(path, SYSTEM) || isShown(path, hidden))])];
  // A folder is mounted before those inside it, so a program in the home folder is seen, and a state in /usr is not.
  const mounts = [
    ...shown.map((path) => ({ path, args: ["--ro-bind-try", path, path] })),
    ...hidden.filter((path) => isShown(path, shown)).map((path) => ({ path, args: ["--tmpfs", path] })),
  ].sort((a, b) => a.path.length - b.path.length);
  const command = [bubblewrap, ...ISOLATION, ...FRESH_FOLDERS, ...mounts.flatMap(({ args }) => args)];

  const view = { folder: state, inputs: [] };
  const trials = await Promise.all(
    programs.map((program) =>
      runProcess((args, options) => inSandbox(command, view, [program, ...args], options), ["-version"], {
        isBackground: true,
      }),
    ),
  );
  const failed = trials.find(({ ok }) => !ok);
  if (failed) return off(`FFmpeg does not start under bubblewrap here (${failed.log.trim().split("\n")[0]})`);
  return { command, summary: "on: FFmpeg sees only its own scratch folder and inputs" };
}
