import type { Size } from "../../contract/geometry.ts";
import { type Ratio, shapeOf } from "../../contract/media.ts";
import { type ComposeClip, isOwnClip, layOut } from "../../contract/operations/compose.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { Source } from "../command/input.ts";
import { nextFrameAt } from "../edit/cut.ts";
import { durationOf, type Edit, shapeOfEdit, withWarnings } from "../edit/edit.ts";
import { commonRate, exactRate } from "../edit/frame-rates.ts";
import type { Planning } from "../edit/needs.ts";
import { openEdit } from "../edit/open-edit.ts";
import { faded, faster, type Part, sequenceOf } from "../edit/sequence.ts";
import { heldFor, isStill, withBlack } from "../edit/stills.ts";
import { sliceEdit } from "../edit/timeline.ts";
import { hasAlpha } from "../render/normalize.ts";
import { openSound, withSounds } from "./add-audio.ts";
import { atLevel } from "./normalize-audio.ts";
import type { Planner } from "./planner.ts";
import { fittedTo } from "./resize.ts";
import { clampedEnd } from "./trim.ts";
import { addImage, addInset, addText } from "./watermark.ts";

type Compose = OperationOf<"compose">;

const RATE_FOR_STILLS: Ratio = [30, 1];
const ANIMATION_FORMATS = new Set(["gif", "png", "webp"]);

const colourOf = (base: Edit, colour: string, size: Size, endSeconds: number): Edit => ({
  ...{ ...base, frameSize: size, audioTracks: [], subtitles: [], chapters: [], contents: [], warnings: [] },
  clips: [
    {
      source: null,
      startSeconds: 0,
      endSeconds,
      steps: [
        { kind: "fill", colour },
        { kind: "scale", size },
      ],
    },
  ],
});

/** The range of a file that a clip plays, which lasts `seconds` at its speed. */
function rangeOf(
  whole: Edit,
  { start = 0, end, duration, speed = 1 }: ComposeClip,
  seconds: number,
  name: string,
): Edit {
  if (isStill(whole)) return heldFor(whole, seconds);
  const next = nextFrameAt(whole, start);
  const from = next + seconds * speed <= durationOf(whole) + 1e-3 ? next : start;
  const clamped = clampedEnd(whole, end ?? start + (duration ?? Infinity) * speed);
  return withWarnings(
    faster(sliceEdit(whole, from, from + seconds * speed), speed),
    ...clamped.map((warning) => ({ ...warning, message: `${name}: ${warning.message}` })),
  );
}

const framed = (part: Edit, canvas: Size, fit: Compose["fit"], zoom: ComposeClip["zoom"]): Edit =>
  part.frameSize ? fittedTo(part, canvas, fit, zoom) : withBlack(part, canvas);

function* withOverlay(
  edit: Edit,
  overlay: NonNullable<Compose["overlays"]>[number],
  input: (fileId: string) => Source,
): Planning<Edit> {
  const source = overlay.file_id ? input(overlay.file_id) : null;
  if (!source?.info.video) return yield* addText(edit, overlay, input);
  const { video, format, kind } = source.info;
  if (kind === "image" || ANIMATION_FORMATS.has(format)) return addImage(edit, source, overlay);
  const range = {
    startSeconds: overlay.start ?? 0,
    endSeconds: Math.min(overlay.end ?? Infinity, source.info.durationSeconds),
  };
  if (!hasAlpha(video)) return addInset(edit, source, range, overlay);
  return addImage(edit, source, overlay, overlay.loop ? undefined : range.endSeconds - range.startSeconds);
}

export const planCompose: Planner<Compose> = function* (operation, edit, { input }): Planning<Edit> {
  const { clips, overlays = [], audio = [], fps } = operation;
  const { lengths, frameSize } = layOut(operation, shapeOfEdit(edit), (id) => shapeOf(input(id).info));
  const wholes = clips.map((clip) =>
    isOwnClip(clip) ? edit : clip.file_id ? openEdit(input(clip.file_id), clip.file_id) : null,
  );
  const videos = wholes.flatMap((whole) => (whole?.frameSize && !isStill(whole) ? whole : []));
  const [first] = videos;
  const ownRate = first ? (first.frameRate ?? commonRate(videos.flatMap((video) => video.clips))) : RATE_FOR_STILLS;
  const base: Edit = {
    ...{ ...edit, frameSize, frameRate: frameSize && (fps ? exactRate(fps) : ownRate) },
    frameRateIsChosen: fps !== undefined || first?.frameRateIsChosen,
    primary: wholes.includes(edit) ? edit.primary : ((first ?? wholes.find(Boolean))?.primary ?? edit.primary),
    format: edit.format ?? (frameSize ? "mp4" : undefined),
    ...{ isComposed: true, mayCopyRanges: undefined },
  };

  const parts: Part[] = [];
  for (const [index, clip] of clips.entries()) {
    const [whole, seconds = 0, name] = [wholes[index], lengths[index], `clips[${index}]`];
    const range = whole && (yield* atLevel(rangeOf(whole, clip, seconds, name), clip, name));
    const seen = !frameSize
      ? range
      : range
        ? framed(range, frameSize, clip.fit ?? operation.fit, clip.zoom)
        : colourOf(base, clip.color ?? "", frameSize, seconds);
    if (seen) parts.push({ part: faded(seen, clip.fade_in, clip.fade_out), transition: clip.transition });
  }

  const sounds = [];
  for (const options of audio) {
    const id = options.file_id ?? "";
    sounds.push({ options, audio: yield* openSound(input(id), id, options, { mainOnly: true }) });
  }
  let result = withSounds(sequenceOf(base, parts, { isCut: true }), sounds);
  for (const overlay of overlays) result = yield* withOverlay(result, overlay, input);
  return result;
};
