import { KerfError, keepKerfError } from "../contract/errors.ts";
import { isOutdated } from "../contract/media.ts";
import { needsOnlyIndex, type Operation } from "../contract/operations/index.ts";
import type { RequestInput } from "../contract/protocol/protocol.ts";
import type { JobContext } from "../execute/context.ts";
import type { Source } from "../plan/command/input.ts";
import type { Sources } from "../plan/plan-job.ts";
import { hasWideColour } from "../plan/render/normalize.ts";
import { probe, probeIndex } from "../probe/probe.ts";
import { usableUrl } from "../probe/read-streams.ts";
import { opensCheaply } from "../split/shared-analysis.ts";
import type { NamedSources } from "../stream/stored-edit.ts";
import { convertSource } from "./convert-source.ts";

export const inputPath = ({ fileId }: RequestInput) => `inputs/${fileId}`;

export const inputFile = ({ server }: JobContext, input: RequestInput) =>
  server.fileOf({ path: inputPath(input), sizeBytes: input.sizeBytes });

/** Describes a source that has not been probed from its index, if the operations need no more than that. */
export async function withIndexInfo(context: JobContext, source: RequestInput, operations: Operation[]) {
  if (source.info || !needsOnlyIndex(operations)) return source;
  return { ...source, info: await probeIndex(context, inputFile(context, source)) };
}

/** Probes and converts a file as far as necessary, so that it can be planned with. */
export async function openSource(
  context: JobContext,
  name: string,
  stored: RequestInput,
  isOverlay = false,
): Promise<Source> {
  const { info: known, sizeBytes } = stored;
  const file = inputFile(context, stored);
  const info = known && !isOutdated(known) ? known : await probe(context, file);
  const source = await convertSource(context, name, file, { url: usableUrl(file, info), sizeBytes, info }, isOverlay);
  return { ...source, fileId: stored.fileId };
}

export type OpenedSources = Sources & { named: NamedSources; opensCheaply: boolean };

/** Opens a job's files. If an extra input cannot be opened, the first task that needs that input fails. */
export async function openSources(
  context: JobContext,
  source: RequestInput,
  others: RequestInput[],
): Promise<OpenedSources> {
  const primary = { ...(await openSource(context, "source", source)), recordedAt: source.recordedAt };
  const inputs = new Map<string, Source | KerfError>();
  for (const input of others) {
    const opened = await openSource(context, `input${inputs.size}`, input, true).catch(keepKerfError);
    inputs.set(input.fileId, opened);
  }
  const opened = [...inputs].flatMap(([id, input]) => (input instanceof KerfError ? [] : [[id, input] as const]));
  // The parts of a merge are joined by copying, so one build must encode them all, even if only some change colour.
  const videos = [primary, ...opened.map(([, input]) => input)].filter(({ info }) => info.kind === "video");
  if (videos.length > 1 && videos.some(({ info }) => info.video && hasWideColour(info.video)))
    context.tools.needThroughout?.("zscale");
  return {
    primary,
    named: new Map([["source", primary], ...opened]),
    opensCheaply: opensCheaply([source, ...others]),
    input(fileId) {
      const input = inputs.get(fileId) ?? new KerfError("VIDEO_002", "It was deleted before this step ran.");
      if (input instanceof KerfError) throw new KerfError(input.code, `File ${fileId}: ${input.message}`);
      return input;
    },
  };
}
