import type { DerivativeOf } from "../contract/derivative.ts";
import { watermark } from "../contract/operations/watermark.ts";
import { newCommand, newPlan } from "./command/ffmpeg-plan.ts";
import { titleOf } from "./operations/watermark.ts";
import type { StepPlan } from "./render/step-plan.ts";
import { assFilter, shownAlways } from "./render/text-filters.ts";

const ENTRY = "title.png";

/** The ass filter gets transparency wrong. So the text is drawn on black and on white, and the difference gives it. */
export function planTitleImage({ look, size }: DerivativeOf<"title">): StepPlan {
  const plan = newPlan();
  const command = newCommand(plan);
  const title = titleOf(watermark.schema.parse({ type: "watermark", ...look, position: "center" }));
  const draw = assFilter(command, { size, titles: [shownAlways(title)] });
  const on = (colour: string) =>
    command.filter("", [`color=${colour}:size=${size.width}x${size.height}:rate=1:duration=1`, "format=gbrp", draw]);
  const [colours, onBlack] = command.split(on("black"), 2);
  const alpha = command.filter(`${on("white")}${onBlack}`, ["blend=all_mode=difference", "negate", "extractplanes=g"]);
  const image = command.filter(`${colours}${alpha}`, ["alphamerge", "unpremultiply=inplace=1", "format=rgba"]);
  plan.stages.push([command.run(["-map", image, "-frames:v", "1", "-update", "1", ENTRY], 0, 0.1)]);
  plan.outputs.push({
    type: "image",
    transformed: false,
    entry: ENTRY,
    nameSuffix: ".png",
    expected: { frameSize: size },
  });
  return plan;
}
