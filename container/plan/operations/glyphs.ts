import type { Warning } from "../../contract/warnings.ts";
import type { Source } from "../command/input.ts";
import { need, type Planning } from "../edit/needs.ts";

/** Spaces, control characters and joiners are not drawn, so a font needs no glyph for them. */
const DRAWN = /[^\s\p{Cc}\p{Default_Ignorable_Code_Point}]/gu;

/** Warns if a character would be drawn as a box. */
export function* glyphWarnings(text: string, font: Source | undefined): Planning<Warning[]> {
  const characters = [...new Set(text.normalize().match(DRAWN))].join("");
  const missing = yield* need({ kind: "missingGlyph", characters, font });
  if (missing === null) return [];
  const message = `No font has "${String.fromCodePoint(missing)}", so it is drawn as a box. Upload a font that has it, and set font_file_id.`;
  return [{ code: "glyphs_missing", message }];
}
