import { asNumber } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { steadyChunks } from "../plan/chunks.ts";
import { durationOf, type Edit, type VideoSettings, wholeOf } from "../plan/edit.ts";
import type { Ladder, Rung } from "../plan/ladder.ts";
import { packageOfChunks } from "../plan/operations/package.ts";
import type { Divisible, Recipe } from "../plan/recipe.ts";
import { chooseContainer, renderWith } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import type { Crew, Workshop } from "../run/workshop.ts";
import { failedCheck } from "../verify/verify.ts";
import type { Assignment, ChunkResult, Rough, Stretch } from "./assignments.ts";
import type { Pending } from "./lead.ts";
import { divide } from "./stretches.ts";

/** A quick encode at one quality shows how much of a bitrate each chunk needs. */
const GAUGE = { codec: "h264", speed: "veryfast", crf: 28 } satisfies VideoSettings;
const GAUGE_COST = 0.4;
const LEAST_BITRATE = 4000;
/** FFmpeg closes a segment when it sees the next begin, so the first chunk must hold two. */
const FIRST_SEGMENTS = 2;

/** A chunk's one file, named by its URL. A stretch with no frames has none. */
const fileOf = ({ files: [file] }: ChunkResult, chunk: Pending | undefined) =>
  file && { ...file, name: chunk?.urlOf(file.name) ?? "" };

/** The settings of each stretch. Two passes move bits to where they are needed, but only within a chunk. */
async function settingsOf(crew: Crew, edit: Edit, stretches: (Stretch | Rough)[]): Promise<VideoSettings[]> {
  const { bitrate, passes } = edit.video;
  if (!bitrate || !passes) return stretches.map(() => edit.video);
  const seconds = durationOf(edit);
  const gauged = await crew.share(
    stretches.map((stretch) => ({ kind: "encode", stretch, video: GAUGE })),
    seconds * GAUGE_COST,
  ).done;
  const meanRate = sumOf(gauged, ({ files: [file] }) => file?.sizeBytes ?? 0) / seconds;
  return gauged.map(({ files: [file] }) => {
    const need = file ? file.sizeBytes / file.seconds / meanRate : 1;
    return { ...edit.video, passes: "both", bitrate: Math.max(LEAST_BITRATE, Math.round(bitrate * need)) };
  });
}

/** The edit with a sound that has been encoded already, and is only to be copied. */
function withSound(edit: Edit, made: ChunkResult | undefined, chunk: Pending | undefined): Edit {
  const file = made && fileOf(made, chunk);
  if (!file || !made.sound) return edit;
  const sound = { ...wholeOf({ url: file.name, sizeBytes: file.sizeBytes, info: made.sound }), filters: [] };
  return { ...edit, format: chooseContainer(edit), sounds: [sound], audio: { codec: "copy" } };
}

/** Has `whole`, a recipe that would encode the edit in one run, made in chunks, and gives the recipe that joins them. */
export async function joinOfChunks(
  workshop: Workshop,
  crew: Crew,
  { edit, encodesSound }: Divisible,
  whole: Recipe,
): Promise<Recipe> {
  const stretches = divide(edit, encodingOf(edit, chooseContainer(edit)).rate, crew);
  const settings = await settingsOf(crew, edit, stretches);
  const sound: Assignment[] = encodesSound ? [{ kind: "sound", bitrate: edit.audio.bitrate }] : [];
  const pictures = stretches.map(
    (stretch, index): Assignment => ({ kind: "encode", stretch, video: settings[index] ?? {} }),
  );
  const soundAt = Math.min(crew.soundPosition, pictures.length);
  const shared = crew.share(pictures.toSpliced(soundAt, 0, ...sound), durationOf(edit));
  const results = await shared.done;

  const chunks = results.flatMap((result, index) => (!result.sound && fileOf(result, shared.chunks[index])) || []);
  const [frames, wanted] = [sumOf(chunks, (chunk) => chunk.frameCount), whole.outputs[0]?.expected.video?.frameCount];
  if (frames !== wanted) throw failedCheck(`its chunks have ${frames} frames, not ${wanted}`, workshop.log());
  const joined = renderWith(
    { ...withSound(edit, results[soundAt], shared.chunks[soundAt]), video: { ...edit.video, chunks } },
    null,
  );
  const video = joined.outputs[0]?.expected.video;
  return {
    ...joined,
    warnings: whole.warnings,
    outputs: whole.outputs.map((output) => ({ ...output, expected: { ...output.expected, video } })),
  };
}

/** Whole segments, few at first so that there is soon something to play, and then twice as many each time. */
export function segmentRanges(frameCount: number, segmentFrames: number, count: number): [number, number][] {
  const usual = Math.ceil(frameCount / segmentFrames / count);
  const ranges: [number, number][] = [];
  for (let from = 0, segments = FIRST_SEGMENTS; from < frameCount; segments *= 2) {
    const to = Math.min(frameCount, from + Math.min(segments, Math.max(usual, FIRST_SEGMENTS)) * segmentFrames);
    ranges.push([from, to]);
    from = to;
  }
  return ranges;
}

/** Packages the chunks in order while they are still being made. */
export async function packageInChunks(
  workshop: Workshop,
  crew: Crew,
  edit: Edit,
  ladder: Ladder,
  signal: AbortSignal,
): Promise<void> {
  const frameCount = sumOf(steadyChunks(edit, ladder.rate), (chunk) => chunk.frameCount);
  const ranges = segmentRanges(frameCount, ladder.segmentFrames, crew.count);
  const stop = new AbortController();
  const both = AbortSignal.any([signal, stop.signal]);
  const { chunks, done } = crew.share(
    ranges.map(([fromFrame, toFrame]): Assignment => ({ kind: "rungs", fromFrame, toFrame })),
    durationOf(edit),
    both,
  );
  const filesOf = ({ name }: Rung) =>
    ranges.map(([from, to], index) => ({
      name: chunks[index]?.urlOf(`${name}.mp4`) ?? "",
      seconds: (to - from) / asNumber(ladder.rate),
    }));
  const joined = workshop.run(packageOfChunks(edit, ladder, filesOf), both);
  // The first failure stops the other, and both have ended before it is reported.
  await Promise.all([done, joined].map((part) => part.catch((error: unknown) => stop.abort(error))));
  both.throwIfAborted();
}
