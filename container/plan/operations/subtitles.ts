import { KerfError } from "../../contract/errors.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import { type Cue, plainTextOf } from "../../subtitles/cue.ts";
import type { Source } from "../command/input.ts";
import { addTimedStep, durationOf, type Edit, lengthOf, withWarnings } from "../edit/edit.ts";
import { need, type Planning } from "../edit/needs.ts";
import { sliceTimes } from "../edit/timed.ts";
import { glyphWarnings } from "./glyphs.ts";
import type { Planner } from "./planner.ts";

/** libass sizes text by the frame's height, which makes it too large for the width of portrait video. */
const fontSize = ({ frameSize }: Edit) =>
  Math.round(18 * Math.min(1, frameSize ? (frameSize.width / frameSize.height) * 1.1 : 1));

/** Each clip gets only the cues that are near it, so that a merge of many clips does not repeat them all. */
function* burn(edit: Edit, all: Cue[]): Planning<Edit> {
  const burned = addTimedStep(edit, (clip, atSeconds) => {
    const [from, to] = [atSeconds - 1, atSeconds + lengthOf(clip) + 1];
    const cues = all.filter((cue) => cue.endSeconds > from && cue.startSeconds < to);
    const { startSeconds, speed } = clip;
    return {
      kind: "cues",
      cues,
      fontSize: fontSize(edit),
      atSeconds,
      startSeconds,
      ...(speed && { speed: 1 / speed }),
    };
  });
  return withWarnings(burned, ...(yield* glyphWarnings(all.map(plainTextOf).join(""), true)));
}

/** Reads a subtitle file's cues up to a time, and says what was lost or guessed. It refuses a file that has none. */
export function* readSubtitleFile(source: Source, encoding: string | undefined, seconds = Infinity) {
  const file = yield* need({ kind: "fileCues", source, encoding });
  const cues = sliceTimes(file.cues, 0, seconds);
  if (cues.length === 0) {
    const within = seconds === Infinity ? "" : ` within the video's ${formatSeconds(seconds)}`;
    throw new KerfError("VIDEO_006", `The subtitle file has no cue${within}.`);
  }
  const message = `The subtitle file is not clean Unicode, and was read as ${file.guessed}. If letters are wrong, set encoding.`;
  const guessed: Warning[] = file.guessed ? [{ code: "encoding_guessed", message }] : [];
  const styled: Warning = {
    code: "subtitle_style_lost",
    message: "The ASS subtitles keep their text but not their fonts, positions and drawings.",
  };
  return { cues, warnings: [...guessed, ...(source.info.format === "ass" ? [styled] : [])] };
}

export const planSubtitles: Planner<OperationOf<"subtitles">> = function* (operation, edit, { input }) {
  const source = input(operation.subtitle_file_id);
  const { cues, warnings } = yield* readSubtitleFile(source, operation.encoding, durationOf(edit));
  const warned = withWarnings(edit, ...warnings);
  if (operation.burn) return yield* burn(warned, cues);
  const name = `The subtitles of file ${operation.subtitle_file_id}`;
  const clips = [{ origin: { cues }, startSeconds: 0, endSeconds: durationOf(edit), atSeconds: 0 }];
  return {
    ...warned,
    subtitles: [...edit.subtitles, { tags: { language: operation.language ?? null }, from: [source.url], clips }],
    contents: [...edit.contents, { kind: "text_subtitles", key: source.url, sourceUrl: null, name }],
  };
};
