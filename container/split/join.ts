import { sumOf } from "../contract/numbers.ts";
import { durationOf, type Edit, type VideoSettings } from "../plan/edit.ts";
import { asNumber } from "../plan/input.ts";
import type { Ladder, Rung } from "../plan/ladder.ts";
import { packageOfPieces } from "../plan/operations/package.ts";
import { steadyPieces } from "../plan/pieces.ts";
import type { Recipe } from "../plan/recipe.ts";
import { chooseContainer, renderWith } from "../plan/render.ts";
import { encodingOf } from "../plan/render-video.ts";
import type { Crew, Workshop } from "../run/workshop.ts";
import { failedCheck } from "../verify/verify.ts";
import type { Assignment } from "./assignments.ts";
import { divide } from "./stretches.ts";

/** A quick encode at one quality shows how much of a bitrate each piece needs. */
const GAUGE = { codec: "h264", speed: "veryfast", crf: 28 } satisfies VideoSettings;
const GAUGE_COST = 0.4;
const LEAST_BITRATE = 4000;
/** FFmpeg closes a segment when it sees the next begin, so the first piece must hold two. */
const FIRST_SEGMENTS = 2;

/** Has the picture of `whole`, a recipe that would encode it in one run, made in pieces, and gives the recipe that joins them. */
export async function joinOfPieces(workshop: Workshop, crew: Crew, edit: Edit, whole: Recipe): Promise<Recipe> {
  const seconds = durationOf(edit);
  const stretches = divide(edit, encodingOf(edit, chooseContainer(edit)).rate, seconds, crew.count);
  async function encode(settingsOf: (index: number) => VideoSettings, cost: number) {
    const { pieces, done } = crew.share(
      stretches.map((stretch, index): Assignment => ({ kind: "encode", stretch, video: settingsOf(index) })),
      cost,
    );
    return (await done).map(
      ({ files: [file] }, index) => file && { ...file, name: pieces[index]?.urlOf(file.name) ?? "" },
    );
  }

  // Two passes move bits to where they are needed, but only within a piece.
  const { bitrate, passes } = edit.video;
  const gauged = bitrate && passes ? await encode(() => GAUGE, seconds * GAUGE_COST) : [];
  const meanRate = sumOf(gauged, (file) => file?.sizeBytes ?? 0) / seconds;
  const files = await encode((index) => {
    const gauge = gauged[index];
    if (!gauge || !bitrate) return edit.video;
    return {
      ...edit.video,
      passes: "both",
      bitrate: Math.max(LEAST_BITRATE, Math.round((bitrate * gauge.sizeBytes) / gauge.seconds / meanRate)),
    };
  }, seconds);

  const pieces = files.flatMap((file) => file ?? []);
  const [frames, wanted] = [sumOf(pieces, (piece) => piece.frameCount), whole.outputs[0]?.expected.video?.frameCount];
  if (frames !== wanted) throw failedCheck(`its pieces have ${frames} frames, not ${wanted}`, workshop.log());
  const joined = renderWith({ ...edit, video: { ...edit.video, pieces } }, null);
  return {
    ...joined,
    outputs: whole.outputs.map((output) => ({ ...output, expected: joined.outputs[0]?.expected ?? output.expected })),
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

/** Packages the pieces in order while they are still being made. */
export async function packageInPieces(
  workshop: Workshop,
  crew: Crew,
  edit: Edit,
  ladder: Ladder,
  signal: AbortSignal,
): Promise<void> {
  const frameCount = sumOf(steadyPieces(edit, ladder.rate), (piece) => piece.frameCount);
  const ranges = segmentRanges(frameCount, ladder.segmentFrames, crew.count);
  const stop = new AbortController();
  const both = AbortSignal.any([signal, stop.signal]);
  const { pieces, done } = crew.share(
    ranges.map(([fromFrame, toFrame]): Assignment => ({ kind: "rungs", fromFrame, toFrame })),
    durationOf(edit),
    both,
  );
  const filesOf = ({ name }: Rung) =>
    ranges.map(([from, to], index) => ({
      name: pieces[index]?.urlOf(`${name}.mp4`) ?? "",
      seconds: (to - from) / asNumber(ladder.rate),
    }));
  const joined = workshop.run(packageOfPieces(edit, ladder, filesOf), both);
  // The first failure stops the other, and both have ended before it is reported.
  await Promise.all([done, joined].map((part) => part.catch((error: unknown) => stop.abort(error))));
  both.throwIfAborted();
}
