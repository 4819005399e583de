import { createHash } from "node:crypto";
import * as hb from "harfbuzzjs";
import { KerfError } from "../contract/errors.ts";
import { type Glyph, type Point, UNITS_PER_EM } from "./assemble.ts";
import { lineMetricsOf, readTables, tableOf, writeTables } from "./sfnt.ts";

// One font file. It is shaped by HarfBuzz, as it is in libass, so text measures here what it will measure there.

/** In ems. `above` and `below` are how far the ink reaches from the baseline. */
export type Extent = { width: number; above: number; below: number };
export type Face = Awaited<ReturnType<typeof readFace>>;

async function readFace(bytes: Buffer, weight: number | undefined) {
  const tables = await readTables(bytes);
  for (const tag of ["cmap", "hmtx", "maxp"]) tableOf(tables, tag);
  if (!["glyf", "CFF ", "CFF2"].some((tag) => tables.has(tag))) throw new Error("It has no outlines");
  const face = new hb.Face(new hb.Blob(writeTables(tables)));
  const font = new hb.Font(face);
  font.setScale(UNITS_PER_EM, UNITS_PER_EM);
  if (weight) font.setVariations([new hb.Variation("wght", weight)]);
  const characters = new Set(face.collectUnicodes());
  if (characters.size === 0) throw new Error("It has no characters");
  const buffer = new hb.Buffer();

  function shape(text: string) {
    buffer.reset();
    buffer.addText(text);
    buffer.guessSegmentProperties();
    hb.shape(font, buffer);
    return buffer.getGlyphInfosAndPositions();
  }

  function measure(text: string): Extent {
    let [width, above, below] = [0, -Infinity, -Infinity];
    for (const { codepoint: id, xAdvance = 0, yOffset = 0 } of shape(text)) {
      const { yBearing = 0, height = 0 } = font.glyphExtents(id) ?? {};
      width += xAdvance;
      if (height === 0) continue;
      above = Math.max(above, yOffset + yBearing);
      below = Math.max(below, -(yOffset + yBearing + height));
    }
    return { width: width / UNITS_PER_EM, above: above / UNITS_PER_EM, below: below / UNITS_PER_EM };
  }

  /** Only for TrueType outlines, whose curves have one control point. */
  function glyph(id: number): Glyph {
    const contours: Point[][] = [];
    for (const { type, values } of font.glyphToJson(id)) {
      if (type === "M") contours.push([]);
      for (let at = 0; at < values.length; at += 2) {
        const [x = 0, y = 0] = values.slice(at, at + 2).map(Math.round);
        contours.at(-1)?.push({ x, y, isOnCurve: at === values.length - 2 });
      }
    }
    return { advance: font.glyphHAdvance(id), contours };
  }

  return {
    ...{ tables, measure, glyph, metrics: lineMetricsOf(tables) },
    id: createHash("sha256").update(bytes).digest("hex").slice(0, 16),
    has: (character: string) => characters.has(character.codePointAt(0) ?? 0),
    glyphIds: (text: string) => shape(text).flatMap(({ codepoint: id, xAdvance }) => (xAdvance ? id : [])),
    /** A colour glyph's layers, from the bottom. */
    layers(id: number) {
      const palette = face.getColorPalettes()[0]?.colors ?? [];
      return face
        .getGlyphColorLayers(id)
        .map((layer) => ({ id: layer.glyph, colour: palette[layer.colorIndex ?? -1] }));
    },
  };
}

/** `subject` is how an error names the file. `weight` is for a variable font. */
export const openFace = (bytes: Buffer, subject: string, weight?: number): Promise<Face> =>
  readFace(bytes, weight).catch((cause: unknown) => {
    const message = `${subject} is not a usable font. It must be a whole TTF, OTF, TTC, WOFF or WOFF2 file with outlines.`;
    throw new KerfError("VIDEO_004", message, { cause });
  });
