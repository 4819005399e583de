import type { CommandLine, ProcessOptions } from "./process.ts";

// Runs a program under bubblewrap. The launcher decides what every run may see of the system, in cli/local/sandbox.ts.

/** What one run sees besides the system: a folder that it may write in, and files that it may read. */
export type View = { folder: string; inputs: string[] };

/** For each processor: the kernel's name for it, and the numbers of symlink, symlinkat and io_uring_setup. */
const SYSTEM_CALLS: Partial<Record<NodeJS.Architecture, { audit: number; refused: number[] }>> = {
  x64: { audit: 0xc000003e, refused: [88, 266, 425] },
  arm64: { audit: 0xc00000b7, refused: [36, 425] },
};
const [LOAD, IF_EQUAL, IF_AT_LEAST, RETURN] = [0x20, 0x15, 0x35, 0x06];
const [ALLOW, NOT_PERMITTED] = [0x7fff0000, 0x00050001];
/** x86-64 numbers the calls of its second convention from here. */
const OTHER_CONVENTION = 0x40000000;

/**
 * A seccomp filter that forbids symbolic links. The encoder opens files in the scratch folder from outside the sandbox,
 * and a link there could make it read or overwrite a secret.
 */
function noLinksFilter(): Buffer | undefined {
  const calls = SYSTEM_CALLS[process.arch];
  if (!calls) return undefined;
  const { audit, refused } = calls;
  // Each instruction has a code, how many to skip if true and if false, and a value.
  const program = [
    [LOAD, 0, 0, 4],
    [IF_EQUAL, 0, refused.length + 3, audit],
    [LOAD, 0, 0, 0],
    [IF_AT_LEAST, refused.length + 1, 0, OTHER_CONVENTION],
    ...refused.map((call, index) => [IF_EQUAL, refused.length - index, 0, call]),
    [RETURN, 0, 0, ALLOW],
    [RETURN, 0, 0, NOT_PERMITTED],
  ];
  const words = program.flatMap(([code = 0, ifTrue = 0, ifFalse = 0, value = 0]) => [
    code | (ifTrue << 16) | (ifFalse << 24),
    value,
  ]);
  return Buffer.from(Uint32Array.from(words).buffer);
}

/** `sandbox` is bubblewrap with the options that every run has. */
export function inSandbox(sandbox: string[], view: View, command: string[], options: ProcessOptions): CommandLine {
  const filter = noLinksFilter();
  return {
    words: [
      ...sandbox,
      ...view.inputs.flatMap((path) => ["--ro-bind-try", path, path]),
      ...["--bind", view.folder, view.folder, "--chdir", options.cwd ?? view.folder],
      ...(filter ? ["--seccomp", "3"] : []),
      // The encoder cannot set the priority of a process that is not its own child.
      ...["--", ...(options.isBackground ? ["nice", "-n", "10"] : []), ...command],
    ],
    sandbox: { filter },
  };
}
