import { join } from "node:path";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import type { RequestInput } from "../contract/protocol/protocol.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { damaged, QUIET } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import type { Source } from "../plan/edit.ts";
import type { Sources } from "../plan/plan-job.ts";
import { openingArguments } from "../probe/demuxers.ts";
import { localFile, type MediaFile, probe } from "../probe/probe.ts";

/**
 * Makes a file ready to plan with. Plans cut by timestamp, which means nothing where the clock restarts, so such a
 * file is first copied to disk with FFmpeg mending its clock on the way.
 */
export async function openSource(
  workspace: Workspace,
  name: string,
  file: MediaFile,
  { info: known, sizeBytes }: RequestInput,
): Promise<Source> {
  const info = known ?? (await probe(workspace, file));
  if (!info.discontinuous) return { url: file.url, sizeBytes, info };

  const mended = localFile(join(workspace.folder, `${name}.ts`));
  const streams = [info.video, info.audio].flatMap((stream) => (stream ? ["-map", `0:${stream.index}`] : []));
  const input = [...openingArguments(file.url, info.format), "-i", file.url];
  const args = [...QUIET, "-v", "error", ...input, ...streams, "-c", "copy", mended.url];
  const { ok } = await runProcess(workspace.tools.ffmpeg, args, { signal: workspace.signal });
  if (!ok) throw damaged("its timestamps jump and cannot be mended");
  return { url: mended.url, sizeBytes, info: await probe(workspace, mended) };
}

/** Opens a job's files. One that cannot be opened fails the first task that needs it. */
export async function openSources(
  workspace: Workspace,
  fileOf: (input: RequestInput) => MediaFile,
  source: RequestInput,
  others: RequestInput[],
): Promise<Sources> {
  const primary = await openSource(workspace, "source", fileOf(source), source);
  const inputs = new Map<string, Source | KerfError>();
  for (const input of others) {
    const opened = await openSource(workspace, `input${inputs.size}`, fileOf(input), input).catch(keepKerfError);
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
