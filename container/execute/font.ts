import { readFile } from "node:fs/promises";
import type { Font } from "@cantoo/fontkit";
import type { Tools } from "../ffmpeg/capabilities.ts";
import { FONT_FAMILY } from "../plan/command/ffmpeg-plan.ts";

// The font that text is drawn in. KERF_FONT_PATH can make it any font, so a plan knows nothing of it.

const opened = new Map<string, Promise<Font | undefined>>();

/** Undefined for a format that only FFmpeg reads. Of a collection, FFmpeg uses the first font. */
async function readFont(path: string): Promise<Font | undefined> {
  // Most encoders never draw text, so they need not load this.
  const [{ create }, bytes] = await Promise.all([import("@cantoo/fontkit"), readFile(path)]);
  try {
    const found = create(bytes);
    return "fonts" in found ? found.fonts[0] : found;
  } catch {
    return undefined;
  }
}

function fontOf({ fontPath }: Tools): Promise<Font | undefined> {
  if (!opened.has(fontPath)) opened.set(fontPath, readFont(fontPath));
  return opened.get(fontPath) ?? readFont(fontPath);
}

/** libass finds a font by its family's name, and not by its file. So an ASS file must name the font that it is given. */
export async function withOwnFamily(tools: Tools, ass: string): Promise<string> {
  const family = (await fontOf(tools))?.familyName ?? FONT_FAMILY;
  return ass.replace(`\nStyle: Default,${FONT_FAMILY},`, () => `\nStyle: Default,${family},`);
}

/** Those of these characters that the font has no glyph for. */
export async function charactersOutsideFont(tools: Tools, characters: string): Promise<string[]> {
  const font = await fontOf(tools);
  return [...characters].filter((character) => font && !font.hasGlyphForCodePoint(character.codePointAt(0) ?? 0));
}
