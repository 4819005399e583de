import { KerfError } from "../../contract/errors.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { hanFormsOf } from "../../contract/text.ts";
import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import { type Script, shownText } from "../../subtitles/script.ts";
import { toScript } from "../../subtitles/write.ts";
import type { Source } from "../command/input.ts";
import { addTimedStep, durationOf, type Edit, withWarnings } from "../edit/edit.ts";
import { need, type Planning } from "../edit/needs.ts";
import { sliceTimes } from "../edit/timed.ts";
import { withShownSteps } from "../edit/timeline.ts";
import { glyphWarnings } from "./glyphs.ts";
import type { Planner } from "./planner.ts";

/** libass sizes text by the frame's height, which makes it too large for the width of portrait video. */
const fontSize = ({ frameSize }: Edit) =>
  Math.round(18 * Math.min(1, frameSize ? (frameSize.width / frameSize.height) * 1.1 : 1));

/** Draws a script whose times are the edit's. Each clip gets only the events that are near it. */
function* burn(edit: Edit, script: Script, font: Source | undefined): Planning<Edit> {
  const size = edit.frameSize;
  if (!size) return edit;
  const text = script.events.map(shownText).join("\n");
  const forms = hanFormsOf(text);
  const { clips } = addTimedStep(edit, ({ startSeconds, speed }, atSeconds) => ({
    ...{ kind: "cues", script, font, forms, size, atSeconds, startSeconds },
    ...(speed && { speed: 1 / speed }),
  }));
  return withWarnings({ ...edit, clips: clips.map(withShownSteps) }, ...(yield* glyphWarnings(text, font)));
}

/** Editors write these names when the author has chosen no font. */
const PLAIN_FONT = /^(arial|helvetica|sans(-serif)?|dejavu sans|)$/i;

function fontWarnings({ styles, events }: Script): Warning[] {
  const inTags = events.flatMap(({ text }) => Array.from(text.matchAll(/\\fn([^\\}]*)/g), ([, name = ""]) => name));
  const named = [...styles.map(({ Fontname }) => Fontname), ...inTags].find((name) => !PLAIN_FONT.test(name.trim()));
  if (!named) return [];
  const message = `The ASS subtitles are drawn in the default font, and not in "${named.slice(0, 60)}". Upload that font, and set font_file_id.`;
  return [{ code: "subtitle_style_lost", message }];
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
  return {
    cues,
    hasScript: file.hasScript,
    guessed,
    warnings: [...guessed, ...(source.info.format === "ass" ? [styled] : [])],
  };
}

export const planSubtitles: Planner<OperationOf<"subtitles">> = function* (operation, edit, { input }) {
  const source = input(operation.subtitle_file_id);
  const { encoding, font_file_id } = operation;
  const { cues, hasScript, guessed, warnings } = yield* readSubtitleFile(source, encoding, durationOf(edit));
  const font = font_file_id ? input(font_file_id) : undefined;
  if (operation.burn && hasScript) {
    const script = yield* need({ kind: "fileScript", source, encoding });
    return yield* burn(withWarnings(edit, ...guessed, ...(font ? [] : fontWarnings(script))), script, font);
  }
  const warned = withWarnings(edit, ...warnings);
  if (operation.burn) return yield* burn(warned, toScript(cues, { fontSize: fontSize(edit) }), font);
  const name = `The subtitles of file ${operation.subtitle_file_id}`;
  const clips = [{ origin: { cues }, startSeconds: 0, endSeconds: durationOf(edit), atSeconds: 0 }];
  return {
    ...warned,
    subtitles: [...edit.subtitles, { tags: { language: operation.language ?? null }, from: [source.url], clips }],
    contents: [...edit.contents, { kind: "text_subtitles", key: source.url, sourceUrl: null, name }],
  };
};
