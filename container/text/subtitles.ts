import type { Size } from "../contract/geometry.ts";
import { DEFAULT_STYLE, type Script, type ScriptEvent, shownText, tokensOf } from "../subtitles/script.ts";
import { unbreakablePieces } from "./line-breaks.ts";
import type { RunWriter } from "./runs.ts";

// Gives a script Kerf's fonts and places to break its lines. Its styles and tags stay, and libass lays it out.

const FONT_NAME = /\\fn[^\\]*/g;
const KARAOKE = /\\[kK][fot]?[\d. ]*/g;
const DEFAULT_HEIGHT = 288;
/** Margins and wide letters leave about this share of a frame's width. */
const USABLE_WIDTH = 0.7;

async function withFonts(event: ScriptEvent, writer: RunWriter, lineLength: number): Promise<ScriptEvent> {
  const whole = shownText(event);
  // A place to break takes up letter spacing, so a line that surely fits gets none.
  const mayWrap = whole.split("\n").some((line) => line.length > lineLength) || /\\fs(\d|cx)/.test(event.text);
  let [text, restore] = ["", "\\r"];
  for (const { kind, value } of tokensOf(event.text)) {
    if (kind === "text") {
      const letters = await writer.lettersOf(value, whole);
      text += writer.write(mayWrap ? unbreakablePieces(letters) : [letters], restore);
    } else if (kind === "tags") {
      const tags = value.replace(FONT_NAME, "");
      text += `{${tags}}`;
      restore += tags.replace(/^[^\\]*/, "").replace(KARAOKE, "");
    } else text += value;
  }
  return { ...event, text };
}

export async function setSubtitles(script: Script, frame: Size, writer: RunWriter): Promise<Script> {
  const styles = [DEFAULT_STYLE, ...script.styles].map((style) => ({ ...style, Fontname: writer.family }));
  const width = ((Number(script.headers.PlayResY) || DEFAULT_HEIGHT) * frame.width) / frame.height;
  const events: ScriptEvent[] = [];
  for (const event of script.events) {
    const { Fontsize, ScaleX } = styles.findLast(({ Name }) => Name === (event.style ?? "Default")) ?? DEFAULT_STYLE;
    events.push(await withFonts(event, writer, (USABLE_WIDTH * width * 100) / (Number(Fontsize) * Number(ScaleX))));
  }
  return { ...script, styles, events };
}
