import type { Derivative, DerivativeOf, Framing, TextDerivative } from "../contract/derivative.ts";
import { KerfError } from "../contract/errors.ts";
import { sameSize } from "../contract/geometry.ts";
import { CONTRACTS } from "../contract/operations/index.ts";
import { newPlan } from "./command/ffmpeg-plan.ts";
import { mainTrackOf } from "./edit/audio-tracks.ts";
import { cut } from "./edit/cut.ts";
import { durationOf, type Edit, shapeOfEdit } from "./edit/edit.ts";
import type { Planning } from "./edit/needs.ts";
import { sliceEdit } from "./edit/timeline.ts";
import { addGif } from "./operations/gif.ts";
import { addAnimatedWebp, planPreview } from "./operations/preview.ts";
import { fittedTo } from "./operations/resize.ts";
import { rotated } from "./operations/rotate.ts";
import { addSheets } from "./operations/storyboard.ts";
import { addStills } from "./operations/thumbnail.ts";
import { planTitleImage } from "./plan-title.ts";
import { planAudioFile } from "./render/audio-file.ts";
import { atStreamingRate } from "./render/ladder.ts";
import { render } from "./render/render.ts";
import { expectedImage } from "./render/side-data.ts";
import type { StepPlan } from "./render/step-plan.ts";

const ANIMATED_WEBP_QUALITY = 75;

/** Only a still may have an odd side. It is made one pixel larger, and cropped at the end. */
function framed(whole: Edit, { degrees, isMirrored, size, fit }: Framing): Edit {
  const edit = degrees > 0 || isMirrored ? rotated(whole, degrees, isMirrored ? "horizontal" : undefined) : whole;
  const even = { width: size.width + (size.width % 2), height: size.height + (size.height % 2) };
  return edit.frameSize && sameSize(edit.frameSize, even) ? edit : fittedTo(edit, even, fit);
}

function planStill(edit: Edit, { format, seconds, framing }: DerivativeOf<"still">): StepPlan {
  const plan = newPlan();
  addStills(plan, framed(edit, framing), { startSeconds: seconds, intervalSeconds: 1, count: 1 }, format, framing.size);
  const expected = expectedImage(edit, framing.size);
  plan.outputs.push({
    type: "image",
    transformed: false,
    entry: `still0.${format}`,
    nameSuffix: `.${format}`,
    expected,
  });
  return plan;
}

function planAnimation(edit: Edit, animation: DerivativeOf<"animation">): StepPlan {
  const { format, startSeconds, endSeconds, fps, framing } = animation;
  const plan = newPlan();
  const count = Math.max(1, Math.round((endSeconds - startSeconds) * fps));
  const series = { startSeconds, intervalSeconds: 1 / fps, count };
  if (format === "gif") addGif(plan, framed(edit, framing), series, fps);
  else addAnimatedWebp(plan, framed(edit, framing), [series], fps, ANIMATED_WEBP_QUALITY);
  return plan;
}

/** The operation's fewest clips, so that a long video costs no more than a short one. */
function planShortPreview(edit: Edit, { height }: DerivativeOf<"preview">): StepPlan {
  const operation = CONTRACTS.preview.schema.parse({ type: "preview", height, every: durationOf(edit) });
  return planPreview(operation, edit, { result: shapeOfEdit(edit), input: () => edit.primary });
}

function planSpriteSheet(edit: Edit, sheet: DerivativeOf<"sprite_sheet">): StepPlan {
  const { startSeconds, endSeconds, tileCount: count, columns, framing } = sheet;
  const plan = newPlan();
  const rows = Math.ceil(count / columns);
  const series = { startSeconds, intervalSeconds: (endSeconds - startSeconds) / count, count };
  addSheets(plan, framed(edit, framing), series, columns, rows);
  const expected = expectedImage(edit, { width: columns * framing.size.width, height: rows * framing.size.height });
  plan.outputs.push({ type: "image", transformed: false, entry: "sheet0.jpg", nameSuffix: ".jpg", expected });
  return plan;
}

/** A clip is H.264 and AAC, which every browser plays. It is a copy or a smart cut if the source is H.264 too. */
function* planClip(
  whole: Edit,
  { startSeconds, endSeconds, hasAudio, framing }: DerivativeOf<"clip">,
): Planning<StepPlan> {
  const edit: Edit = {
    ...framed(
      yield* cut({ ...whole, audioTracks: hasAudio ? whole.audioTracks : [] }, startSeconds, endSeconds),
      framing,
    ),
    // Reading a subtitle track would read the whole source.
    subtitles: [],
    format: "mp4",
    forBrowsers: true,
    keepMetadata: false,
    goal: undefined,
    video: {},
    audio: { codec: "aac" },
  };
  const encoded = yield* render({ ...atStreamingRate(edit), video: { codec: "h264", speed: "veryfast" } });
  const { fallback, ...copied } = yield* render(edit);
  const [output] = copied.outputs;
  // A viewer could recover what an edit list hides from a copy of the whole video.
  const { hidesStart, hiddenEndSeconds } = edit.clips[0]?.source?.info.video ?? {};
  if (output?.method === "copied" && (hidesStart || hiddenEndSeconds)) return encoded;
  return output?.method !== "encoded" && output?.expected.video?.codec === "h264"
    ? { ...copied, fallback: encoded }
    : encoded;
}

function planAudio(whole: Edit, { format, startSeconds, endSeconds }: DerivativeOf<"audio">): StepPlan {
  const edit = sliceEdit(whole, startSeconds, endSeconds);
  const track = mainTrackOf(edit.audioTracks);
  if (!track) throw new KerfError("VIDEO_005", "The video has no audio.");
  return planAudioFile(edit, track, { format, contents: [] });
}

/** Plans a derivative that FFmpeg makes. The plan has one output. */
export function* planDerivative(derivative: Exclude<Derivative, TextDerivative>, edit: Edit): Planning<StepPlan> {
  switch (derivative.kind) {
    case "still":
      return planStill(edit, derivative);
    case "animation":
      return planAnimation(edit, derivative);
    case "preview":
      return planShortPreview(edit, derivative);
    case "title":
      return planTitleImage(derivative);
    case "sprite_sheet":
      return planSpriteSheet(edit, derivative);
    case "clip":
      return yield* planClip(edit, derivative);
    case "audio":
      return planAudio(edit, derivative);
  }
}
