import { basename, extname, join, relative } from "node:path";
import { withSuffix } from "../../worker/files/names.ts";
import type { Job, Output } from "../client/types.ts";
import type { Journal } from "./journal.ts";
import { isFolder, type Result } from "./save.ts";

/** Normalizes a path for comparison, because some file systems ignore case and Unicode normalization. */
const comparable = (path: string) => path.normalize().toLowerCase();

export const withoutExtension = (path: string) => path.slice(0, path.length - extname(path).length);

const sanitize = (text: string) => text.replace(/[^\p{L}\p{M}\p{N}_.-]/gu, "_");

/**
 * Returns what follows the source's stem in an output's local name. The server's own names start with `stem`. Their
 * suffix is kept only for a secondary output or for a numbered series.
 */
function endingOf(job: Job, output: Output, isMain: boolean, stem: string): string {
  const jobSuffix = job.name ? `_${sanitize(job.name)}` : "";
  if (isFolder(output)) return isMain && jobSuffix ? jobSuffix : `${jobSuffix}_${output.type}`;
  const suffix = output.filename.startsWith(stem) ? withoutExtension(output.filename).slice(stem.length) : "";
  return jobSuffix + sanitize((isMain && !/\d$/.test(suffix) ? "" : suffix) + extname(output.filename));
}

/** Lists the outputs of jobs, each with a unique ending to append to the source's stem. */
export function namedOutputs(
  jobs: Job[],
  source: string,
): { outputs: Result["outputs"]; ending: string; isMain: boolean }[] {
  const taken = new Set<string>();
  return jobs.flatMap((job) =>
    [...Map.groupBy(job.outputs, ({ file_id }) => file_id).values()].flatMap(([output, ...others], index) => {
      if (!output) return [];
      const wanted = endingOf(job, output, index === 0, withSuffix(basename(source), ""));
      let ending = wanted;
      for (let copy = 2; taken.has(ending); copy++) ending = wanted.replace(/(\.\w+)?$/, `_${copy}$1`);
      taken.add(ending);
      return [{ outputs: [output, ...others], ending, isMain: index === 0 && !job.name }];
    }),
  );
}

/**
 * Creates a function that returns unique paths, avoiding those in `taken`. When a name is in use, the source's
 * extension is added to it, as in clip_mov.mp4.
 */
export function createNamer(taken: Iterable<string>) {
  const used = new Set([...taken].map(comparable));
  return (base: string, ending: string, sourceExtension: string, sharesStem = false): string => {
    const withSourceExtension = `${base}_${sourceExtension.slice(1) || "out"}`;
    let path = (sharesStem ? withSourceExtension : base) + ending;
    for (let choice = 1; used.has(comparable(path)); choice++)
      path = withSourceExtension + (choice > 1 ? `_${choice}` : "") + ending;
    used.add(comparable(path));
    return path;
  };
}

/**
 * Creates the function that names results for `process-folder`. Results mirror the input's folder structure, and never
 * overwrite an input file or another source's result.
 */
export function namingFor(
  input: string,
  output: string,
  sources: string[],
  taken: string[],
  journal: Journal,
): (source: string, ending: string) => string {
  const stems = Map.groupBy(sources, (source) => comparable(withoutExtension(source)));
  const earlier = [...journal.written].map(([path, { source }]) => ({
    path: join(output, path),
    source: join(output, source),
  }));
  const earlierBySource = Map.groupBy(earlier, ({ source }) => source);
  const nameFor = createNamer([...taken, ...earlier.map(({ path }) => path)]);
  return (source, ending) => {
    const base = join(output, withoutExtension(relative(input, source)));
    const endingPattern = new RegExp(
      `^(_${RegExp.escape(extname(source).slice(1))}(_\\d+)?)?${RegExp.escape(ending)}$`,
    );
    const before = earlierBySource
      .get(source)
      ?.find(({ path }) => path.startsWith(base) && endingPattern.test(path.slice(base.length)));
    const sharesStem = (stems.get(comparable(withoutExtension(source)))?.length ?? 0) > 1;
    return before?.path ?? nameFor(base, ending, extname(source), sharesStem);
  };
}
