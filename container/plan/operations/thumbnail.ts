import { atResolution, evenSize } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { countAtInterval } from "../../contract/operations/thumbnail.ts";
import { formatSeconds, parseResolution } from "../../contract/values.ts";
import { durationOf, type Edit } from "../edit.ts";
import type { Planner } from "../planner.ts";
import { type Command, newRecipe, type Recipe } from "../recipe.ts";
import { type Series, sizedTo, takeRun, takesOf, toPictureColour } from "../stills.ts";
import { GREY_SAMPLE, type Survey } from "../survey.ts";
import { fittedTo } from "./resize.ts";

type Thumbnail = OperationOf<"thumbnail">;

/** Where to look for a frame that is not black, as shares of the duration. Openings are often fades or titles. */
const CANDIDATE_SHARES = [0.1, 0.3, 0.5, 0.7, 0.9, 0.2, 0.4, 0.6, 0.8, 0.98, 0];
const LIT_ENOUGH = 0.1;

const single = (startSeconds: number): Series => ({ startSeconds, intervalSeconds: 1, count: 1 });

function litTime(edit: Edit, survey: Survey): number {
  const small = sizedTo(edit, GREY_SAMPLE.size);
  let best = { seconds: 0, lit: -1 };
  for (const seconds of new Set(CANDIDATE_SHARES.map((share) => share * durationOf(edit)))) {
    const recipe = newRecipe();
    const write = (command: Command, frames: string) => [
      ...["-map", command.filter(frames, toPictureColour(edit, "gray")), "-f", "rawvideo", GREY_SAMPLE.name],
    ];
    recipe.stages.push(takesOf(small, single(seconds)).map((take) => takeRun(recipe, small, take, write)));
    const lit = survey.brightness(recipe);
    if (lit >= LIT_ENOUGH) return seconds;
    if (lit > best.lit) best = { seconds, lit };
  }
  return best.seconds;
}

function seriesOf({ timestamp, count, interval }: Thumbnail, edit: Edit, survey: Survey): Series {
  const durationSeconds = durationOf(edit);
  if (interval)
    return { startSeconds: 0, intervalSeconds: interval, count: countAtInterval(durationSeconds, interval) };
  // The middle of each equal part, which avoids the black first and last frames.
  if (count) return { startSeconds: durationSeconds / count / 2, intervalSeconds: durationSeconds / count, count };
  return single(timestamp ?? litTime(edit, survey));
}

function encoding(edit: Edit, format: Thumbnail["format"]): { filters: string[]; args: string[]; oneEach?: boolean } {
  switch (format) {
    case "png":
      return { filters: toPictureColour(edit, "rgb24"), args: ["-c:v", "png"] };
    case "webp":
      return { filters: toPictureColour(edit, "bgra"), args: ["-c:v", "libwebp", "-quality", "85"] };
    case "gif": {
      const ownPalette = "split[whole][sampled];[sampled]palettegen[palette];[whole][palette]paletteuse";
      return { filters: [...toPictureColour(edit, "rgb24"), ownPalette], args: [], oneEach: true };
    }
    case "avif":
      return {
        filters: ["null"],
        args: ["-c:v", "libaom-av1", "-still-picture", "1", "-cpu-used", "6", "-crf", "24"],
        oneEach: true,
      };
    default:
      return { filters: toPictureColour(edit, "yuvj420p"), args: ["-c:v", "mjpeg", "-q:v", "2"] };
  }
}

function framed(edit: Edit, { resolution, fit = "contain" }: Thumbnail): Edit {
  if (!resolution || !edit.picture) return edit;
  const box = parseResolution(resolution);
  if (box && "width" in box && fit !== "contain") return fittedTo(edit, evenSize(box), fit);
  return sizedTo(edit, atResolution(edit.picture, resolution));
}

export const planThumbnail: Planner<Thumbnail, Recipe> = (operation, source, { survey }): Recipe => {
  const recipe = newRecipe();
  const edit = framed(source, operation);
  const picture = evenSize(edit.picture ?? GREY_SAMPLE.size);
  const series = seriesOf(operation, source, survey);
  const { format, timestamp = 0 } = operation;
  if (timestamp > 0 && timestamp >= durationOf(edit)) {
    const message = `The video ends at ${formatSeconds(durationOf(edit))}, so the thumbnail for ${formatSeconds(timestamp)} is its last frame.`;
    recipe.warnings.push({ code: "time_clamped", message });
  }

  const extension = format === "svg" ? "jpg" : format;
  const { filters, args, oneEach } = encoding(edit, format);
  const runs = takesOf(edit, series, oneEach || durationOf(edit) === 0).map((take) =>
    takeRun(recipe, edit, take, (command, frames) => [
      ...["-map", command.filter(frames, filters), ...args],
      ...(oneEach
        ? [`still${take.first}.${extension}`]
        : ["-f", "image2", "-start_number", `${take.first}`, `still%d.${extension}`]),
    ]),
  );
  recipe.stages.push(runs);

  const isSeries = operation.count !== undefined || operation.interval !== undefined;
  const digits = Math.max(2, `${series.count}`.length);
  for (let index = 0; index < series.count; index++) {
    recipe.outputs.push({
      type: "image",
      transformed: false,
      role: "thumbnail",
      entry: `still${index}.${format}`,
      nameSuffix: `_thumbnail${isSeries ? `_${`${index + 1}`.padStart(digits, "0")}` : ""}.${format}`,
      expected: { picture },
      svgAround: format === "svg" ? `still${index}.jpg` : undefined,
    });
  }
  return recipe;
};
