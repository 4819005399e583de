import type { Warning } from "../../contract/warnings.ts";
import { need, type Planning } from "../edit/needs.ts";

/** Spaces, control characters and joiners are not drawn, so a font needs no glyph for them. */
const DRAWN = /[^\s\p{Cc}\p{Default_Ignorable_Code_Point}]/gu;

/** Warns if a character would be drawn as a box. Subtitles can fall back on the system's fonts, and a watermark cannot. */
export function* glyphWarnings(text: string, usesSystemFonts: boolean): Planning<Warning[]> {
  const characters = [...new Set(text.match(DRAWN))].join("");
  const missing = yield* need({ kind: "missingGlyph", characters, usesSystemFonts });
  if (missing === null) return [];
  const message = `The font has no "${String.fromCodePoint(missing)}", and draws such characters as boxes. KERF_FONT_PATH chooses another font.`;
  return [{ code: "glyphs_missing", message }];
}
