import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import pLimit, { type LimitFunction } from "p-limit";
import { reachGoal, usualEncodes } from "../compress/reach-goal.ts";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import type { MediaInfo } from "../contract/media.ts";
import type { Metrics } from "../contract/metrics.ts";
import type { EncoderSettings, ReportedOutput } from "../contract/protocol/protocol.ts";
import type { Warning } from "../contract/warnings.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { Gateway } from "../io/gateway.ts";
import type { InputServer } from "../io/input-server.ts";
import { logFault } from "../io/log.ts";
import { durationOf } from "../plan/edit.ts";
import type { Step } from "../plan/plan-job.ts";
import type { PlannedOutput, Recipe } from "../plan/recipe.ts";
import { hash, localFile } from "../probe/probe.ts";
import { packageInChunks } from "../split/join.ts";
import { type Lead, LostChunk } from "../split/lead.ts";
import { type Sizing, sizingOf, WHOLE } from "../split/sizing.ts";
import { verifyOutput } from "../verify/verify.ts";
import { runPackage } from "./run-package.ts";
import { costOf } from "./run-recipe.ts";
import { openWorkshop } from "./workshop.ts";
import { type Result, type Studio, writeResult } from "./write-result.ts";

/** What an order's steps have to work with. */
export type Means = { gateway: Gateway; server: InputServer; lead: Lead; terms: EncoderSettings };
export type Made = { outputs: ReportedOutput[]; warnings: Warning[]; metrics?: Metrics };

function reported(
  { expected, companions, svgAround, layout, ...output }: PlannedOutput,
  folder: string,
  info: MediaInfo,
): ReportedOutput {
  return { ...output, folder, info };
}

async function wrapInSvg(folder: string, output: PlannedOutput, jpeg: string, info: MediaInfo): Promise<MediaInfo> {
  const size = `width="${info.video?.width}" height="${info.video?.height}"`;
  const data = await readFile(join(folder, jpeg), "base64");
  const viewBox = `0 0 ${info.video?.width} ${info.video?.height}`;
  const path = join(folder, output.entry);
  await writeFile(
    path,
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="${viewBox}"><image ${size} href="data:image/jpeg;base64,${data}"/></svg>`,
  );
  return { ...info, format: "svg", sha256: await hash(localFile(path)) };
}

/** Stores an output while it is being verified. One that fails is never reported, so never published, and is swept. */
async function finishOutput(studio: Studio, planned: PlannedOutput, limit: LimitFunction) {
  const { entry, companions = [], svgAround } = planned;
  const folder = studio.newFolder();
  async function store(): Promise<void> {
    // A file that FFmpeg did not write is for verifying to report.
    const names = [...companions.map((file) => file.name), entry].filter((name) =>
      existsSync(join(studio.folder, name)),
    );
    await Promise.all(names.map((name) => studio.gateway.upload(join(studio.folder, name), folder, name)));
  }
  const verifying = limit(() => verifyOutput(studio, planned, studio.log()).catch(keepKerfError));
  const [verified] = await Promise.all([verifying, store()]);
  if (verified instanceof KerfError) throw verified;
  const info = svgAround ? await wrapInSvg(studio.folder, planned, svgAround, verified.info) : verified.info;
  if (svgAround) await store();
  return { output: reported(planned, folder, info), warnings: verified.warnings };
}

/** A result that was streamed is verified where it lies. */
async function finishStored(
  studio: Studio,
  server: InputServer,
  planned: PlannedOutput,
  folder: string,
  sizeBytes: number,
) {
  const { info, warnings } = await verifyOutput(
    studio,
    planned,
    studio.log(),
    server.fileOf({ path: `outputs/${folder}/${planned.entry}`, sizeBytes }),
  );
  return { output: reported(planned, folder, info), warnings };
}

async function makeFiles(studio: Studio, server: InputServer, { recipe, edit }: Omit<Step, "tasks">): Promise<Made> {
  const { outputs, warnings, metrics, folder, sizeBytes }: Result = edit?.goal
    ? await reachGoal(studio, edit, edit.goal)
    : await writeResult(studio, recipe);
  // Verifying takes a core, but storing only waits, so only the first is limited here.
  const limit = pLimit(availableParallelism());
  const finished = await Promise.all(
    outputs.map((output) =>
      (folder ? finishStored(studio, server, output, folder, sizeBytes) : finishOutput(studio, output, limit)).catch(
        keepKerfError,
      ),
    ),
  );
  const made = finished.map((result) => {
    if (result instanceof KerfError) throw result;
    return result;
  });
  return {
    outputs: made.map(({ output }) => output),
    warnings: [...warnings, ...made.flatMap((output) => output.warnings)],
    metrics,
  };
}

async function makePackage(
  studio: Studio,
  recipe: Recipe,
  output: PlannedOutput & Required<Pick<PlannedOutput, "layout">>,
): Promise<Made> {
  const { crew } = studio;
  const { edit, ladder } = recipe.divisible ?? {};
  const encode = (signal: AbortSignal) =>
    crew && edit && ladder ? packageInChunks(studio, crew, edit, ladder, signal) : studio.run(recipe, signal);
  const folder = studio.newFolder();
  const info = await runPackage(studio, studio.gateway, output, folder, (signal) => encode(signal).then(studio.log));
  return { outputs: [reported(output, folder, info)], warnings: recipe.warnings };
}

/** Nobody knows how many corrections a goal will need, so past the usual cost the last tenth fills ever more slowly. */
const shareOfGoal = (spent: number, usual: number) =>
  spent < usual ? (0.9 * spent) / usual : 1 - (0.1 * usual) / spent;

/** Makes, verifies and stores the outputs of the step with this number. */
export async function runStep(
  parent: Workspace,
  means: Means,
  number: number,
  step: Step,
  onProgress: (share: number) => void,
): Promise<Made> {
  const { gateway, server, lead, terms } = means;
  const { edit, recipe: planned } = step;
  const encodes = edit?.goal ? usualEncodes(edit, edit.goal) : 1;
  let folders = 0;

  async function make(recipe: Recipe, sizing: Sizing): Promise<Made> {
    const folder = await mkdtemp(join(parent.folder, "step"));
    const split = recipe.divisible && { lead, step: number, subject: recipe.divisible, ...sizing };
    const onSpent = (spent: number, begun: number) =>
      onProgress(
        edit?.goal
          ? shareOfGoal(spent, durationOf(edit) * encodes)
          : Math.min(1, spent / (sizing.count > 1 ? begun * 1.05 : costOf(recipe) || 1)),
      );
    const workshop = openWorkshop({ ...parent, folder }, onSpent, split);
    const studio = { ...workshop, gateway, spoolBytes: terms.spoolBytes, newFolder: () => `s${number}-${folders++}` };
    const [first] = recipe.outputs;
    try {
      return await (first?.layout
        ? makePackage(studio, recipe, { ...first, layout: first.layout })
        : makeFiles(studio, server, { recipe, edit }));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  /** Chunks that did not check out give way to one whole encode, and a smart cut to a full one. */
  async function makeSurely(recipe: Recipe): Promise<Made> {
    const sizing = recipe.divisible ? sizingOf(recipe.divisible, encodes, availableParallelism(), terms) : WHOLE;
    const made = await make(recipe, sizing).catch(keepKerfError);
    if (!(made instanceof KerfError)) return made;
    const mayWorkWhole = sizing.count > 1 && made.code === "PROC_008" && !(made instanceof LostChunk);
    if (!mayWorkWhole && !recipe.fallback) throw made;
    logFault("falling_back", { reason: made.message });
    if (recipe.fallback) return makeSurely(recipe.fallback);
    await lead.withdraw();
    return make(recipe, WHOLE);
  }
  return makeSurely(planned);
}
