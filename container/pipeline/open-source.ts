import { join } from "node:path";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import type { RequestInput } from "../contract/protocol/protocol.ts";
import type { JobContext } from "../execute/context.ts";
import { damaged, QUIET } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import type { Source } from "../plan/command/input.ts";
import type { Sources } from "../plan/plan-job.ts";
import { openingArguments } from "../probe/demuxers.ts";
import { localFile, probe } from "../probe/probe.ts";

export const inputFile = ({ server }: JobContext, { fileId, sizeBytes }: RequestInput) =>
  server.fileOf({ path: `inputs/${fileId}`, sizeBytes });

/**
 * Probes a file if necessary, so that it can be planned with. Plans cut by timestamp, so a file whose timestamps jump
 * is first remuxed to disk, which makes FFmpeg repair them.
 */
export async function openSource(context: JobContext, name: string, stored: RequestInput): Promise<Source> {
  const { info: known, sizeBytes } = stored;
  const file = inputFile(context, stored);
  const info = known ?? (await probe(context, file));
  if (!info.discontinuous) return { url: file.url, sizeBytes, info };

  const repaired = localFile(join(context.folder, `${name}.ts`));
  const streams = [info.video, info.audio].flatMap((stream) => (stream ? ["-map", `0:${stream.index}`] : []));
  const input = [...openingArguments(file.url, info.format), "-i", file.url];
  const args = [...QUIET, "-v", "error", ...input, ...streams, "-c", "copy", repaired.url];
  const { ok } = await runProcess(context.tools.ffmpeg, args, { signal: context.signal });
  if (!ok) throw damaged("its timestamps jump and cannot be repaired");
  return { url: repaired.url, sizeBytes, info: await probe(context, repaired) };
}

/** Opens a job's files. If an extra input cannot be opened, the first task that needs that input fails. */
export async function openSources(context: JobContext, source: RequestInput, others: RequestInput[]): Promise<Sources> {
  const primary = await openSource(context, "source", source);
  const inputs = new Map<string, Source | KerfError>();
  for (const input of others) {
    const opened = await openSource(context, `input${inputs.size}`, input).catch(keepKerfError);
    inputs.set(input.fileId, opened);
  }
  return {
    primary,
    input(fileId) {
      const input = inputs.get(fileId) ?? new KerfError("VIDEO_002", "It was deleted before this step ran.");
      if (input instanceof KerfError) throw new KerfError(input.code, `File ${fileId}: ${input.message}`);
      return input;
    },
  };
}
