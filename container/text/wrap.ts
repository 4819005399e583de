import type { Size } from "../contract/geometry.ts";
import { maxOf, sumOf } from "../contract/numbers.ts";
import type { Extent } from "./face.ts";
import type { Letter } from "./fonts.ts";
import { unbreakablePieces } from "./line-breaks.ts";
import { extentOf } from "./runs.ts";

// Breaks a title into lines, and finds a size at which they fit.

const LEAST_FONT_SIZE = 6;
/** To keep a word whole, text may shrink to this share of its size. */
const LEAST_SHARE = 0.5;
/** The least room between the ink of two lines, in ems. */
const LINE_GAP = 0.08;

type Piece = { letters: Letter[]; width: number; trimmedWidth: number };
export type Line = Extent & { letters: Letter[]; paragraph: number };

const trimmed = (letters: Letter[]) => letters.slice(0, letters.findLastIndex(({ text }) => text !== " ") + 1);
const pieceOf = (letters: Letter[]): Piece => ({
  letters,
  width: extentOf(letters).width,
  trimmedWidth: extentOf(trimmed(letters)).width,
});

function fill(pieces: Piece[], room: number): Letter[][] {
  const lines: Letter[][] = [[]];
  let used = 0;
  for (const { letters, width, trimmedWidth } of pieces) {
    if (used > 0 && used + trimmedWidth > room + 1e-6) {
      lines.push([]);
      used = 0;
    }
    lines.at(-1)?.push(...letters);
    used += width;
  }
  return lines;
}

/** Makes the lines as even as their number allows, so that the last is not one word. */
function wrap(whole: Piece[], room: number): Letter[][] {
  const pieces = whole.flatMap((piece) =>
    piece.trimmedWidth > room + 1e-6 ? piece.letters.map((letter) => pieceOf([letter])) : piece,
  );
  const count = fill(pieces, room).length;
  let [narrow, wide] = [0, room];
  while (count > 1 && wide - narrow > 0.05) {
    const middle = (narrow + wide) / 2;
    if (fill(pieces, middle).length > count) narrow = middle;
    else wide = middle;
  }
  return fill(pieces, wide).map(trimmed);
}

/** `lineHeight`, the returned `pitch` and `margin`, which surrounds the text, are in ems. */
export function fitText(paragraphs: Letter[][], wanted: number, room: Size, lineHeight: number, margin: number) {
  const pieces = paragraphs.map((letters) => unbreakablePieces(letters).map(pieceOf));
  const widest = maxOf(pieces.flat(), ({ trimmedWidth }) => trimmedWidth) + 2 * margin;
  const whole = widest > 0 ? Math.floor(room.width / widest) : wanted;
  const sizeOf = (pixels: number) => Math.max(LEAST_FONT_SIZE, Math.round(pixels));
  let fontSize = sizeOf(Math.min(wanted, Math.max(whole, wanted * LEAST_SHARE)));
  for (; ; fontSize = sizeOf(Math.floor(fontSize * 0.95))) {
    const lines = pieces.flatMap((own, paragraph) =>
      wrap(own, room.width / fontSize - 2 * margin).map(
        (letters): Line => ({ letters, paragraph, ...extentOf(letters) }),
      ),
    );
    const reach = ([index, { above }]: [number, Line]) => above + (lines[index - 1]?.below ?? -Infinity) + LINE_GAP;
    const pitch = Math.max(lineHeight, maxOf([...lines.entries()], reach));
    const fits =
      (sumOf(lines, () => pitch) + 2 * margin) * fontSize <= room.height &&
      lines.every(({ width }) => (width + 2 * margin) * fontSize <= room.width + 1);
    if (fits || fontSize === LEAST_FONT_SIZE) return { lines, fontSize, pitch };
  }
}
