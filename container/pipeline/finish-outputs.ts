import { existsSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import pLimit, { type LimitFunction } from "p-limit";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { type MediaInfo, NO_STREAMS, PROBE_VERSION } from "../contract/media.ts";
import type { Metrics } from "../contract/metrics.ts";
import type { ReportedOutput } from "../contract/protocol/protocol.ts";
import type { Warning } from "../contract/warnings.ts";
import type { JobContext } from "../execute/context.ts";
import type { Result } from "../execute/write-result.ts";
import { localFile } from "../io/media-file.ts";
import type { PlannedOutput } from "../plan/command/ffmpeg-plan.ts";
import { scanBytes } from "../probe/byte-scan.ts";
import { verifyOutput } from "../verify/verify.ts";

/** `shared` is set for a stream that other encoders helped with: into how many parts it was split, and what they read. */
export type StepResult = {
  outputs: ReportedOutput[];
  warnings: Warning[];
  metrics?: Metrics;
  shared?: { pieces: number; bytesRead: number } | undefined;
};
type Finished = { output: ReportedOutput; warnings: Warning[] };

function reportedOutput(
  { expected, companions, svgAround, textFormat, ...output }: PlannedOutput,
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
  return { ...info, format: "svg", sha256: (await scanBytes(localFile(path))).sha256 };
}

async function describeText(path: string, format: string) {
  const { sha256 } = await scanBytes(localFile(path));
  const info: MediaInfo = { ...NO_STREAMS, kind: "subtitles", format, sha256, probeVersion: PROBE_VERSION };
  return { info, warnings: [] };
}

/** Stores an output while verifying it. If it fails it is never reported, and the Worker's sweep removes it. */
async function verifyAndStore(context: JobContext, planned: PlannedOutput, limit: LimitFunction): Promise<Finished> {
  const { entry, companions = [], svgAround, textFormat } = planned;
  const folder = context.newOutputFolder();
  async function store(): Promise<void> {
    // A missing file is skipped here, because verification reports it.
    const names = [...companions.map((file) => file.name), entry].filter((name) =>
      existsSync(join(context.folder, name)),
    );
    await Promise.all(names.map((name) => context.gateway.upload(join(context.folder, name), folder, name)));
  }
  const verifying = textFormat
    ? describeText(join(context.folder, entry), textFormat)
    : limit(() => verifyOutput(context, planned).catch(keepKerfError));
  const [verified] = await Promise.all([verifying, store()]);
  if (verified instanceof KerfError) throw verified;
  const info = svgAround ? await wrapInSvg(context.folder, planned, svgAround, verified.info) : verified.info;
  if (svgAround) await store();
  return { output: reportedOutput(planned, folder, info), warnings: verified.warnings };
}

/** Verifies an output that was streamed to storage, from its copy on the disk or else by reading it back. */
async function verifyStored(
  context: JobContext,
  planned: PlannedOutput,
  folder: string,
  { sizeBytes, path, hasCopy }: Result,
): Promise<Finished> {
  const stored = hasCopy
    ? localFile(path)
    : context.server.fileOf({ path: `outputs/${folder}/${planned.entry}`, sizeBytes });
  const { info, warnings } = await verifyOutput(context, planned, stored);
  return { output: reportedOutput(planned, folder, info), warnings };
}

/** Verifies every output of a result, and stores those that are not stored yet. */
export async function finishOutputs(context: JobContext, result: Result): Promise<StepResult> {
  const { outputs, warnings, metrics, folder } = result;
  // Verifying an output occupies a core. Storing it only waits, so storing is not limited here.
  const limit = pLimit(availableParallelism());
  const finish = (output: PlannedOutput) =>
    folder ? verifyStored(context, output, folder, result) : verifyAndStore(context, output, limit);
  const settled = await Promise.all(outputs.map((output) => finish(output).catch(keepKerfError)));
  const finished = settled.map((output) => {
    if (output instanceof KerfError) throw output;
    return output;
  });
  return {
    outputs: finished.map(({ output }) => output),
    warnings: [...warnings, ...finished.flatMap((output) => output.warnings)],
    metrics,
  };
}
