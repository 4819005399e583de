import { KerfError } from "../../contract/errors.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import { type Cue, plainTextOf } from "../../subtitles/cue.ts";
import { toAss } from "../../subtitles/write.ts";
import { addFile, FONT_FOLDER } from "../command/ffmpeg-plan.ts";
import { durationOf, type Edit, placed, type VideoStep, withWarnings } from "../edit/edit.ts";
import { alreadyKnown, need } from "../edit/needs.ts";
import { sliceTimes } from "../edit/timed.ts";
import { fontWarnings } from "../render/font.ts";
import type { Planner } from "./planner.ts";

/** libass sizes text by the frame's height, which makes it too large for the width of portrait video. */
const fontSize = ({ frameSize }: Edit) =>
  Math.round(18 * Math.min(1, frameSize ? (frameSize.width / frameSize.height) * 1.1 : 1));

/** The cues are tied to each clip's source time, so that a later cut or seek moves them with the video. */
function burn(edit: Edit, cues: Cue[]): Edit {
  const clips = placed(edit.clips).map(({ span: clip, offsetSeconds }) => {
    const step: VideoStep = {
      kind: "paint",
      filter({ plan }, atSeconds) {
        const shown = sliceTimes(cues, offsetSeconds + atSeconds - clip.startSeconds, Infinity);
        if (shown.length === 0) return "null";
        plan.usesFont = true;
        const script = toAss(shown, { font: "DejaVu Sans", fontSize: fontSize(edit) });
        return `subtitles=${addFile(plan, "ass", script)}:fontsdir=${FONT_FOLDER}`;
      },
    };
    return { ...clip, steps: [...clip.steps, step] };
  });
  return withWarnings({ ...edit, clips }, ...fontWarnings(cues.map(plainTextOf).join("")));
}

export const planSubtitles: Planner<OperationOf<"subtitles">> = function* (operation, edit, { input }) {
  const source = input(operation.subtitle_file_id);
  const file = yield* need({ kind: "fileCues", source, encoding: operation.encoding });
  const cues = sliceTimes(file.cues, 0, durationOf(edit));
  if (cues.length === 0) {
    throw new KerfError(
      "VIDEO_006",
      `The subtitle file has no cue within the video's ${formatSeconds(durationOf(edit))}.`,
    );
  }
  const message = `The subtitle file is not clean Unicode, and was read as ${file.guessed}. If letters are wrong, set encoding.`;
  const guessed: Warning[] = file.guessed ? [{ code: "encoding_guessed", message }] : [];
  const styled: Warning = {
    code: "subtitle_style_lost",
    message: "The ASS subtitles keep their text but not their fonts, positions and drawings.",
  };
  const warned = withWarnings(edit, ...guessed, ...(source.info.format === "ass" ? [styled] : []));
  if (operation.burn) return burn(warned, cues);
  const name = `The subtitles of file ${operation.subtitle_file_id}`;
  const track = { tags: { language: operation.language ?? null }, from: [source.url], cues: () => alreadyKnown(cues) };
  return {
    ...warned,
    subtitles: [...edit.subtitles, track],
    contents: [...edit.contents, { kind: "text_subtitles", key: source.url, sourceUrl: null, name }],
  };
};
