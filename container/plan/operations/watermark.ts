import { contain, type Size } from "../../contract/geometry.ts";
import { asNumber } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { OverlayOptions } from "../../contract/timeline-fields.ts";
import type { Title } from "../../subtitles/drawing.ts";
import type { Source } from "../command/input.ts";
import {
  addTimedStep,
  type Clip,
  durationOf,
  type Edit,
  mapTimes,
  type TimeSpan,
  type ToSource,
  withWarnings,
} from "../edit/edit.ts";
import { atConstantRate } from "../edit/frame-rates.ts";
import type { Planning } from "../edit/needs.ts";
import { fasterClips } from "../edit/sequence.ts";
import { fadesOf } from "../edit/sounds.ts";
import { glyphWarnings } from "./glyphs.ts";
import type { Planner } from "./planner.ts";

// Draws text, images and videos over an edit: a watermark, or the overlays of a timeline.

const DEFAULT_MAX_IMAGE_SHARE = 1 / 3;

const lookOf = ({ opacity, position, padding, x, y }: OverlayOptions) => ({
  opacity,
  placement: { position, padding, x, y },
});

const isTimed = ({ at, duration, fade_in, fade_out }: OverlayOptions) => Boolean(at || duration || fade_in || fade_out);

/** The frames that an overlay is on, in an edit with a constant rate. `ownSeconds` is how long its content lasts. */
function shownSpan(edit: Edit, { at = 0, duration = Infinity }: OverlayOptions, ownSeconds = Infinity): TimeSpan {
  const rate = asNumber(edit.frameRate ?? [1, 1]);
  const span = { startSeconds: at, endSeconds: Math.min(at + Math.min(duration, ownSeconds), durationOf(edit)) };
  return mapTimes(span, (seconds) => Math.round(seconds * rate) / rate);
}

const timesOf = (span: TimeSpan, { fade_in, fade_out }: OverlayOptions, toSource: ToSource) => ({
  during: mapTimes(span, toSource),
  fades: fadesOf(span, fade_in, fade_out).map((fade) => mapTimes(fade, toSource)),
});

function overlaySize({ frameSize }: Edit, { info, uploaded = info }: Source, scale: number | undefined): Size {
  const frame = frameSize ?? { width: 0, height: 0 };
  const own = uploaded.video ?? frame;
  const width = scale ? frame.width * scale : Math.min(own.width, frame.width * DEFAULT_MAX_IMAGE_SHARE);
  return contain(own, { width, height: frame.height });
}

export function titleOf(options: OverlayOptions, font?: Source): Title {
  const { text = "", scale, color, outline, background, align } = options;
  return { text, scale, color, outline, background, align, font, ...lookOf(options) };
}

function withJoinedTitles(clip: Clip): Clip {
  const [before, last] = [clip.steps.at(-2), clip.steps.at(-1)];
  if (before?.kind !== "text" || last?.kind !== "text") return clip;
  return { ...clip, steps: [...clip.steps.slice(0, -2), { ...last, titles: [...before.titles, ...last.titles] }] };
}

export function* addText(given: Edit, options: OverlayOptions, input: (fileId: string) => Source): Planning<Edit> {
  const size = given.frameSize;
  if (!size) return given;
  const title = titleOf(options, options.font_file_id ? input(options.font_file_id) : undefined);
  const edit = isTimed(options) ? atConstantRate(given) : given;
  const span = isTimed(options) ? shownSpan(edit, options) : undefined;
  const { clips } = addTimedStep(
    edit,
    (_clip, _at, toSource) => ({
      ...{ kind: "text", size },
      titles: [{ ...title, ...(span && timesOf(span, options, toSource)) }],
    }),
    span,
  );
  const warnings = yield* glyphWarnings(title.text, title.font);
  return withWarnings({ ...edit, clips: clips.map(withJoinedTitles) }, ...warnings);
}

/** Keeps the image's transparency. An animation plays from `start`, and loops for at most `ownSeconds`. */
export function addImage(
  given: Edit,
  image: Source,
  options: OverlayOptions & { start?: number | undefined },
  ownSeconds?: number,
): Edit {
  const hasTimes = isTimed(options) || ownSeconds !== undefined;
  const edit = hasTimes ? atConstantRate(given) : given;
  const span = hasTimes ? shownSpan(edit, options, ownSeconds) : undefined;
  const size = overlaySize(edit, image, options.scale);
  const leadSeconds = (options.start ?? 0) - (span?.startSeconds ?? 0);
  return addTimedStep(
    edit,
    ({ startSeconds, speed }, atSeconds, toSource) => ({
      ...{ kind: "image", image, size, ...lookOf(options) },
      offsetSeconds: leadSeconds + atSeconds - startSeconds / (speed ?? 1),
      ...(speed && { speed: 1 / speed }),
      ...(span && timesOf(span, options, toSource)),
    }),
    span,
  );
}

/** Draws a range of a video, which is corrected as any clip is. It is not heard. */
export function addInset(
  given: Edit,
  source: Source,
  range: TimeSpan,
  options: OverlayOptions & { loop?: boolean | undefined },
): Edit {
  const edit = atConstantRate(given);
  const ownSeconds = range.endSeconds - range.startSeconds;
  const span = shownSpan(edit, options, options.loop ? Infinity : ownSeconds);
  const size = overlaySize(edit, source, options.scale);
  const clip = { source, ...range, steps: [{ kind: "scale" as const, size }] };
  return addTimedStep(
    edit,
    ({ speed = 1 }, _at, toSource) => ({
      ...{ kind: "inset", clips: fasterClips([clip], 1 / speed), size, loops: options.loop },
      ...{ ...lookOf(options), ...timesOf(span, options, toSource) },
    }),
    span,
  );
}

export const planWatermark: Planner<OperationOf<"watermark">> = (operation, edit, { input }) => {
  if (operation.image_file_id) return addImage(edit, input(operation.image_file_id), operation);
  // Earlier releases drew a watermark's own lines from the left, wherever it was.
  const { align = /[\r\n]/.test(operation.text ?? "") ? "left" : undefined } = operation;
  return addText(edit, { ...operation, align }, input);
};
