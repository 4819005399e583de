import { randomUUID } from "node:crypto";
import { escapeText, SOFT_BREAK } from "../subtitles/script.ts";
import { assembleFont, type Glyph, UNITS_PER_EM } from "./assemble.ts";
import type { Extent, Face } from "./face.ts";
import type { Fonts, Letter } from "./fonts.ts";
import { writeFont } from "./sfnt.ts";

// Writes letters as ASS text that names the font of every run, and collects those fonts.

/** Emoji and their layers get code points from this private plane, whose characters are read from left to right. */
const FIRST_PRIVATE_POINT = 0x100000;
const [ISOLATE, END_ISOLATE] = ["\u2066", "\u2069"];
const BLANK: Glyph = { advance: 0, contours: [] };

export const hex = (level: number) => Math.round(level).toString(16).padStart(2, "0");
export const bgr = ({ red, green, blue }: Record<"red" | "green" | "blue", number>) =>
  `&H${[blue, green, red].map(hex).join("")}&`;

/** Joins neighbours that one font shapes together. */
function runsOf(letters: Letter[]): Letter[] {
  const runs: Letter[] = [];
  for (const letter of letters) {
    const last = runs.at(-1);
    if (letter.kind === "font" && last?.kind === "font" && last.face === letter.face) last.text += letter.text;
    else runs.push({ ...letter });
  }
  return runs;
}

export function extentOf(letters: Letter[]): Extent {
  const extents = runsOf(letters).map(({ text, face, kind }) => ({
    ...face.measure(text),
    ...(kind === "emoji" && { above: 0.88, below: 0.12 }),
  }));
  return extents.reduce(
    (sum, one) => ({
      width: sum.width + one.width,
      above: Math.max(sum.above, one.above),
      below: Math.max(sum.below, one.below),
    }),
    { width: 0, above: -Infinity, below: -Infinity },
  );
}

export type RunWriter = ReturnType<typeof newRunWriter>;

export function newRunWriter(fonts: Fonts) {
  const { main } = fonts;
  const familyOf = (face: Face) => `k${main.id}${face.id}`;
  const faces = new Set([main]);
  const assembled = { family: `k${randomUUID()}`, glyphs: new Map<number, Glyph>() };
  const privatePoints = new Map<string, number>();

  function added(codePoint: number, glyph: () => Glyph): string {
    if (!assembled.glyphs.has(codePoint)) assembled.glyphs.set(codePoint, glyph());
    return String.fromCodePoint(codePoint);
  }
  function addedPrivately(key: string, glyph: () => Glyph): string {
    const point = privatePoints.get(key) ?? FIRST_PRIVATE_POINT + privatePoints.size;
    privatePoints.set(key, point);
    return added(point, glyph);
  }

  /** The layers have no width, so each is drawn over the last. A blank then takes up the emoji's room. */
  function emoji(face: Face, id: number, restore: string): string {
    const layers = face.layers(id).map(({ id: layer, colour = { red: 0, green: 0, blue: 0 } }) => {
      const character = addedPrivately(`layer ${layer}`, () => ({ ...face.glyph(layer), advance: 0 }));
      return `{\\1c${bgr(colour)}\\2c${bgr(colour)}}${character}`;
    });
    const room = addedPrivately(`room ${id}`, () => ({ ...BLANK, advance: face.glyph(id).advance }));
    const plain = "{\\3a&HFF&\\4a&HFF&\\bord0\\shad0\\fsp0\\b0}";
    return `${ISOLATE}${plain}${layers.join("")}{${restore}\\fn${assembled.family}}${room}${END_ISOLATE}`;
  }

  function written({ text, face, kind }: Letter, restore: string): string {
    if (kind === "font") return escapeText(text).replaceAll(SOFT_BREAK, "\\n");
    if (kind === "emoji")
      return face
        .glyphIds(text)
        .map((id) => emoji(face, id, restore))
        .join("");
    const point = (character: string) => character.codePointAt(0) ?? 0;
    const glyphOf = (character: string): Glyph => {
      if (kind === "missing") return /\s/.test(character) ? { ...BLANK, advance: UNITS_PER_EM / 2 } : face.glyph(0);
      const [id] = face.glyphIds(character);
      return id === undefined ? BLANK : face.glyph(id);
    };
    const copy = (character: string) =>
      point(character) < FIRST_PRIVATE_POINT
        ? added(point(character), () => glyphOf(character))
        : addedPrivately(character, () => glyphOf(character));
    return Array.from(text, copy).join("");
  }

  /** A line may break between `pieces`. `restore` are the tags that bring back the present style. */
  function write(pieces: Letter[][], restore: string): string {
    let [text, current] = ["", ""];
    function add(family: string, more: string): void {
      text += family === current ? more : `{\\fn${family}}${more}`;
      current = family;
    }
    for (const [index, piece] of pieces.entries()) {
      // In the assembled font, a space has no width.
      if (index > 0 && !/[ \n]$/.test(pieces[index - 1]?.at(-1)?.text ?? ""))
        add(
          assembled.family,
          added(0x20, () => BLANK),
        );
      for (const run of runsOf(piece)) {
        if (run.kind === "font") faces.add(run.face);
        add(run.kind === "font" ? familyOf(run.face) : assembled.family, written(run, restore));
      }
    }
    return text;
  }

  /** The files of the fonts that the written text needs, by family. */
  function files(): [string, Buffer][] {
    const all = [...faces].map((face) => ({ family: familyOf(face), tables: face.tables }));
    if (assembled.glyphs.size > 0) all.push({ family: assembled.family, tables: assembleFont(assembled.glyphs) });
    return all.map(({ family, tables }) => [family, writeFont(tables, family, main.metrics)]);
  }

  return { ...fonts, family: familyOf(main), write, files };
}
