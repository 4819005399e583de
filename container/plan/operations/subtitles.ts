import { KerfError } from "../../contract/errors.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Cue } from "../../probe/subtitle-text.ts";
import { sliceCues, toSrt } from "../cues.ts";
import { durationOf, type Edit, type PictureStep, placed, withWarnings } from "../edit.ts";
import { fontWarnings } from "../font.ts";
import type { Planner } from "../planner.ts";
import { addFile, FONT_FOLDER } from "../recipe.ts";

/** libass sizes text by the picture's height, which is too large for the width of an upright video. */
const fontSize = ({ picture }: Edit) =>
  Math.round(18 * Math.min(1, picture ? (picture.width / picture.height) * 1.1 : 1));

/** The cues are tied to each clip's source time, so that a later cut or seek moves them with the picture. */
function burn(edit: Edit, cues: Cue[]): Edit {
  const clips = placed(edit.clips).map(({ span: clip, offsetSeconds }) => {
    const step: PictureStep = {
      kind: "paint",
      filter({ recipe }, atSeconds) {
        const shown = sliceCues(cues, offsetSeconds + atSeconds - clip.startSeconds, Infinity);
        if (shown.length === 0) return "null";
        recipe.usesFont = true;
        const style = `FontName=DejaVu Sans,FontSize=${fontSize(edit)}`;
        return `subtitles=${addFile(recipe, "srt", toSrt(shown))}:fontsdir=${FONT_FOLDER}:force_style='${style}'`;
      },
    };
    return { ...clip, steps: [...clip.steps, step] };
  });
  return withWarnings({ ...edit, clips }, ...fontWarnings(cues.map((cue) => cue.text).join("")));
}

export const planSubtitles: Planner<OperationOf<"subtitles">> = (operation, edit, { survey, input }) => {
  const file = survey.fileCues(input(operation.subtitle_file_id), operation.encoding);
  const cues = sliceCues(file.cues, 0, durationOf(edit));
  if (cues.length === 0) {
    throw new KerfError(
      "VIDEO_006",
      `The subtitle file has no cue within the video's ${formatSeconds(durationOf(edit))}.`,
    );
  }
  const message = `The subtitle file is not clean Unicode, and was read as ${file.guessed}. If letters are wrong, set encoding.`;
  const guessed: Warning[] = file.guessed ? [{ code: "encoding_guessed", message }] : [];
  const track = { language: operation.language ?? null, cues: () => cues };
  return withWarnings(
    operation.burn ? burn(edit, cues) : { ...edit, subtitles: [...edit.subtitles, track] },
    ...guessed,
  );
};
