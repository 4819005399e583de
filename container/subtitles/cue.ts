// The one model of subtitles. Every format is parsed into cues, and every format is written from cues.

/** `colour` is six hexadecimal digits, in the order red, green, blue. */
export type TextStyle = { bold?: boolean; italic?: boolean; underline?: boolean; colour?: string };

/** A run of plain text in one style. The text may hold line feeds, and holds no markup. */
export type StyledText = TextStyle & {
  text: string;
  /** When a word of a published video's captions is spoken. It lets the Worker cut a cue to a token's range. */
  spokenSeconds?: number;
};

export type Cue = {
  startSeconds: number;
  endSeconds: number;
  parts: StyledText[];
  /** Where the cue is on screen, as on a numeric keypad: 7 is top left. Absent for the usual place, which is 2. */
  alignment?: number;
};

const USUAL_ALIGNMENT = 2;
/** More cues than this would not fit on a screen. Karaoke effects can show thousands at once. */
const MAX_SHOWN_AT_ONCE = 20;

export const plainTextOf = ({ parts }: Cue) => parts.map(({ text }) => text).join("");

const sameStyle = (a: TextStyle, b: TextStyle) =>
  a.bold === b.bold && a.italic === b.italic && a.underline === b.underline && a.colour === b.colour;

/** Joins neighbours in the same style, and removes control characters and blank lines, which would end a cue early. */
function tidyParts(parts: StyledText[]): StyledText[] {
  const tidy: StyledText[] = [];
  let [pendingSpace, isFirst] = ["", true];
  for (const { text, bold, italic, underline, colour } of parts) {
    const style = {
      ...(bold && { bold }),
      ...(italic && { italic }),
      ...(underline && { underline }),
      ...(colour && { colour }),
    };
    const plain = text.replace(/[^\P{Cc}\t\n]/gu, "").replace(/[\u2028\u2029]/g, "\n");
    for (const [token] of plain.matchAll(/[ \t\n]+|[^ \t\n]+/g)) {
      if (/^[ \t\n]/.test(token)) {
        pendingSpace += token;
        continue;
      }
      const space = isFirst ? "" : pendingSpace.includes("\n") ? "\n" : pendingSpace;
      const last = tidy.at(-1);
      // A space between two styles goes to the plainer one, so that it is not underlined by mistake.
      if (last && sameStyle(last, style)) last.text += space + token;
      else if (last && Object.keys(last).length === 1) {
        last.text += space;
        tidy.push({ ...style, text: token });
      } else tidy.push({ ...style, text: space + token });
      [pendingSpace, isFirst] = ["", false];
    }
  }
  return tidy;
}

/** The last step of every parser. It tidies the cues, drops those that show nothing, and sorts them by time. */
export function tidyCues(cues: Cue[]): Cue[] {
  return cues
    .map(({ startSeconds, endSeconds, parts, alignment = USUAL_ALIGNMENT }) => ({
      startSeconds,
      endSeconds,
      parts: tidyParts(parts),
      ...(alignment >= 1 && alignment <= 9 && alignment !== USUAL_ALIGNMENT && { alignment: Math.floor(alignment) }),
    }))
    .filter((cue) => cue.parts.length > 0 && cue.endSeconds > cue.startSeconds)
    .sort((a, b) => a.startSeconds - b.startSeconds);
}

/** For formats that show one cue at a time. While cues overlap, one cue holds all their lines. */
export function withoutOverlaps(cues: Cue[]): Cue[] {
  const sorted = cues.toSorted((a, b) => a.startSeconds - b.startSeconds);
  const edges = [...new Set(cues.flatMap((cue) => [cue.startSeconds, cue.endSeconds]))].sort((a, b) => a - b);
  let [shown, next]: [Cue[], number] = [[], 0];
  return edges.flatMap((startSeconds, index) => {
    for (let cue = sorted[next]; cue && cue.startSeconds <= startSeconds; cue = sorted[++next]) shown.push(cue);
    shown = shown.filter((cue) => cue.endSeconds > startSeconds);
    const parts = shown.slice(-MAX_SHOWN_AT_ONCE).flatMap((cue) => [{ text: "\n" }, ...cue.parts]);
    return tidyCues([{ startSeconds, endSeconds: edges[index + 1] ?? startSeconds, parts }]);
  });
}
