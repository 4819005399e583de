import { maxOf, minOf } from "../contract/numbers.ts";
import { longs, type Tables, words } from "./sfnt.ts";

// Builds a TrueType font from single glyphs. libass can read neither a variable font's weights nor an emoji's layers,
// and Chinese comes in a hundred files, so it gets one small font with the glyphs that a text needs.

export const UNITS_PER_EM = 1000;

export type Point = { x: number; y: number; isOnCurve: boolean };
export type Glyph = { advance: number; contours: Point[][] };

function writeGlyph({ contours }: Glyph): { data: Buffer; left: number } {
  const points = contours.flat();
  if (points.length === 0) return { data: Buffer.alloc(0), left: 0 };
  const box = [minOf, maxOf].flatMap((of) => [of(points, ({ x }) => x), of(points, ({ y }) => y)]);
  let count = 0;
  const ends = contours.map(({ length }) => {
    count += length;
    return count - 1;
  });
  const steps = (side: "x" | "y") => points.map((point, index) => point[side] - (points[index - 1]?.[side] ?? 0));
  const flags = Buffer.from(points.map(({ isOnCurve }) => Number(isOnCurve)));
  const data = Buffer.concat([words(contours.length, ...box, ...ends, 0), flags, words(...steps("x"), ...steps("y"))]);
  return { data, left: box[0] ?? 0 };
}

/** `glyphs` are by code point. The font's name and line metrics are left to `writeFont`. */
export function assembleFont(glyphs: Map<number, Glyph>): Tables {
  const sorted = [...glyphs].sort(([a], [b]) => a - b);
  const all = [{ advance: 0, contours: [] }, ...sorted.map(([, glyph]) => glyph)];
  const written = all.map(writeGlyph);
  const offsets = [0];
  for (const { data } of written) offsets.push((offsets.at(-1) ?? 0) + data.length);
  const groups = sorted.flatMap(([codePoint], index) => [codePoint, codePoint, index + 1]);
  const em = UNITS_PER_EM;
  const zeros = (count: number) => Array<number>(count).fill(0);
  return new Map([
    ["head", words(1, 0, 1, 0, 0, 0, 0x5f0f, 0x3cf5, 3, em, ...zeros(8), -em, -em, 2 * em, 2 * em, 0, 8, 2, 1, 0)],
    ["hhea", words(1, 0, 0, 0, 0, 2 * em, 0, 0, 2 * em, 1, ...zeros(7), all.length)],
    ["maxp", words(1, 0, all.length, 0x7fff, 0x7fff, 0, 0, 1, ...zeros(8))],
    ["OS/2", words(0, em, 400, 5, ...zeros(9), em / 20, em / 4, ...zeros(16), 0x40, ...zeros(7))],
    ["post", words(3, 0, 0, 0, -em / 8, em / 20, ...zeros(10))],
    ["hmtx", Buffer.concat(all.map(({ advance }, index) => words(advance, written[index]?.left ?? 0)))],
    ["loca", longs(offsets)],
    ["glyf", Buffer.concat(written.map(({ data }) => data))],
    [
      "cmap",
      Buffer.concat([words(0, 1, 3, 10, 0, 12, 12, 0), longs([16 + 4 * groups.length, 0, sorted.length, ...groups])]),
    ],
  ]);
}
