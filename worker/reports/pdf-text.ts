import fontkit from "@cantoo/fontkit";
import type { Color, PDFDocument, PDFFont, PDFPage } from "@cantoo/pdf-lib";
import { sumOf } from "../../container/contract/numbers.ts";

export type LoadFont = (name: "regular.ttf" | "bold.ttf" | "fallback.woff") => Promise<ArrayBuffer>;
export type Style = { size: number; color: Color; isBold?: boolean };
export type Typesetter = Awaited<ReturnType<typeof createTypesetter>>;

type Face = { font: PDFFont; has(character: string): boolean };

const RIGHT_TO_LEFT = "\\p{Script=Arabic}\\p{Script=Hebrew}\\p{Script=Syriac}\\p{Script=Thaana}\\p{Script=Nko}";
/** The font engine shapes and reverses a run by its first letter's script, so each direction needs runs of its own. */
const RIGHT_TO_LEFT_RUN = new RegExp(
  `([${RIGHT_TO_LEFT}](?:[${RIGHT_TO_LEFT}\\p{M} _-]*[${RIGHT_TO_LEFT}\\p{M}])?)`,
  "u",
);
const REPLACEMENT = "\ufffd";

/** macOS stores accents apart from their letters. Invisible characters have no glyph worth drawing. */
const printable = (text: string) => text.normalize("NFC").replace(/[\p{Cc}\p{Cf}\p{Variation_Selector}]/gu, "");

/**
 * Draws text in any script. DejaVu covers Latin, Greek, Cyrillic, Arabic and Hebrew. Unifont is large and plain, so it
 * is loaded only if `names` need it. A character that neither font has is drawn as a replacement mark.
 */
export async function createTypesetter(document: PDFDocument, load: LoadFont, names: string[]) {
  document.registerFontkit(fontkit);
  async function open(name: Parameters<LoadFont>[0]): Promise<Face> {
    const font = await document.embedFont(await load(name), { subset: true });
    const known = new Set(font.getCharacterSet());
    return { font, has: (character) => known.has(character.codePointAt(0) ?? 0) };
  }
  const [regular, bold] = [await open("regular.ttf"), await open("bold.ttf")];
  const fallback = [...printable(names.join(""))].every(regular.has) ? [] : [await open("fallback.woff")];

  function runsOf(text: string, { isBold }: Style): { text: string; font: PDFFont }[] {
    const faces = [...(isBold ? [bold] : []), regular, ...fallback];
    return printable(text)
      .split(RIGHT_TO_LEFT_RUN)
      .flatMap((part) => {
        const runs: { text: string; font: PDFFont }[] = [];
        for (const character of part) {
          const face = faces.find(({ has }) => has(character));
          const next = face ? { text: character, font: face.font } : { text: REPLACEMENT, font: regular.font };
          const last = runs.at(-1);
          if (last?.font === next.font) last.text += next.text;
          else runs.push(next);
        }
        return runs;
      });
  }

  const widthOf = (text: string, style: Style) =>
    sumOf(runsOf(text, style), (run) => run.font.widthOfTextAtSize(run.text, style.size));

  return {
    widthOf,
    draw(page: PDFPage, text: string, x: number, y: number, style: Style): void {
      let at = x;
      for (const { text: part, font } of runsOf(text, style)) {
        page.drawText(part, { x: at, y, font, size: style.size, color: style.color });
        at += font.widthOfTextAtSize(part, style.size);
      }
    },
    /** Breaks at spaces, and inside a word only when it is wider than a line. */
    wrap(text: string, maxWidth: number, style: Style): string[] {
      const lines = [{ text: "", width: 0 }];
      const words = text.split(/(?<= )/);
      for (const part of words.flatMap((word) => (widthOf(word, style) > maxWidth ? [...word] : [word]))) {
        const width = widthOf(part, style);
        const last = lines.at(-1);
        if (last && last.width + width <= maxWidth)
          Object.assign(last, { text: last.text + part, width: last.width + width });
        else lines.push({ text: part, width });
      }
      return lines.map((line) => line.text);
    },
  };
}
