import { isUtf8 } from "node:buffer";
import { analyse } from "chardet";

/** `guessed` is the encoding that was assumed, or null if the encoding was certain. */
export type DecodedText = { text: string; guessed: string | null };

function detectUtf16(bytes: Buffer): string | null {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Subtitles start with ASCII characters, so UTF-16 without a byte order mark has a zero in every other byte.
  if (bytes[0] && bytes[1] === 0 && bytes[2] && bytes[3] === 0) return "utf-16le";
  if (bytes[0] === 0 && bytes[1] && bytes[2] === 0 && bytes[3]) return "utf-16be";
  return null;
}

const LATIN = /^(windows-125[024]|iso-8859-[129])$/i;
/** Matches Central European letters that, read as Windows-1252, become symbols in the middle of a word. */
const MISREAD_AS_WESTERN = /\p{L}[³¹¾¼¥£¯]\p{L}/u;

/** The timing lines of SRT and WebVTT, and the headers and event fields of ASS. */
const NOT_DIALOGUE =
  /^[\d\s:,.>-]*$|^WEBVTT.*$|^\[Script Info\][\s\S]*?^\[Events\]\s+Format:.*|^Dialogue:(?:[^,\n]*,){9}/gm;

function guessLegacyEncoding(bytes: Buffer): string {
  // The format's own text is removed because it would outweigh the little text that the detector has to work with.
  const words = bytes.toString("latin1").replace(NOT_DIALOGUE, "");
  const count = (pattern: RegExp) => words.match(pattern)?.length ?? 0;
  const mostlyAscii = count(/[\x80-\xff]/g) < count(/[a-z]/gi);
  const matches = analyse(Buffer.from(words, "latin1")).filter(({ name }) => !/^(utf|ascii|iso-2022)/i.test(name));
  if (!mostlyAscii) return matches.find(({ name }) => !LATIN.test(name))?.name ?? "windows-1252";
  const western = matches.find(({ name }) => /1252|8859-1$/.test(name))?.confidence ?? 0;
  const best = matches.find(({ name }) => LATIN.test(name));
  const clearlyOther = best && best.confidence >= 25 && best.confidence > western * 1.5;
  if (clearlyOther && /1254|8859-9/.test(best.name)) return "windows-1254";
  return clearlyOther || MISREAD_AS_WESTERN.test(words) ? "windows-1250" : "windows-1252";
}

/** Legacy encodings rarely form valid UTF-8 by chance, so text with more valid sequences than invalid ones is UTF-8. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const letters = bytes.toString().match(/\P{ASCII}/gu) ?? [];
  return letters.filter((letter) => letter === "\ufffd").length * 2 < letters.length;
}

export function decodeText(bytes: Buffer, encoding?: string): DecodedText {
  const known = detectUtf16(bytes) ?? encoding ?? (isUtf8(bytes) ? "utf-8" : null);
  const label = known ?? (isMostlyUtf8(bytes) ? "utf-8" : guessLegacyEncoding(bytes));
  return { text: new TextDecoder(label).decode(bytes), guessed: known ? null : label };
}
