import type { Warning } from "../../contract/warnings.ts";

/** Letters outside the scripts of DejaVu Sans, the font Kerf ships. */
const UNCOVERED =
  /[^\P{L}\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Armenian}\p{sc=Georgian}\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Lao}\p{sc=Common}]/u;

export function fontWarnings(text: string): Warning[] {
  const letter = UNCOVERED.exec(text)?.[0];
  const message = `The default font has no "${letter}", and draws such letters as boxes. KERF_FONT_PATH chooses another font.`;
  return letter ? [{ code: "glyphs_missing", message }] : [];
}
