import { mkdtemp, rm, stat } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { encodeTrials } from "../compress/trials.ts";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { asNumber } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { showsDamage } from "../ffmpeg/damage.ts";
import type { Gateway } from "../io/gateway.ts";
import { logEvent } from "../io/log.ts";
import { type Chunk, framesOfChunk } from "../plan/chunks.ts";
import type { Edit, VideoSettings } from "../plan/edit.ts";
import { rungsRecipe } from "../plan/ladder.ts";
import { type Divisible, newCommand, newRecipe } from "../plan/recipe.ts";
import { chooseContainer, renderWith } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import { encoderArguments, takesTwoPasses } from "../plan/video-codec.ts";
import { readPackets } from "../probe/ffprobe.ts";
import { findCuts, scoreChunks } from "../quality/measure.ts";
import { inResult } from "../quality/scoring.ts";
import { withSurvey } from "../run/survey.ts";
import { openWorkshop, type Workshop } from "../run/workshop.ts";
import { failedCheck, verifyOutput } from "../verify/verify.ts";
import { type Assignment, type ChunkResult, type Rough, type Stretch, workSchema } from "./assignments.ts";
import { chunkOf } from "./stretches.ts";

/** What chunks are made from. `delivered` is the finished video, when that is being scored. */
export type Subject = Divisible & { delivered?: Edit };
type Planned = { name: string; seconds: number; frameCount: number };
type Made = Partial<Pick<ChunkResult, "scores" | "cuts" | "sound">> & { files?: Planned[] };

const CHUNK_FILE = "chunk.mp4";

function open(workshop: Workshop, edit: Edit, stretch: Stretch | Rough): Promise<Chunk> {
  const { rate } = encodingOf(edit, chooseContainer(edit));
  return withSurvey(workshop, (survey) => chunkOf(edit, rate, stretch, survey));
}

async function withChunks<T extends { stretch: Stretch }>(workshop: Workshop, edit: Edit, items: T[]) {
  const opened: (T & { chunk: Chunk })[] = [];
  for (const item of items) opened.push({ ...item, chunk: await open(workshop, edit, item.stretch) });
  return opened;
}

async function encode(workshop: Workshop, whole: Edit, stretch: Stretch | Rough, video: VideoSettings): Promise<Made> {
  const edit = { ...whole, video, format: chooseContainer(whole) };
  const chunk = await open(workshop, edit, stretch);
  if (chunk.frameCount === 0) return {};
  const encoding = { ...encodingOf(edit, edit.format).encoding, joinable: true };
  const recipe = newRecipe();
  for (const pass of takesTwoPasses(encoding) ? ([1, 2] as const) : [null]) {
    const command = newCommand(recipe);
    const output = [...framesOfChunk(command, edit, chunk).args, ...encoderArguments(encoding, pass)];
    recipe.stages.push([
      command.run(
        [...output, ...(pass === 1 ? ["-f", "null", "-"] : [CHUNK_FILE])],
        chunk.seconds,
        chunk.seconds / (pass === 1 ? 2 : 1),
      ),
    ]);
  }
  await workshop.run(recipe);
  return { files: [{ name: CHUNK_FILE, seconds: chunk.seconds, frameCount: chunk.frameCount }] };
}

/** All of the sound, in the container that it will end in, so that copying it there keeps the codec's delay. */
async function encodeSound(workshop: Workshop, edit: Edit, bitrate: number | undefined): Promise<Made> {
  const format = chooseContainer(edit);
  const recipe = renderWith(
    {
      ...edit,
      format,
      picture: null,
      clips: [],
      subtitles: [],
      keepMetadata: false,
      audio: { ...edit.audio, bitrate },
    },
    null,
  );
  await workshop.run(recipe);
  const [output] = recipe.outputs;
  if (!output) throw new Error("A sound's recipe has no output");
  const { info } = await verifyOutput(workshop, output, workshop.log());
  return {
    files: [{ name: output.entry, seconds: info.durationSeconds, frameCount: 0 }],
    sound: { ...info, format, video: null },
  };
}

async function fulfil(workshop: Workshop, { edit, ladder, delivered }: Subject, assignment: Assignment): Promise<Made> {
  if (assignment.kind === "encode") return encode(workshop, edit, assignment.stretch, assignment.video);
  if (assignment.kind === "sound") return encodeSound(workshop, edit, assignment.bitrate);
  if (assignment.kind === "scan") {
    const [cuts] = await findCuts(workshop, edit, [await open(workshop, edit, assignment.stretch)]);
    return { cuts };
  }
  if (assignment.kind === "trials") {
    const trials = await encodeTrials(workshop, edit, await withChunks(workshop, edit, assignment.trials));
    const files = trials.map(({ name, chunk: { seconds, frameCount } }) => ({ name, seconds, frameCount }));
    return { files, scores: trials.map(({ score }) => score) };
  }
  if (assignment.kind === "scores" && delivered) {
    const scorings = await withChunks(workshop, edit, assignment.scorings);
    const scored = await scoreChunks(
      workshop,
      edit,
      scorings.map((scoring) => ({ ...scoring, distorted: inResult(scoring.chunk, delivered) })),
    );
    return { scores: scored.map(({ score }) => score) };
  }
  if (assignment.kind !== "rungs" || !ladder) throw new KerfError("PROC_001", "A chunk does not belong to its job.");
  await workshop.run(rungsRecipe(edit, ladder, assignment.fromFrame, assignment.toFrame));
  const frameCount = assignment.toFrame - assignment.fromFrame;
  return {
    files: ladder.rungs.map(({ name }) => ({
      name: `${name}.mp4`,
      frameCount,
      seconds: frameCount / asNumber(ladder.rate),
    })),
  };
}

async function countFrames(workshop: Workshop, path: string): Promise<number> {
  let count = 0;
  await readPackets(workshop, { url: path }, ["-nofind_stream_info", "-select_streams", "v"], ({ hidden }) => {
    if (!hidden) count++;
  });
  return count;
}

/** Makes one chunk, counts the frames of each of its files, and stores them. */
export async function makeChunk(
  parent: Workspace,
  gateway: Pick<Gateway, "upload">,
  { key, subject, assignment }: { key: string; subject: Subject; assignment: Assignment },
  onProgress: (share: number) => void = () => {},
): Promise<ChunkResult> {
  const startedMs = performance.now();
  const folder = await mkdtemp(join(parent.folder, "chunk"));
  // Only an encode is one run, whose progress is the chunk's.
  const isOneRun = assignment.kind === "encode" || assignment.kind === "rungs";
  const workshop = openWorkshop({ ...parent, folder }, (spent, known) => isOneRun && onProgress(spent / known));
  try {
    const { files = [], scores = [], cuts = [], sound } = await fulfil(workshop, subject, assignment);
    const isDamaged = showsDamage(workshop.log());
    const [counts] = await Promise.all([
      pLimit(availableParallelism()).map(files, ({ name }) => countFrames(workshop, join(folder, name))),
      Promise.all(files.map(({ name }) => gateway.upload(join(folder, name), key, name, "chunks"))),
    ]);
    const stored: ChunkResult["files"] = [];
    for (const [index, file] of files.entries()) {
      const count = counts[index] ?? 0;
      // A damaged source loses frames, and the check of the whole says whether it lost too many.
      if (count !== file.frameCount && !(isDamaged && count > 0))
        throw failedCheck(`one of its chunks has ${count} frames, not ${file.frameCount}`, workshop.log());
      stored.push({
        ...file,
        isWhole: count === file.frameCount,
        sizeBytes: (await stat(join(folder, file.name))).size,
      });
    }
    const timing = {
      duration_seconds: Math.round(performance.now() - startedMs) / 1000,
      media_seconds: files[0]?.seconds,
    };
    logEvent("chunk_made", { kind: assignment.kind, ...timing });
    return { files: stored, scores, cuts, sound, isDamaged };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** A helper's side of a split. `subjects` are those of the job's steps, which it has planned as its lead did. */
export async function help(
  workspace: Workspace,
  gateway: Gateway,
  { key, work }: { key: string; work: string },
  subjects: (Subject | undefined)[],
): Promise<ChunkResult | KerfError> {
  const { step, assignment } = workSchema.parse(JSON.parse(work));
  const subject = subjects[step];
  if (!subject) return new KerfError("PROC_008", "Two encoders planned the job differently.");
  return makeChunk(workspace, gateway, { key, subject, assignment }).catch(keepKerfError);
}
