import { setTimeout as sleep } from "node:timers/promises";
import type { EncodeRequest, Progress, Report, RequestInput } from "../contract/protocol/protocol.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { BlockCache } from "../io/block-cache.ts";
import { Fenced, type Gateway } from "../io/gateway.ts";
import type { InputServer } from "../io/input-server.ts";
import { planJob } from "../plan/plan-job.ts";
import { inspect } from "../probe/inspect.ts";
import { probe } from "../probe/probe.ts";
import { planScoring, scoreResult } from "../quality/score-result.ts";
import { answersOf, briefOf } from "../split/brief.ts";
import { becomeLead, endOf } from "../split/lead.ts";
import { help, type Subject } from "../split/make-chunk.ts";
import { openSource, openSources } from "./open-source.ts";
import { runJob } from "./run-job.ts";
import { type Answers, withSurvey } from "./survey.ts";

/** An order with its ways to the outside. */
type Held = { order: EncodeRequest; gateway: Gateway; server: InputServer; cache: BlockCache; stop: AbortController };
type Score = Extract<EncodeRequest["analysis"], { kind: "score" }>;

const PROGRESS_INTERVAL_MS = 500;
/** Unchanged progress is still sent this often, which is how an encoder learns that it missed a cancellation. */
const HEARTBEAT_INTERVAL_MS = 5000;

async function sendProgress(gateway: Gateway, current: () => Progress, stop: AbortController): Promise<void> {
  let last = { text: "", atMs: 0 };
  while (!stop.signal.aborted) {
    const text = JSON.stringify(current());
    if (text !== last.text || Date.now() - last.atMs > HEARTBEAT_INTERVAL_MS) {
      last = { text, atMs: Date.now() };
      // Progress that does not arrive is no reason to stop: the next will.
      await gateway.progress(current()).catch((error: unknown) => error instanceof Fenced && stop.abort(error));
    }
    await sleep(PROGRESS_INTERVAL_MS);
  }
}

const fileOf = ({ server }: Held, { fileId, sizeBytes }: RequestInput) =>
  server.fileOf({ path: `inputs/${fileId}`, sizeBytes });

/** A helper starts from its lead's answers, and a lead passes its own on. */
async function begin(workspace: Workspace, held: Held, inputs: RequestInput[], others: RequestInput[] = []) {
  const { order, gateway, server } = held;
  const sources = await openSources(workspace, (input) => fileOf(held, input), order.source, inputs);
  const answers: Answers = order.chunk ? answersOf(order.chunk.sharedAnalysis) : new Map();
  const lead = becomeLead(gateway, server, () =>
    briefOf(answers, [order.source, ...inputs, ...others], workspace.tools.version),
  );
  return { sources, answers, lead };
}

async function helpWith(
  workspace: Workspace,
  held: Held,
  chunk: NonNullable<EncodeRequest["chunk"]>,
  subjects: (Subject | undefined)[],
): Promise<Report> {
  return {
    outcome: "chunk_ended",
    end: endOf(await help(workspace, held.gateway, chunk, subjects), held.cache.bytesRead()),
  };
}

async function doScore(workspace: Workspace, held: Held, { operations, inputs, result }: Score): Promise<Report> {
  const { order } = held;
  const { sources, answers, lead } = await begin(workspace, held, inputs, [result]);
  const delivered = await openSource(workspace, "result", fileOf(held, result), result);
  const subject = await withSurvey(workspace, (survey) => planScoring(operations, sources, delivered, survey), answers);
  if (order.chunk) return helpWith(workspace, held, order.chunk, [subject]);
  return { outcome: "scored", metrics: await scoreResult(workspace, subject, lead, order) };
}

async function doJob(
  workspace: Workspace,
  held: Held,
  { operations, inputs }: NonNullable<EncodeRequest["job"]>,
): Promise<Report> {
  const { order, gateway, server, cache, stop } = held;
  let progress: Progress = {
    percent: 0,
    tasks: operations.map((_, task) => ({ status: task === 0 ? "processing" : "queued", durationSeconds: null })),
  };
  if (!order.chunk) void sendProgress(gateway, () => progress, stop);
  const { sources, answers, lead } = await begin(workspace, held, inputs);
  const plan = () => withSurvey(workspace, (survey) => planJob(operations, sources, survey), answers);
  if (order.chunk)
    return helpWith(
      workspace,
      held,
      order.chunk,
      (await plan()).steps.map(({ recipe }) => (recipe.fallback ?? recipe).divisible),
    );

  const onProgress = (next: Progress) => {
    progress = { ...next, percent: Math.max(progress.percent, next.percent) };
  };
  const report = await runJob(workspace, { operations, plan, gateway, server, lead, terms: order, onProgress });
  return { ...report, bytesRead: cache.bytesRead() + lead.bytesReadByHelpers(), pieces: lead.chunksMade() };
}

/** Does what an order asks: a probe, an inspection, a score or a job, or one chunk of the last two. */
export async function carryOut(workspace: Workspace, held: Held): Promise<Report> {
  const { source, job, analysis } = held.order;
  if (analysis?.kind === "score") return doScore({ ...workspace, isBackground: true }, held, analysis);
  if (analysis) return { outcome: "inspected", inspection: await inspect(workspace, fileOf(held, source), source) };
  return job ? doJob(workspace, held, job) : { outcome: "probed", info: await probe(workspace, fileOf(held, source)) };
}
