import type { Size } from "./geometry.ts";

// The console's preview lays out a text watermark with this too.

export const DEFAULT_TEXT_SHARE = 0.05;
/** DejaVu Sans capitals average about this share of the font size in width. */
const LETTER_WIDTH = 0.7;

/** The text's lines, and a font size in pixels at which they fit in the frame. */
export function layOutText(text: string, frame: Size, padding: number, scale = DEFAULT_TEXT_SHARE) {
  const lines = text
    .normalize()
    .replaceAll("\t", " ")
    .split(/\r\n|[\r\n\u2028\u2029]/);
  const longest = Math.max(...lines.map((line) => [...line].length));
  const wanted = Math.min(frame.width, frame.height) * scale;
  const room = Math.max(frame.width - 2 * padding, frame.width / 2);
  const fitting = Math.min(wanted, room / (longest * LETTER_WIDTH), frame.height / (lines.length * 1.3));
  return { lines, fontSize: Math.max(6, Math.round(fitting)) };
}
