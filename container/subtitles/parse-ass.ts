import { type ParsedASS, parse } from "ass-compiler";
import type { Cue, StyledText, TextStyle } from "./cue.ts";
import { DEFAULT_STYLE, HEADERS, isSsa, type Script } from "./script.ts";

type Dialogue = ParsedASS["events"]["dialogue"][number];
type Style = Partial<ParsedASS["styles"]["style"][number]>;

const isOn = (value: string | undefined) => Boolean(Number(value));

/** SSA, the older form of ASS, adds 4 to a column for the top row and 8 for the middle row. */
const fromSsaAlignment = (value: number) => (value > 8 ? value - 5 : value > 4 ? value + 2 : value);

/** ASS writes a colour as blue, green, red. */
const colourOf = (bgr: string) => bgr.toLowerCase().replace(/(..)(..)(..)/, "$3$2$1");

function cueOf({ Start, End, Text }: Dialogue, named: Style, isOld: boolean): Cue {
  const initial: TextStyle = { bold: isOn(named.Bold), italic: isOn(named.Italic), underline: isOn(named.Underline) };
  const parts: StyledText[] = [];
  let [style, isDrawing] = [{ ...initial }, false];
  let alignment: number | undefined;
  for (const { tags, text } of Text.parsed) {
    for (const { b, i, u, c1, p, r, an, a } of tags) {
      if (r !== undefined) style = { ...initial };
      if (b !== undefined) style.bold = b > 0;
      if (i !== undefined) style.italic = i > 0;
      if (u !== undefined) style.underline = u > 0;
      if (c1 !== undefined) style.colour = /^[\da-f]{6}$/i.test(c1) ? colourOf(c1) : undefined;
      if (p !== undefined) isDrawing = p > 0;
      alignment ??= an ?? (a && fromSsaAlignment(a));
    }
    // In drawing mode the text is a vector path. The mode lasts until \p0, across any other tags.
    if (isDrawing) continue;
    parts.push({ ...style, text: text.replaceAll("\\N", "\n").replaceAll("\\n", " ").replaceAll("\\h", "\u00a0") });
  }
  const ofStyle = Number(named.Alignment);
  return {
    startSeconds: Start,
    endSeconds: End,
    parts,
    alignment: alignment ?? (isOld ? fromSsaAlignment(ofStyle) : ofStyle),
  };
}

/** The parser would drop the text after a Unicode line separator. */
const parseLines = (lines: string[]) => parse(lines.join("\n").replace(/[\u2028\u2029]/g, "\\N"));

/** Parses ASS or SSA. Fonts, sizes, exact positions, effects and drawings are left out. */
export function parseAss(lines: string[]): Cue[] {
  const { info, styles, events } = parseLines(lines);
  const named = new Map(styles.style.map((style) => [style.Name, style]));
  // An effect often repeats one line on several layers, and the viewer should read it once.
  const distinct = new Map(
    events.dialogue
      .filter((dialogue) => dialogue.Text)
      .map((dialogue) => [`${dialogue.Start} ${dialogue.End} ${dialogue.Text.combined}`, dialogue]),
  );
  return [...distinct.values()].map((dialogue) => cueOf(dialogue, named.get(dialogue.Style) ?? {}, isSsa(info)));
}

/** The values that `given` has for these names. */
function picked(names: readonly string[], given: object): Record<string, string> {
  return Object.fromEntries(Object.entries(given).filter(([name, value]) => names.includes(name) && value));
}

/** Parses ASS or SSA with all that decides its look, except the fonts and pictures that it embeds. */
export function parseAssScript(lines: string[]): Script {
  const { info, styles, events } = parseLines(lines);
  const fields = Object.keys(DEFAULT_STYLE).filter((field) => field !== "Encoding");
  return {
    headers: picked(HEADERS, info),
    styles: styles.style.map((style) => ({ ...DEFAULT_STYLE, ...picked(fields, style) })),
    events: events.dialogue
      .filter(({ Text, Start, End }) => Text && Start >= 0 && End > Start)
      .map(({ Start, End, Text, Style, Layer, MarginL, MarginR, MarginV, Effect }) => ({
        ...{ startSeconds: Start, endSeconds: End, text: Text.raw, style: Style, layer: Layer || 0 },
        margins: [MarginL, MarginR, MarginV].map((margin) => margin || 0),
        // libass knows an effect only by its capital letter.
        effect: Object.values(Effect ?? {})
          .join(";")
          .replace(/^./, (letter) => letter.toUpperCase()),
      })),
  };
}
