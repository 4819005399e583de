import type { Cue, StyledText, TextStyle } from "./cue.ts";

// The markup inside a cue of SRT or WebVTT. Anything that only resembles a tag, as in "a < b and c > d", is text.

/** SRT has no standard. These are the HTML tags and the ASS override blocks that its players understand. */
const SRT_TAG = /(<\/?(?:[bius]|em|strong|br ?\/?|(?:font|span)(?:\s[^<>\n]*=[^<>\n]*)?)>|\{\\[^{}\n]*\})/i;
const WEBVTT_TAG = /(<\/?(?:[biucv]|ruby|rt|lang|font|br ?\/?)(?:[.\s][^<>\n]*)?>|<[\d:]+\.\d+>|\{\\an\d\})/i;

const ENTITIES = new Map(
  Object.entries({ amp: "&", lt: "<", gt: ">", quot: '"', apos: "'", nbsp: "\u00a0", lrm: "\u200e", rlm: "\u200f" }),
);

/** WebVTT's colour classes, which are also the names that SRT files use. */
export const COLOURS = new Map(
  Object.entries({
    white: "ffffff",
    lime: "00ff00",
    cyan: "00ffff",
    red: "ff0000",
    yellow: "ffff00",
    magenta: "ff00ff",
    blue: "0000ff",
    black: "000000",
    green: "008000",
  }),
);

function decodeEntities(text: string): string {
  return text.replace(/&(?:([a-z]+)|#(\d{1,7}|x[\da-f]{1,6}));/gi, (entity, name?: string, number?: string) => {
    const code = Number(`0${number}`);
    return name ? (ENTITIES.get(name) ?? entity) : code <= 0x10ffff ? String.fromCodePoint(code) : entity;
  });
}

function colourIn(tag: string): string | undefined {
  const value = /(?:color\s*[=:]\s*["']?#?|^<c\.)(\w+)/.exec(tag)?.[1] ?? "";
  return /^[\da-f]{6}$/.test(value) ? value : COLOURS.get(value);
}

const STYLES = new Map<string | undefined, keyof Omit<TextStyle, "colour">>([
  ["b", "bold"],
  ["strong", "bold"],
  ["i", "italic"],
  ["em", "italic"],
  ["u", "underline"],
]);

export function parseMarkup(source: string, format: "srt" | "vtt"): Pick<Cue, "parts" | "alignment"> {
  const parts: StyledText[] = [];
  const style: TextStyle = {};
  const colours: (string | undefined)[] = [];
  let alignment: number | undefined;
  for (const [index, token] of source.split(format === "srt" ? SRT_TAG : WEBVTT_TAG).entries()) {
    if (index % 2 === 0) {
      parts.push({ ...style, colour: colours.at(-1), text: format === "vtt" ? decodeEntities(token) : token });
      continue;
    }
    const tag = token.toLowerCase();
    const [, closes, name] = /^<(\/?)([a-z]+)/.exec(tag) ?? [];
    const property = STYLES.get(name);
    if (property) style[property] = !closes;
    else if (name === "br") parts.push({ text: "\n" });
    else if (name === "font" || name === "span" || name === "c") {
      if (closes) colours.pop();
      else colours.push(colourIn(tag) ?? colours.at(-1));
    }
    for (const [, letter, state] of tag.matchAll(/\\([biu])([01])/g))
      style[STYLES.get(letter) ?? "italic"] = state === "1";
    alignment ??= Number(/\\an(\d)/.exec(tag)?.[1]) || undefined;
  }
  return { parts, alignment };
}
