import { KerfError } from "../../contract/errors.ts";
import { languageCodeOf, languageTagOf } from "../../contract/languages.ts";
import type { TrackTags } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { LOOK_FIELDS } from "../../contract/operations/subtitles.ts";
import { trackLabelOf } from "../../contract/stream/labels.ts";
import { hanFormsOf } from "../../contract/text.ts";
import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import { lineCues, lineWidthFor, wordCues } from "../../subtitles/captions.ts";
import type { Cue } from "../../subtitles/cue.ts";
import { withLook } from "../../subtitles/look.ts";
import { type Script, shownText } from "../../subtitles/script.ts";
import { toScript } from "../../subtitles/write.ts";
import type { Source } from "../command/input.ts";
import { addTimedStep, durationOf, type Edit, withWarnings } from "../edit/edit.ts";
import { need, type Planning } from "../edit/needs.ts";
import { spokenWords } from "../edit/spoken-words.ts";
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

type Request = OperationOf<"subtitles">;
/** `key` names the subtitles among the edit's contents. */
type Text = { cues: Cue[]; tags: TrackTags; key: string; name: string; warnings: Warning[] };

/** The style "words" is large, and clear of the buttons that apps draw over the bottom of a portrait video. */
const WORDS_LOOK = { scale: 0.085, isBold: true };
const WORDS_MARGIN_SHARE = 0.2;

function* generated(edit: Edit, { language: asked, style, highlight = "#ffff00", color }: Request): Planning<Text> {
  const { words, language, isCorrected, warnings } = yield* spokenWords(
    edit,
    (asked && languageTagOf(asked)) ?? undefined,
  );
  const cues =
    style === "words"
      ? wordCues(words, { spoken: highlight.slice(1, 7), others: color?.slice(1, 7) }, durationOf(edit))
      : lineCues(words, lineWidthFor(edit.frameSize), durationOf(edit));
  const title = isCorrected ? undefined : trackLabelOf({ language, isAutomatic: true }, "subtitles");
  const tags = { language: asked ?? (language && languageCodeOf(language)), ...(title && { title }) };
  return { cues, tags, key: `${edit.primary.url}#speech`, name: "The generated subtitles", warnings };
}

function burnCues(edit: Edit, cues: Cue[], request: Request, font: Source | undefined): Planning<Edit> {
  const [plain, frame] = [toScript(cues, { fontSize: fontSize(edit) }), edit.frameSize];
  const isRaised = request.style === "words" && !request.position && request.padding === undefined;
  const look = request.style === "words" ? { ...WORDS_LOOK, ...(isRaised && { y: 1 - WORDS_MARGIN_SHARE }) } : {};
  return burn(edit, frame ? withLook(plain, { ...look, ...request }, frame) : plain, font);
}

function withTrack(edit: Edit, { cues, tags, key, name }: Text): Edit {
  const clips = [{ origin: { cues }, startSeconds: 0, endSeconds: durationOf(edit), atSeconds: 0 }];
  return {
    ...edit,
    subtitles: [...edit.subtitles, { tags, from: [key], clips }],
    contents: [...edit.contents, { kind: "text_subtitles", key, sourceUrl: null, name }],
  };
}

function unusedLookWarnings(request: Request): Warning[] {
  const unused = LOOK_FIELDS.filter((field) => field !== "font_file_id" && request[field] !== undefined);
  const message = `An ASS file keeps its own styles, so these fields were not used: ${unused.join(", ")}.`;
  return unused.length > 0 ? [{ code: "setting_overridden", message }] : [];
}

export const planSubtitles: Planner<Request> = function* (request, edit, { input }) {
  const { subtitle_file_id: fileId, font_file_id, encoding, language = null } = request;
  const font = font_file_id ? input(font_file_id) : undefined;
  let text: Text;
  if (fileId) {
    const source = input(fileId);
    const { cues, hasScript, guessed, warnings } = yield* readSubtitleFile(source, encoding, durationOf(edit));
    if (request.burn && hasScript) {
      const script = yield* need({ kind: "fileScript", source, encoding });
      const lost = [...guessed, ...(font ? [] : fontWarnings(script)), ...unusedLookWarnings(request)];
      return yield* burn(withWarnings(edit, ...lost), script, font);
    }
    text = { cues, tags: { language }, key: source.url, name: `The subtitles of file ${fileId}`, warnings };
  } else text = yield* generated(edit, request);
  const warned = withWarnings(edit, ...text.warnings);
  if (text.cues.length === 0) return warned;
  return request.burn ? yield* burnCues(warned, text.cues, request, font) : withTrack(warned, text);
};
