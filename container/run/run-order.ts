import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { KerfError } from "../contract/errors.ts";
import type { Order, OrderInput, Progress, Report } from "../contract/protocol.ts";
import { inspect } from "../probe/inspect.ts";
import { type MediaFile, probe } from "../probe/probe.ts";
import { scoreResult } from "../quality/score-result.ts";
import { createBlockCache } from "./block-cache.ts";
import { connectGateway, Fenced, type Gateway } from "./gateway.ts";
import { serveInputs } from "./input-server.ts";
import { openSource, openSources } from "./open-source.ts";
import { Interrupted } from "./process.ts";
import { runJob } from "./run-job.ts";
import type { Tools, Workspace } from "./tools.ts";

export type Host = { tools: Tools; workerUrl: string; workFolder: string };

const PROGRESS_INTERVAL_MS = 500;
/** Unchanged progress is still sent this often, which is how an encoder learns that it missed a cancellation. */
const HEARTBEAT_INTERVAL_MS = 5000;
/** The Worker enforces the timeout. This only stops an encoder that has lost touch with it. */
const TIMEOUT_GRACE_SECONDS = 30;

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

async function work(workspace: Workspace, order: Order, gateway: Gateway, stop: AbortController): Promise<Report> {
  // FFmpeg would take a failed read for the end of the file, so one stops the whole order.
  const cache = createBlockCache((fileId, range) =>
    gateway.read(fileId, range).catch((error: unknown) => {
      stop.abort(error);
      throw error;
    }),
  );
  const { source, analysis } = order;
  const others = analysis?.kind === "score" ? [...analysis.inputs, analysis.result] : (order.job?.inputs ?? []);
  using server = await serveInputs([source, ...others], cache);
  const fileOf = (input: OrderInput): MediaFile => ({
    url: server.urlOf(input),
    bytes: () => cache.read(input, { offset: 0, length: input.sizeBytes }),
  });
  if (analysis?.kind === "inspection")
    return { outcome: "inspected", inspection: await inspect(workspace, fileOf(source), source) };
  if (analysis?.kind === "score") {
    const sources = await openSources(workspace, fileOf, source, analysis.inputs);
    const result = await openSource(workspace, "result", fileOf(analysis.result), analysis.result);
    const metrics = await scoreResult({ ...workspace, isBackground: true }, analysis.operations, sources, result);
    return { outcome: "scored", metrics };
  }
  if (!order.job) return { outcome: "probed", info: await probe(workspace, fileOf(source)) };

  const { operations } = order.job;
  let progress: Progress = {
    percent: 0,
    tasks: operations.map((_, task) => ({ status: task === 0 ? "processing" : "queued", durationSeconds: null })),
  };
  void sendProgress(gateway, () => progress, stop);

  const sources = await openSources(workspace, fileOf, source, order.job.inputs);
  const onProgress = (next: Progress) => {
    progress = { ...next, percent: Math.max(progress.percent, next.percent) };
  };
  const report = await runJob(workspace, { operations, sources, gateway, onProgress });
  return { ...report, bytesRead: cache.bytesRead() };
}

function reportOf(error: unknown): Report {
  if (error instanceof KerfError) return { outcome: "refused", error: error.toFailure() };
  console.error(error);
  if (error instanceof Interrupted) return { outcome: "interrupted", reason: error.message };
  const isFull = error instanceof Error && "code" in error && error.code === "ENOSPC";
  return {
    outcome: "interrupted",
    reason: isFull ? "the encoder's disk is full" : "the encoder hit an internal error",
  };
}

/** Carries out an order and reports the result. Aborting `stop` with a Fenced ends it with no report. */
export async function runOrder(host: Host, order: Order, stop: AbortController): Promise<void> {
  const gateway = connectGateway(host.workerUrl, order.attempt, stop.signal);
  const timeout = setTimeout(() => stop.abort(new Fenced()), (order.timeoutSeconds + TIMEOUT_GRACE_SECONDS) * 1000);
  let folder: string | undefined;
  let report: Report | null;
  try {
    folder = await mkdtemp(join(host.workFolder, "order"));
    report = await work({ tools: host.tools, folder, signal: stop.signal }, order, gateway, stop);
    stop.signal.throwIfAborted();
  } catch (thrown) {
    const error: unknown = stop.signal.aborted ? stop.signal.reason : thrown;
    report = error instanceof Fenced ? null : reportOf(error);
  }
  clearTimeout(timeout);
  stop.abort(new Fenced());
  if (folder) await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  // If the report cannot be delivered, the Worker finds the order gone and tries again.
  if (report) await gateway.report(report).catch((error: unknown) => error instanceof Fenced || console.error(error));
}
