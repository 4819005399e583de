import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { isDiskFull, KerfError } from "../contract/errors.ts";
import { LARGE_SOURCE_BYTES } from "../contract/limits.ts";
import type { EncodeRequest, Report } from "../contract/protocol/protocol.ts";
import { emptyAnalysis } from "../execute/analysis.ts";
import { type JobContext, outputFolderNamer } from "../execute/context.ts";
import { progressMeter } from "../execute/progress.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { noDamage } from "../ffmpeg/damage.ts";
import { Interrupted } from "../ffmpeg/process.ts";
import { toolsFor } from "../ffmpeg/programs.ts";
import { connectGateway, Fenced, type Gateway } from "../io/gateway.ts";
import { serveInputs } from "../io/input-server.ts";
import { storedCopy, withLinkedUploads } from "../io/local-store.ts";
import type { SourceCache, SourceCopy } from "../io/source-cache.ts";
import { openStoredFiles } from "../io/stored-files.ts";
import { dispatch } from "./dispatch.ts";
import { inputPath } from "./open-source.ts";

export type Host = {
  tools: Parameters<typeof toolsFor>[0];
  workerUrl: string;
  workFolder: string;
  sourceCache: SourceCache;
  /** Set for an encoder of `npm start`: the folder in which the objects are kept as plain files. */
  storeFolder?: string | undefined;
};

/**
 * The Worker enforces the timeout. The encoder's own, later timeout matters only if it loses contact with the Worker.
 */
const TIMEOUT_GRACE_SECONDS = 30;

/**
 * The inputs that can be read from the disk, by their paths on the gateway. Those are the large ones in a local store.
 * Otherwise a large source is copied while it is probed, and any later request for it uses what is there.
 */
async function openCopies({ sourceCache, storeFolder }: Host, request: EncodeRequest, opened: DisposableStack) {
  const { source, inputKeys = {} } = request;
  const copies = new Map<string, SourceCopy>();
  for (const [fileId, key] of Object.entries(inputKeys)) {
    const stored = storeFolder && (await storedCopy(storeFolder, key));
    if (stored) copies.set(inputPath({ ...source, fileId }), stored);
  }
  const { versionId, sizeBytes, info } = source;
  if (!versionId || copies.has(inputPath(source))) return copies;
  const cached = opened.use(await sourceCache.open(versionId, sizeBytes, !info && sizeBytes >= LARGE_SOURCE_BYTES));
  return cached ? copies.set(inputPath(source), cached) : copies;
}

async function serveAndDispatch(
  workspace: Workspace,
  request: EncodeRequest,
  gateway: Gateway,
  copies: Map<string, SourceCopy>,
  stop: AbortController,
): Promise<Report> {
  // FFmpeg would mistake a failed read for the end of the file, so a failed read stops the whole request.
  const storage = openStoredFiles(gateway, copies, (error) => stop.abort(error));
  using server = await serveInputs(storage);
  const context: JobContext = {
    ...workspace,
    gateway,
    findTranscripts: gateway.transcripts,
    server,
    settings: request,
    analysis: emptyAnalysis(),
    newOutputFolder: outputFolderNamer(0),
    damage: noDamage(),
    progress: progressMeter(),
  };
  return await dispatch(context, request, storage.bytesRead, stop);
}

function reportOf(error: unknown): Report {
  if (error instanceof KerfError) return { outcome: "refused", error: error.toFailure() };
  console.error(error);
  if (error instanceof Interrupted) return { outcome: "interrupted", reason: error.message };
  return {
    outcome: "interrupted",
    reason: isDiskFull(error) ? "the encoder's disk is full" : "the encoder hit an internal error",
  };
}

/** Runs an encode request and reports the result. If `stop` is aborted with a Fenced error, no report is sent. */
export async function runRequest(host: Host, request: EncodeRequest, stop: AbortController): Promise<void> {
  const timeout = setTimeout(() => stop.abort(new Fenced()), (request.timeoutSeconds + TIMEOUT_GRACE_SECONDS) * 1000);
  // As in the Worker, the timeout restarts whenever a chunk ends or a stream grows.
  const remote = connectGateway(host.workerUrl, request.attempt, stop.signal, () => timeout.refresh());
  const gateway = host.storeFolder && request.inputKeys ? withLinkedUploads(remote, host.storeFolder) : remote;
  let folder: string | undefined;
  let report: Report | null;
  try {
    folder = await mkdtemp(join(host.workFolder, "request"));
    using opened = new DisposableStack();
    const copies = await openCopies(host, request, opened);
    const tools = toolsFor(host.tools, { folder, inputs: [...copies.values()].map(({ path }) => path) });
    report = await serveAndDispatch({ tools, folder, signal: stop.signal }, request, gateway, copies, stop);
    stop.signal.throwIfAborted();
  } catch (thrown) {
    const error: unknown = stop.signal.aborted ? stop.signal.reason : thrown;
    report = error instanceof Fenced ? null : reportOf(error);
  }
  clearTimeout(timeout);
  stop.abort(new Fenced());
  if (folder) await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  // The disk may have been full, or a copy may have gone missing. The next attempt starts without any.
  if (report?.outcome === "interrupted") await host.sourceCache.clear();
  // If the report cannot be delivered, the Worker finds that the request is gone and starts another attempt.
  if (report) await gateway.report(report).catch((error: unknown) => error instanceof Fenced || console.error(error));
}
