import { levelsInHdr, levelsOf } from "../../contract/colour.ts";
import { contain, type Size } from "../../contract/geometry.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import { openAt } from "../command/input.ts";
import type { Placement, VideoStep } from "../edit/edit.ts";
import { rgbToHdr } from "./hdr.ts";
import { cuesFilter, textFilter } from "./text-filters.ts";
import {
  enabledDuring,
  fadeFilters,
  formatFilter,
  framesDuring,
  nestedFrames,
  type StepFrames,
  type StepOf,
  timedFrom,
  transitionFilter,
  zoomFilter,
} from "./timed-filters.ts";

// The filters for each step of a clip. A stored edit is rendered by later releases, so a step must keep its look.

const BLURRED_BOX: Size = { width: 128, height: 128 };
const TURNS = ["null", "transpose=clock", "hflip,vflip", "transpose=cclock"];
const FLIPS = { horizontal: "hflip", vertical: "vflip", both: "hflip,vflip" };

export const scaleFilter = ({ width, height }: Size) => `scale=${width}:${height}`;

/** A step that draws on the frame must come after tone mapping. */
export const paints = ({ kind }: VideoStep) => !["scale", "shrink", "crop", "rotate"].includes(kind);

/**
 * `spareX` and `spareY` are filter expressions for the space around the watermark. Padding never pushes it off screen.
 */
function place({ position, padding, x, y }: Placement, spareX: string, spareY: string): string {
  const along = (spare: string, low: string, high: string, share: number | undefined) => {
    if (share !== undefined) return `(${spare})*${share.toFixed(6)}`;
    if (position.includes(low)) return `min(${padding},${spare})`;
    return position.includes(high) ? `max(0,${spare}-${padding})` : `(${spare})/2`;
  };
  return `x='${along(spareX, "left", "right", x)}':y='${along(spareY, "top", "bottom", y)}'`;
}

/** Returns the label of an image's frames. */
function imageFrames(command: Command, step: StepOf<"image">, atSeconds: number): string {
  const { image, offsetSeconds, speed, during } = step;
  const { index = 0, frameCount = 1, durationSeconds = 0 } = image.info.video ?? {};
  if (frameCount === 1) {
    // The image's timestamp is before every video frame, so that the watermark is on the first frame too.
    return command.filter(`[${command.input(openAt(image, 0))}:${index}]`, [
      "trim=end_frame=1",
      "settb=1/1000,setpts=-1000",
    ]);
  }
  // An animation runs a millisecond early, so that rounding cannot delay a frame.
  const input = command.input(["-stream_loop", "-1", ...openAt(image, 0)], { shared: false });
  const ownSeconds = offsetSeconds + atSeconds * (speed ?? 1);
  const phaseMicroseconds =
    Math.round(((during ? ownSeconds : Math.max(0, ownSeconds)) % durationSeconds) * 1e6) + 1000;
  const shifted = `PTS-${phaseMicroseconds}`;
  return command.filter(`[${input}:${index}]`, ["settb=AVTB", `setpts=${speed ? `(${shifted})/${speed}` : shifted}`]);
}

/** A layer runs this share of a frame early, so that rounding cannot show its last frame in place of the present one. */
const LAYER_LEAD_FRAMES = 0.25;

/** The overlay filter works in 8 bits unless it is told otherwise. */
const depthOptions = ({ hdr }: StepFrames) => (hdr ? ["format=yuv420p10"] : []);

function overlayFilter(
  command: Command,
  layer: string,
  step: StepOf<"image" | "inset">,
  frames: StepFrames,
  isEndless: boolean,
) {
  const under = command.label();
  const options = [
    place(step.placement, "W-w", "H-h"),
    ...depthOptions(frames),
    ...(isEndless ? ["shortest=1"] : []),
    ...(step.during ? [enabledDuring(step.during, frames)] : []),
  ];
  return `${step.during ? timedFrom(0, frames).join() : "null"}${under};${under}${layer}overlay=${options.join(":")}`;
}

function imageFilter(command: Command, step: StepOf<"image">, frames: StepFrames): string {
  const isStill = step.image.info.video?.frameCount === 1;
  const fading = fadeFilters(step.fades ?? [], frames, { ofAlpha: true });
  const repeating = isStill ? "loop=loop=-1:size=1" : `fps=${frames.sampling?.rate.toFixed(9)}:start_time=0:round=up`;
  const mark = command.filter(imageFrames(command, step, frames.atSeconds), [
    ...["format=rgba", scaleFilter(step.size), `colorchannelmixer=aa=${step.opacity}`],
    ...(frames.hdr
      ? ["scale", "format=gbrap", ...rgbToHdr(frames.hdr, "yuva")]
      : [`scale=out_color_matrix=${frames.matrix}:out_range=tv`, "format=yuva420p"]),
    ...(fading.length > 0
      ? [repeating, ...timedFrom(0, frames), ...fading, ...timedFrom(-LAYER_LEAD_FRAMES, frames)]
      : []),
  ]);
  return overlayFilter(command, mark, step, frames, !isStill || fading.length > 0);
}

function insetFilter(command: Command, step: StepOf<"inset">, frames: StepFrames): string {
  const { label, first } = nestedFrames(step, frames);
  const fading = fadeFilters(step.fades ?? [], frames, { ofAlpha: true });
  const seeThrough = [
    formatFilter(frames, "yuva"),
    `lut=a=${Math.round((frames.hdr ? 1023 : 255) * step.opacity)}`,
    ...timedFrom(first, frames),
    ...fading,
  ];
  const inset = command.filter(label, [
    ...(step.opacity < 1 || fading.length > 0 ? seeThrough : []),
    ...timedFrom(first - LAYER_LEAD_FRAMES, frames),
  ]);
  return overlayFilter(command, inset, step, frames, false);
}

/** The copy is shrunk before it is blurred, which looks the same and takes far less time. */
function blurFilter(command: Command, { width, height }: Size, frames: StepFrames): string {
  const centred = ["(W-w)/2", "(H-h)/2", ...depthOptions(frames)];
  const [sharp, copy, behind] = Array.from({ length: 3 }, () => command.label("t"));
  const small = contain({ width, height }, BLURRED_BOX);
  const cover = `crop='max(2,min(iw,ih*${width}/${height}))':'max(2,min(ih,iw*${height}/${width}))'`;
  const blurred = [cover, `${scaleFilter(small)}:flags=area`, "gblur=sigma=3", scaleFilter({ width, height })];
  return `split${sharp}${copy};${copy}${blurred.join()}${behind};${behind}${sharp}overlay=${centred.join(":")}`;
}

function fillFilter(colour: string, frames: StepFrames): string {
  const { red, green, blue, alpha } = levelsOf(colour);
  const levels = [red, green, blue].map((level) => Math.round((level * alpha) / 255));
  const [r, g, b] = frames.hdr ? levelsInHdr(levels, frames.hdr) : levels;
  const toVideo = `scale=out_color_matrix=${frames.matrix}:out_range=tv:flags=accurate_rnd+full_chroma_int`;
  return `scale,format=rgb24,lutrgb=${r}:${g}:${b},${toVideo},${formatFilter(frames)}`;
}

export function stepFilter(command: Command, step: VideoStep, frames: StepFrames): string {
  const seen = "during" in step && step.during && framesDuring(step.during, frames);
  if (seen && seen.end <= seen.first) return "null";
  switch (step.kind) {
    case "scale":
      return scaleFilter(step.size);
    case "shrink":
      // The default scaler, bicubic, would cost as much as decoding does.
      return `${scaleFilter(step.size)}:flags=area`;
    case "crop": {
      const { x = "(iw-ow)/2", y = "(ih-oh)/2" } = step.corner ?? {};
      return `crop=${step.size.width}:${step.size.height}${step.corner ? `:${x}:${y}:exact=1` : ""}`;
    }
    case "rotate":
      return [TURNS[(step.degrees / 90 + 4) % 4], ...(step.flip ? [FLIPS[step.flip]] : [])].join();
    case "pad":
      return `pad=${step.size.width}:${step.size.height}:-1:-1`;
    case "blur":
      return blurFilter(command, step.size, frames);
    case "fill":
      return fillFilter(step.colour, frames);
    case "zoom":
      return zoomFilter(step, frames);
    case "fade":
      return fadeFilters([{ ...step.during, direction: step.direction }], frames, { ofAlpha: false }).join();
    case "transition":
      return transitionFilter(command, step, frames);
    case "inset":
      return insetFilter(command, step, frames);
    case "image":
      return imageFilter(command, step, frames);
    case "text":
      return textFilter(command, step, frames);
    case "cues":
      return cuesFilter(command, step, frames);
  }
}
