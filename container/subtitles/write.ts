import { clockTime } from "../contract/values.ts";
import { type Cue, plainTextOf, type StyledText } from "./cue.ts";
import { COLOURS } from "./markup.ts";
import { DEFAULT_STYLE, type Script, WORD_JOINER, writeScript } from "./script.ts";

const timing = (cue: Cue) => `${clockTime(cue.startSeconds)} --> ${clockTime(cue.endSeconds)}`;

function withStyleTags({ bold, italic, underline }: StyledText, text: string): string {
  const tags = [bold && "b", italic && "i", underline && "u"].filter(Boolean);
  return tags.reduce<string>((inner, tag) => `<${tag}>${inner}</${tag}>`, text);
}

/** SRT cannot escape anything, so players take text such as "a < b and c > d" for a tag. */
export const fitsSrt = (cues: Cue[]) => cues.every((cue) => !/<[^<]*>|\{\\|\{\w:|-->/.test(plainTextOf(cue)));

export function toSrt(cues: Cue[]): string {
  const written = (part: StyledText) =>
    withStyleTags(part, part.colour ? `<font color="#${part.colour}">${part.text}</font>` : part.text);
  const blocks = cues.map((cue, index) => {
    const place = cue.alignment ? `{\\an${cue.alignment}}` : "";
    return `${index + 1}\n${timing(cue).replaceAll(".", ",")}\n${place}${cue.parts.map(written).join("")}\n\n`;
  });
  return blocks.join("");
}

const WEBVTT_CLASSES = new Map([...COLOURS].filter(([name]) => name !== "green").map(([name, rgb]) => [rgb, name]));

function webVttSettings({ alignment = 2 }: Cue): string {
  const line = ["", " line:50%", " line:0"][Math.floor((alignment - 1) / 3)];
  return `${line}${[" align:left", "", " align:right"][(alignment - 1) % 3]}`;
}

export function toWebVtt(cues: Cue[], header?: string): string {
  function written(part: StyledText): string {
    const text = part.text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
    const colour = WEBVTT_CLASSES.get(part.colour ?? "");
    const time = part.spokenSeconds === undefined ? "" : `<${clockTime(part.spokenSeconds)}>`;
    return time + withStyleTags(part, colour ? `<c.${colour}>${text}</c>` : text);
  }
  const blocks = cues.map((cue) => `${timing(cue)}${webVttSettings(cue)}\n${cue.parts.map(written).join("")}\n\n`);
  return `WEBVTT\n${header ? `${header}\n` : ""}\n${blocks.join("")}`;
}

type AssOptions = {
  /** In a frame that is 288 units high. */
  fontSize?: number;
  /** The file is input for FFmpeg's mov_text encoder, which shows a brace as it is and does not know `\{`. */
  forMovText?: boolean;
};

function assText(part: StyledText, forMovText: boolean): string {
  const literal = part.text.replace(/\\(?=[Nnh{}]|$)|\{(?=\\)/g, `$&${WORD_JOINER}`);
  const text = (forMovText ? literal : literal.replace(/[{}]/g, "\\$&")).replaceAll("\n", "\\N");
  const styles = [part.bold && "b", part.italic && "i", part.underline && "u"].filter(Boolean);
  const colour = part.colour?.replace(/(..)(..)(..)/, "$3$2$1");
  const opening = [...styles.map((tag) => `{\\${tag}1}`), colour ? `{\\c&H${colour}&}` : ""].join("");
  const closing = [...styles.map((tag) => `{\\${tag}0}`), colour ? "{\\c&Hffffff&}" : ""].join("");
  return opening + text + closing;
}

export function toScript(cues: Cue[], { fontSize = 16, forMovText = false }: AssOptions = {}): Script {
  const events = cues.map(({ startSeconds, endSeconds, parts, alignment }) => {
    const text = parts.map((part) => assText(part, forMovText)).join("");
    return { startSeconds, endSeconds, text: alignment ? `{\\an${alignment}}${text}` : text };
  });
  return {
    headers: { ScriptType: "v4.00+", PlayResX: "384", PlayResY: "288", ScaledBorderAndShadow: "yes" },
    styles: [{ ...DEFAULT_STYLE, Fontsize: `${fontSize}` }],
    events,
  };
}

export const toAss = (cues: Cue[], options?: AssOptions) => writeScript(toScript(cues, options));
