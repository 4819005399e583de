import { availableParallelism } from "node:os";
import { isLong, isText } from "../contract/derivative.ts";
import { keepKerfError } from "../contract/errors.ts";
import type { Metrics } from "../contract/metrics.ts";
import { ASSIGNED } from "../contract/protocol/parts.ts";
import type { EncodeRequest, Progress, Report, RequestInput, WorkOf } from "../contract/protocol/protocol.ts";
import type { TranscriptRequest } from "../contract/speech.ts";
import { resolveNeeds } from "../execute/analysis.ts";
import type { JobContext } from "../execute/context.ts";
import { planAsset } from "../plan/plan-asset.ts";
import { planDerivative } from "../plan/plan-derivative.ts";
import { type JobPlan, planJob } from "../plan/plan-job.ts";
import { planText } from "../plan/plan-text.ts";
import { inspect } from "../probe/inspect.ts";
import { probe, probeIndex } from "../probe/probe.ts";
import { usableUrl } from "../probe/read-streams.ts";
import { planScoring, scoreResult, scoringSizing } from "../quality/score-result.ts";
import { findSpeech } from "../speech/find-speech.ts";
import { transcribePart } from "../speech/transcribe-part.ts";
import { chunkOutcomeOf, createCoordinator } from "../split/coordinator.ts";
import { splitterFor } from "../split/splitter.ts";
import { makePart } from "../stream/held-parts.ts";
import { chunkEncoderFor, encodeRequestedChunk } from "./encode-chunk.ts";
import { makerOf } from "./make-part.ts";
import { makeAudioTrack, makeCaptions, makeSubtitleTrack } from "./make-track.ts";
import { editOf, openRevision, streamingOf } from "./open-revision.ts";
import { inputFile, type OpenedSources, openSource, openSources, withIndexInfo } from "./open-source.ts";
import { runJob } from "./run-job.ts";
import { runStep, UNSPLIT } from "./run-step.ts";
import { sendProgress } from "./send-progress.ts";

type JobWork = WorkOf<"job" | "finish">;

async function planSteps(context: JobContext, sources: OpenedSources, work: JobWork): Promise<JobPlan> {
  if (work.kind === "job") return resolveNeeds(context, planJob(work.operations, sources), context.analysis);
  const streaming = await streamingOf(context, sources, work);
  return { steps: [{ tasks: [0], streaming, finishes: true }], refusal: null };
}

async function planComparison(
  context: JobContext,
  source: RequestInput,
  { operations, inputs, result }: WorkOf<"score">,
) {
  const sources = await openSources(context, source, inputs);
  const delivered = await openSource(context, "result", result);
  return resolveNeeds(context, planScoring(operations, sources, delivered), context.analysis);
}

async function handleJob(context: JobContext, given: RequestInput, work: JobWork, stop: AbortController) {
  const taskCount = work.kind === "job" ? work.operations.length : 1;
  const statusOf = (task: number) => (task === 0 ? "processing" : "queued");
  let progress: Progress = {
    percent: 0,
    tasks: Array.from({ length: taskCount }, (_, task) => ({ status: statusOf(task), durationSeconds: null })),
  };
  void sendProgress(context.gateway, () => progress, stop);
  const source = await withIndexInfo(context, given, work.operations);
  const sources = await openSources(context, source, work.inputs);
  // Planning waits for any transcripts. The steps then share what is left of the percentage.
  let plannedPercent = 0;
  const findTranscripts = (wanted: TranscriptRequest) =>
    context.gateway.transcripts(wanted, (share) => {
      const most = work.operations.every(({ type }) => type === "transcribe") ? 99 : 50;
      plannedPercent = Math.max(plannedPercent, Math.floor(share * most));
      progress = { ...progress, percent: plannedPercent };
    });
  return runJob(context, createCoordinator(context, [given, ...work.inputs]), {
    taskCount,
    sources,
    plan: () => planSteps({ ...context, findTranscripts }, sources, work),
    onProgress(next) {
      const percent = plannedPercent + Math.floor((next.percent * (99 - plannedPercent)) / 99);
      progress = { ...next, percent: Math.max(progress.percent, percent) };
    },
  });
}

async function handleScore(context: JobContext, source: RequestInput, score: WorkOf<"score">): Promise<Metrics> {
  const comparison = await planComparison(context, source, score);
  const coordinator = createCoordinator(context, [source, ...score.inputs, score.result]);
  const sizing = scoringSizing(comparison, availableParallelism(), context.settings);
  return scoreResult(context, splitterFor(coordinator, 0, sizing, chunkEncoderFor(comparison)), comparison);
}

async function handleInspection(context: JobContext, source: RequestInput) {
  const file = inputFile(context, source);
  const info = source.info ?? (await probe(context, file));
  const readable =
    info.format === "webp"
      ? await openSource(context, "source", { ...source, info })
      : { url: usableUrl(file, { movedPids: info.movedPids }), info };
  return inspect(context, file, { ...source, info }, readable);
}

/** Plans a job or a score as its coordinator did, and returns what the chunks of one step are encoded from. */
async function findChunkSource(context: JobContext, source: RequestInput, { of }: WorkOf<"chunk">, position: number) {
  if (of.kind === "score") return { ...(await planComparison(context, source, of)), isBackground: true };
  const sources = await openSources(context, source, of.inputs);
  const step = (await planSteps(context, sources, of)).steps[position];
  // A smart cut is never split, but its fallback can be.
  if (!step || "plan" in step) return (step?.plan.fallback ?? step?.plan)?.splittable;
  const revision = await openRevision(context, sources, step);
  const { splittable } = await resolveNeeds(context, planAsset("mp4", revision.streamed), context.analysis);
  return splittable && { ...splittable, isBackground: true };
}

async function handlePart(parent: JobContext, source: RequestInput, work: WorkOf<"part">): Promise<void> {
  const { stream, part, isBackground } = work;
  const context = { ...parent, isBackground };
  const streaming = await streamingOf(context, await openSources(context, source, work.inputs), work);
  const client = context.gateway.revision(0);
  await makePart(client, ASSIGNED, part, makerOf(context, { ...streaming, stream, client }, UNSPLIT));
}

async function handleDerivative(parent: JobContext, source: RequestInput, work: WorkOf<"derivative">) {
  const { derivative } = work;
  const context = { ...parent, isBackground: isLong(derivative) };
  const edit = await editOf(context, await openSources(context, source, work.inputs), work);
  if (isText(derivative)) {
    const [folder, entry] = [context.newOutputFolder(), `result.${derivative.format}`];
    const text = await resolveNeeds(context, planText(derivative, edit), context.analysis);
    await context.gateway.store(folder, entry, text);
    return { folder, entry };
  }
  const plan = await resolveNeeds(context, planDerivative(derivative, edit), context.analysis);
  const [output] = (await runStep(context, UNSPLIT, { plan })).outputs;
  if (!output) throw new Error("A derivative's plan has no output");
  return output;
}

/** Does the work that a request asks for. */
export async function dispatch(
  context: JobContext,
  { source, work }: EncodeRequest,
  bytesRead: () => number,
  stop: AbortController,
): Promise<Report> {
  switch (work.kind) {
    case "job":
    case "finish": {
      const report = await handleJob(context, source, work, stop);
      return { ...report, bytesRead: report.bytesRead + bytesRead() };
    }
    case "chunk": {
      const find = (withAnalysis: JobContext, step: number) => findChunkSource(withAnalysis, source, work, step);
      const result = await encodeRequestedChunk(context, work, find).catch(keepKerfError);
      return { outcome: "chunk_ended", chunkOutcome: chunkOutcomeOf(result, bytesRead()) };
    }
    case "part":
      await handlePart(context, source, work);
      return { outcome: "part_made", bytesRead: bytesRead() };
    case "derivative":
      return { outcome: "derived", output: await handleDerivative(context, source, work) };
    case "subtitle_track":
      return makeSubtitleTrack(context, await openSource(context, "source", source), work.encoding);
    case "audio_track":
      return makeAudioTrack(context, await openSource(context, "source", source), work);
    case "captions": {
      const edit = await editOf(context, await openSources(context, source, work.inputs), work);
      return makeCaptions({ ...context, isBackground: true }, edit, work.language);
    }
    case "speech":
      return findSpeech(
        { ...context, isBackground: work.isBackground },
        await openSource(context, "source", source),
        work,
      );
    case "words": {
      const own = { ...context, isBackground: work.isBackground };
      return {
        outcome: "heard",
        heard: await transcribePart(own, inputFile(own, source), source.sizeBytes, work.utterances),
      };
    }
    case "score":
      return { outcome: "scored", metrics: await handleScore({ ...context, isBackground: true }, source, work) };
    case "inspection":
      return { outcome: "inspected", inspection: await handleInspection(context, source) };
    case "probe": {
      const file = inputFile(context, source);
      const info = (work.prefersIndex && (await probeIndex(context, file))) || (await probe(context, file));
      return { outcome: "probed", info };
    }
  }
}
