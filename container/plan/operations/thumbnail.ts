import { atResolution, evenSize, type Size, sameSize } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { countAtInterval } from "../../contract/operations/thumbnail.ts";
import { formatSeconds, parseResolution } from "../../contract/values.ts";
import { type Command, type FfmpegPlan, newPlan } from "../command/ffmpeg-plan.ts";
import { durationOf, type Edit } from "../edit/edit.ts";
import { GREY_SAMPLE, need, type Planning } from "../edit/needs.ts";
import { expectedImage } from "../render/side-data.ts";
import { batchesOf, batchRun, type FrameSeries, sizedTo, toImageColour } from "../render/stills.ts";
import type { Planner } from "./planner.ts";
import { fittedTo } from "./resize.ts";

type Thumbnail = OperationOf<"thumbnail">;

/** Where to look for a frame that is not black, as shares of the duration. Openings are often fades or titles. */
const CANDIDATE_SHARES = [0.1, 0.3, 0.5, 0.7, 0.9, 0.2, 0.4, 0.6, 0.8, 0.98, 0];
const MIN_NON_BLACK_SHARE = 0.1;

const single = (startSeconds: number): FrameSeries => ({ startSeconds, intervalSeconds: 1, count: 1 });

function* nonBlackTime(edit: Edit): Planning<number> {
  const small = sizedTo(edit, GREY_SAMPLE.size);
  let best = { seconds: 0, nonBlackShare: -1 };
  for (const seconds of new Set(CANDIDATE_SHARES.map((share) => share * durationOf(edit)))) {
    const plan = newPlan();
    const write = (command: Command, frames: string) => [
      ...["-map", command.filter(frames, toImageColour(edit, "gray")), "-f", "rawvideo", GREY_SAMPLE.name],
    ];
    plan.stages.push(batchesOf(small, single(seconds)).map((batch) => batchRun(plan, small, batch, write)));
    const nonBlackShare = yield* need({ kind: "brightness", plan });
    if (nonBlackShare >= MIN_NON_BLACK_SHARE) return seconds;
    if (nonBlackShare > best.nonBlackShare) best = { seconds, nonBlackShare };
  }
  return best.seconds;
}

function* seriesOf({ timestamp, count, interval }: Thumbnail, edit: Edit): Planning<FrameSeries> {
  const durationSeconds = durationOf(edit);
  if (interval)
    return { startSeconds: 0, intervalSeconds: interval, count: countAtInterval(durationSeconds, interval) };
  // Takes the middle of each equal part, because the first and last frames are often black.
  if (count) return { startSeconds: durationSeconds / count / 2, intervalSeconds: durationSeconds / count, count };
  return single(timestamp ?? (yield* nonBlackTime(edit)));
}

function encoding(edit: Edit, format: Thumbnail["format"]): { filters: string[]; args: string[]; oneEach?: boolean } {
  switch (format) {
    case "png":
      return { filters: toImageColour(edit, "rgb24"), args: ["-c:v", "png"] };
    case "webp":
      return { filters: toImageColour(edit, "bgra"), args: ["-c:v", "libwebp", "-quality", "85"] };
    case "gif": {
      const ownPalette = "split[whole][sampled];[sampled]palettegen[palette];[whole][palette]paletteuse";
      return { filters: [...toImageColour(edit, "rgb24"), ownPalette], args: [], oneEach: true };
    }
    case "avif":
      return {
        filters: ["null"],
        args: ["-c:v", "libaom-av1", "-still-picture", "1", "-cpu-used", "6", "-crf", "24"],
        oneEach: true,
      };
    default:
      return { filters: toImageColour(edit, "yuvj420p"), args: ["-c:v", "mjpeg", "-q:v", "2"] };
  }
}

function framed(edit: Edit, { resolution, fit = "contain" }: Thumbnail): Edit {
  if (!resolution || !edit.frameSize) return edit;
  const box = parseResolution(resolution);
  if (box && "width" in box && fit !== "contain") return fittedTo(edit, evenSize(box), fit);
  return sizedTo(edit, atResolution(edit.frameSize, resolution));
}

/** Adds the runs that write a series as still0.jpg, still1.jpg and so on. `size` may crop off a row or a column. */
export function addStills(
  plan: FfmpegPlan,
  edit: Edit,
  series: FrameSeries,
  format: Thumbnail["format"],
  size?: Size,
): void {
  const extension = format === "svg" ? "jpg" : format;
  const { filters, args, oneEach } = encoding(edit, format);
  const crop = size && !sameSize(size, evenSize(size)) ? [`crop=${size.width}:${size.height}:0:0:exact=1`] : [];
  const runs = batchesOf(edit, series, oneEach || durationOf(edit) === 0).map((batch) =>
    batchRun(plan, edit, batch, (command, frames) => [
      ...["-map", command.filter(frames, [...filters, ...crop]), ...args],
      ...(oneEach
        ? [`still${batch.first}.${extension}`]
        : ["-f", "image2", "-start_number", `${batch.first}`, `still%d.${extension}`]),
    ]),
  );
  plan.stages.push(runs);
}

export const planThumbnail: Planner<Thumbnail, Planning<FfmpegPlan>> = function* (operation, source) {
  const plan = newPlan();
  const edit = framed(source, operation);
  const frameSize = evenSize(edit.frameSize ?? GREY_SAMPLE.size);
  const series = yield* seriesOf(operation, source);
  const { format, timestamp = 0 } = operation;
  if (timestamp > 0 && timestamp >= durationOf(edit)) {
    const message = `The video ends at ${formatSeconds(durationOf(edit))}, so the thumbnail for ${formatSeconds(timestamp)} is its last frame.`;
    plan.warnings.push({ code: "time_clamped", message });
  }

  addStills(plan, edit, series, format);

  const isSeries = operation.count !== undefined || operation.interval !== undefined;
  const digits = Math.max(2, `${series.count}`.length);
  for (let index = 0; index < series.count; index++) {
    plan.outputs.push({
      type: "image",
      transformed: false,
      role: "thumbnail",
      entry: `still${index}.${format}`,
      nameSuffix: `_thumbnail${isSeries ? `_${`${index + 1}`.padStart(digits, "0")}` : ""}.${format}`,
      expected: expectedImage(edit, frameSize),
      svgAround: format === "svg" ? `still${index}.jpg` : undefined,
    });
  }
  return plan;
};
