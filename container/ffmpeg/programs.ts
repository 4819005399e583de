import { componentsIn, detectCapabilities, detectTools, type Tools } from "./capabilities.ts";
import type { Program } from "./process.ts";
import { inSandbox, type View } from "./sandbox.ts";

// Chooses the FFmpeg for each run, and confines it.

export type Installation = Awaited<ReturnType<typeof detectInstallation>>;

/**
 * The `fallback` FFmpeg takes the runs that need something that the first lacks. `sandbox` is the start of a command
 * line that confines a program.
 */
export async function detectInstallation(given: {
  ffmpeg: string;
  ffprobe: string;
  fallback: string | undefined;
  sandbox: string[] | null;
}) {
  const [own, other] = await Promise.all([
    detectTools(given.ffmpeg, given.ffprobe),
    given.fallback ? detectCapabilities(given.fallback) : null,
  ]);
  const isSupplied = (name: string) => other !== null && !other.missing.includes(name);
  return {
    ...own,
    ...given,
    missing: own.missing.filter((name) => !isSupplied(name)),
    /** The components that only the fallback has. */
    supplied: own.missing.filter(isSupplied),
  };
}

/** The tools for one request, whose runs see only `view`. */
export function toolsFor(
  installed: Installation & Pick<Tools, "fontPath" | "fontFolder" | "svgRenderer" | "speechModel">,
  view: View,
): Tools {
  const { ffmpeg, ffprobe, fallback = ffmpeg, supplied, sandbox } = installed;
  const neededThroughout: string[] = [];
  const needsFallback = (args: string[]) =>
    [...neededThroughout, ...componentsIn(args)].some((name) => supplied.includes(name));
  const confined =
    (pathFor: (args: string[]) => string): Program =>
    (args, options) => {
      const words = [pathFor(args), ...args];
      return sandbox ? inSandbox(sandbox, view, words, options) : { words };
    };
  return {
    ...installed,
    ffmpeg: confined((args) => (needsFallback(args) ? fallback : ffmpeg)),
    ffprobe: confined(() => ffprobe),
    needThroughout: (component) => void neededThroughout.push(component),
  };
}
