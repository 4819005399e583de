import { clockTime } from "../contract/values.ts";

// An ASS script as plain data. Whatever is drawn into frames is one of these.

export const DEFAULT_STYLE = {
  ...{ Name: "Default", Fontname: "Arial", Fontsize: "16", PrimaryColour: "&Hffffff", SecondaryColour: "&Hffffff" },
  ...{ OutlineColour: "&H0", BackColour: "&H0", Bold: "0", Italic: "0", Underline: "0", StrikeOut: "0" },
  ...{ ScaleX: "100", ScaleY: "100", Spacing: "0", Angle: "0", BorderStyle: "1", Outline: "1", Shadow: "0" },
  ...{ Alignment: "2", MarginL: "10", MarginR: "10", MarginV: "10" },
  // With -1, libass takes each line's direction from its text. Otherwise a full stop in Hebrew or Arabic ends up on
  // the right, at the start of the sentence.
  Encoding: "-1",
};
export type Style = typeof DEFAULT_STYLE;

/** The headers that change how a script looks. */
export const HEADERS = [
  ...(["ScriptType", "PlayResX", "PlayResY", "LayoutResX", "LayoutResY"] as const),
  ...(["WrapStyle", "ScaledBorderAndShadow", "Kerning"] as const),
];

/** `text` has ASS's override tags and escapes. `margins` are left, right and vertical. */
export type ScriptEvent = {
  startSeconds: number;
  endSeconds: number;
  text: string;
  style?: string;
  layer?: number;
  margins?: number[];
  effect?: string;
};

export type Script = {
  headers: Partial<Record<(typeof HEADERS)[number], string>>;
  styles: Style[];
  events: ScriptEvent[];
};

export const isSsa = (headers: { ScriptType?: string }) => headers.ScriptType?.toLowerCase() === "v4.00";

/** An invisible character. It keeps text from being read as markup in a format that has no way to escape it. */
export const WORD_JOINER = "\u2060";

/** Writes text so that libass draws it as it is, whatever follows it. */
export const escapeText = (text: string) =>
  text.replaceAll("\\", `\\${WORD_JOINER}`).replace(/[{}]/g, "\\$&").replaceAll("\n", "\\N");

const ESCAPES: Record<string, string> = { N: "\n", h: "\u00a0" };
/** Stands for `\n`, which is a line break or a space, depending on the style of wrapping. */
export const SOFT_BREAK = "\r";

export type Token = { kind: "tags" | "text" | "drawing"; value: string };

/** Divides an event's text. Tags lose their braces, and text loses its escapes. */
export function tokensOf(written: string): Token[] {
  const tokens: Token[] = [];
  const lastBrace = written.lastIndexOf("}");
  let isDrawing = false;
  for (let at = 0; at < written.length; at++) {
    let value = written.charAt(at);
    if (value === "{" && at < lastBrace) {
      const tags = written.slice(at + 1, written.indexOf("}", at));
      for (const [, scale] of tags.matchAll(/\\p *(\d+)/g)) isDrawing = Number(scale) > 0;
      tokens.push({ kind: "tags", value: tags });
      at += tags.length + 1;
      continue;
    }
    if (!isDrawing && value === "\\" && /[Nnh{}]/.test(written.charAt(at + 1))) {
      const letter = written.charAt(++at);
      value = letter === "n" ? SOFT_BREAK : (ESCAPES[letter] ?? letter);
    }
    const [last, kind] = [tokens.at(-1), isDrawing ? ("drawing" as const) : ("text" as const)];
    if (last?.kind === kind) last.value += value;
    else tokens.push({ kind, value });
  }
  return tokens;
}

export const shownText = ({ text }: ScriptEvent) =>
  tokensOf(text)
    .flatMap(({ kind, value }) => (kind === "text" ? value : []))
    .join("");

/** Keeps some of a script's events, and the styles that those use. */
export function withEvents(script: Script, keep: (event: ScriptEvent) => boolean): Script {
  const events = script.events.filter(keep);
  const resets = (text: string) => Array.from(text.matchAll(/\\r([^\\}]+)/g), ([, name = ""]) => name.trim());
  const used = new Set(events.flatMap(({ style, text }) => [style, ...resets(text)]));
  return { ...script, events, styles: script.styles.filter(({ Name }) => Name === "Default" || used.has(Name)) };
}

const COLOUR_FIELDS = ["PrimaryColour", "SecondaryColour", "OutlineColour", "BackColour"] as const;

/** Changes the red, green and blue of every colour in a script's styles and tags. */
export function withColours(script: Script, change: (levels: number[]) => number[]): Script {
  // ASS writes a colour as AABBGGRR.
  function changed(value: number): string {
    const levels = change([0, 8, 16].map((shift) => (value >>> shift) & 255));
    return `&H${Buffer.from([value >>> 24, ...levels.toReversed()]).toString("hex")}`;
  }
  const inField = (text: string) => changed(Number(text.replace(/&H/i, "0x").replace("&", "")));
  const inTags = (tags: string) =>
    tags.replace(/(\\[1-4]?c)[&H ]*([\da-f]+)/gi, (_, name, digits) => name + changed(Number.parseInt(digits, 16)));
  return {
    ...script,
    styles: script.styles.map((style) => ({
      ...style,
      ...Object.fromEntries(COLOUR_FIELDS.map((field) => [field, inField(style[field])])),
    })),
    events: script.events.map((event) => ({ ...event, text: event.text.replace(/\{[^{}]*\}/g, inTags) })),
  };
}

/** h:mm:ss.ff */
const assTime = (seconds: number) => clockTime(Math.round(seconds * 100) / 100).replace(/^0|.$/g, "");

export function writeScript({ headers, styles, events }: Script): string {
  const fields = Object.keys(DEFAULT_STYLE) as (keyof Style)[];
  const dialogue = ({ layer = 0, style = "Default", margins = [0, 0, 0], effect = "", ...event }: ScriptEvent) =>
    `Dialogue: ${[layer, assTime(event.startSeconds), assTime(event.endSeconds), style, "", ...margins, effect, event.text]}`;
  return [
    "[Script Info]",
    ...HEADERS.flatMap((name) => (headers[name] ? `${name}: ${headers[name]}` : [])),
    ...["YCbCr Matrix: None", "", isSsa(headers) ? "[V4 Styles]" : "[V4+ Styles]", `Format: ${fields.join(", ")}`],
    ...styles.map((style) => `Style: ${fields.map((field) => style[field])}`),
    ...["", "[Events]", "Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text"],
    ...[...events.map(dialogue), ""],
  ].join("\n");
}
