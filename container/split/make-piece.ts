import { mkdtemp, rm, stat } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { encodeTrials } from "../compress/trials.ts";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { asNumber } from "../contract/media.ts";
import type { Edit, VideoSettings } from "../plan/edit.ts";
import { rungsRecipe } from "../plan/ladder.ts";
import { framesOfPiece, type Piece } from "../plan/pieces.ts";
import { type Divisible, newCommand, newRecipe } from "../plan/recipe.ts";
import { chooseContainer, renderWith } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import { encoderArguments, takesTwoPasses } from "../plan/video-codec.ts";
import { readPackets } from "../probe/ffprobe.ts";
import { findCuts, scorePieces } from "../quality/measure.ts";
import { inResult } from "../quality/scoring.ts";
import type { Gateway } from "../run/gateway.ts";
import { logEvent } from "../run/log.ts";
import { showsDamage } from "../run/run-recipe.ts";
import { withSurvey } from "../run/survey.ts";
import type { Workspace } from "../run/tools.ts";
import { openWorkshop, type Workshop } from "../run/workshop.ts";
import { failedCheck, verifyOutput } from "../verify/verify.ts";
import { type Assignment, type PieceResult, type Rough, type Stretch, workSchema } from "./assignments.ts";
import { pieceOf } from "./stretches.ts";

/** What pieces are made from. `delivered` is the finished video, when that is being scored. */
export type Subject = Divisible & { delivered?: Edit };
type Planned = { name: string; seconds: number; frameCount: number };
type Made = Partial<Pick<PieceResult, "scores" | "cuts" | "sound">> & { files?: Planned[] };

const PIECE_FILE = "piece.mp4";

function open(workshop: Workshop, edit: Edit, stretch: Stretch | Rough): Promise<Piece> {
  const { rate } = encodingOf(edit, chooseContainer(edit));
  return withSurvey(workshop, (survey) => pieceOf(edit, rate, stretch, survey));
}

async function withPieces<T extends { stretch: Stretch }>(workshop: Workshop, edit: Edit, items: T[]) {
  const opened: (T & { piece: Piece })[] = [];
  for (const item of items) opened.push({ ...item, piece: await open(workshop, edit, item.stretch) });
  return opened;
}

async function encode(workshop: Workshop, whole: Edit, stretch: Stretch | Rough, video: VideoSettings): Promise<Made> {
  const edit = { ...whole, video, format: chooseContainer(whole) };
  const piece = await open(workshop, edit, stretch);
  if (piece.frameCount === 0) return {};
  const encoding = { ...encodingOf(edit, edit.format).encoding, joinable: true };
  const recipe = newRecipe();
  for (const pass of takesTwoPasses(encoding) ? ([1, 2] as const) : [null]) {
    const command = newCommand(recipe);
    const output = [...framesOfPiece(command, edit, piece).args, ...encoderArguments(encoding, pass)];
    recipe.stages.push([
      command.run(
        [...output, ...(pass === 1 ? ["-f", "null", "-"] : [PIECE_FILE])],
        piece.seconds,
        piece.seconds / (pass === 1 ? 2 : 1),
      ),
    ]);
  }
  await workshop.run(recipe);
  return { files: [{ name: PIECE_FILE, seconds: piece.seconds, frameCount: piece.frameCount }] };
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
    const trials = await encodeTrials(workshop, edit, await withPieces(workshop, edit, assignment.trials));
    const files = trials.map(({ name, piece: { seconds, frameCount } }) => ({ name, seconds, frameCount }));
    return { files, scores: trials.map(({ score }) => score) };
  }
  if (assignment.kind === "scores" && delivered) {
    const scorings = await withPieces(workshop, edit, assignment.scorings);
    const scored = await scorePieces(
      workshop,
      edit,
      scorings.map((scoring) => ({ ...scoring, distorted: inResult(scoring.piece, delivered) })),
    );
    return { scores: scored.map(({ score }) => score) };
  }
  if (assignment.kind !== "rungs" || !ladder) throw new KerfError("PROC_001", "A piece does not belong to its job.");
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

/** Makes one piece, counts the frames of each of its files, and stores them. */
export async function makePiece(
  parent: Workspace,
  gateway: Pick<Gateway, "upload">,
  { key, subject, assignment }: { key: string; subject: Subject; assignment: Assignment },
  onProgress: (share: number) => void = () => {},
): Promise<PieceResult> {
  const startedMs = performance.now();
  const folder = await mkdtemp(join(parent.folder, "piece"));
  // Only an encode is one run, whose progress is the piece's.
  const isOneRun = assignment.kind === "encode" || assignment.kind === "rungs";
  const workshop = openWorkshop({ ...parent, folder }, (spent, known) => isOneRun && onProgress(spent / known));
  try {
    const { files = [], scores = [], cuts = [], sound } = await fulfil(workshop, subject, assignment);
    const isDamaged = showsDamage(workshop.log());
    const [counts] = await Promise.all([
      pLimit(availableParallelism()).map(files, ({ name }) => countFrames(workshop, join(folder, name))),
      Promise.all(files.map(({ name }) => gateway.upload(join(folder, name), key, name, "pieces"))),
    ]);
    const stored: PieceResult["files"] = [];
    for (const [index, file] of files.entries()) {
      const count = counts[index] ?? 0;
      // A damaged source loses frames, and the check of the whole says whether it lost too many.
      if (count !== file.frameCount && !(isDamaged && count > 0))
        throw failedCheck(`one of its pieces has ${count} frames, not ${file.frameCount}`, workshop.log());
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
    logEvent("piece_made", { kind: assignment.kind, ...timing });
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
): Promise<PieceResult | KerfError> {
  const { step, assignment } = workSchema.parse(JSON.parse(work));
  const subject = subjects[step];
  if (!subject) return new KerfError("PROC_008", "Two encoders planned the job differently.");
  return makePiece(workspace, gateway, { key, subject, assignment }).catch(keepKerfError);
}
