import { basename, extname, join, relative } from "node:path";
import { withEnding } from "../../worker/files/names.ts";
import type { Job, Output } from "../client/types.ts";
import type { Journal } from "./journal.ts";
import { isFolder, type Result } from "./save.ts";

/** Some file systems ignore letter case, and how an accent is stored. */
const folded = (path: string) => path.normalize().toLowerCase();

export const withoutExtension = (path: string) => path.slice(0, path.length - extname(path).length);

const plain = (text: string) => text.replace(/[^\p{L}\p{M}\p{N}_.-]/gu, "_");

/** `stem` starts the names that the server gave. Only one of a series, or beside a main output, keeps what follows it. */
function endingOf(job: Job, output: Output, isMain: boolean, stem: string): string {
  const own = job.name ? `_${plain(job.name)}` : "";
  if (isFolder(output)) return isMain && own ? own : `${own}_${output.type}`;
  const suffix = output.filename.startsWith(stem) ? withoutExtension(output.filename).slice(stem.length) : "";
  return own + plain((isMain && !/\d$/.test(suffix) ? "" : suffix) + extname(output.filename));
}

/** The outputs of jobs, each with what follows the source's stem in its name. No two have the same. */
export function namedOutputs(
  jobs: Job[],
  source: string,
): { outputs: Result["outputs"]; ending: string; isMain: boolean }[] {
  const taken = new Set<string>();
  return jobs.flatMap((job) =>
    [...Map.groupBy(job.outputs, ({ file_id }) => file_id).values()].flatMap(([output, ...others], index) => {
      if (!output) return [];
      const wanted = endingOf(job, output, index === 0, withEnding(basename(source), ""));
      let ending = wanted;
      for (let copy = 2; taken.has(ending); copy++) ending = wanted.replace(/(\.\w+)?$/, `_${copy}$1`);
      taken.add(ending);
      return [{ outputs: [output, ...others], ending, isMain: index === 0 && !job.name }];
    }),
  );
}

/**
 * Hands out paths, none twice and none that is in `taken`. A second choice keeps the source's own extension, as in
 * clip_mov.mp4.
 */
export function createNamer(taken: Iterable<string>) {
  const used = new Set([...taken].map(folded));
  return (base: string, ending: string, sourceExtension: string, isContested = false): string => {
    const marked = `${base}_${sourceExtension.slice(1) || "out"}`;
    let path = (isContested ? marked : base) + ending;
    for (let choice = 1; used.has(folded(path)); choice++) path = marked + (choice > 1 ? `_${choice}` : "") + ending;
    used.add(folded(path));
    return path;
  };
}

/** Mirrors a source's place, and keeps clear of every file in the input and of what other sources have been given. */
export function namingFor(
  input: string,
  output: string,
  sources: string[],
  taken: string[],
  journal: Journal,
): (source: string, ending: string) => string {
  const stems = Map.groupBy(sources, (source) => folded(withoutExtension(source)));
  const earlier = [...journal.written].map(([path, { source }]) => ({
    path: join(output, path),
    source: join(output, source),
  }));
  const own = Map.groupBy(earlier, ({ source }) => source);
  const nameFor = createNamer([...taken, ...earlier.map(({ path }) => path)]);
  return (source, ending) => {
    const base = join(output, withoutExtension(relative(input, source)));
    const mark = new RegExp(`^(_${RegExp.escape(extname(source).slice(1))}(_\\d+)?)?${RegExp.escape(ending)}$`);
    const before = own.get(source)?.find(({ path }) => path.startsWith(base) && mark.test(path.slice(base.length)));
    const isContested = (stems.get(folded(withoutExtension(source)))?.length ?? 0) > 1;
    return before?.path ?? nameFor(base, ending, extname(source), isContested);
  };
}
