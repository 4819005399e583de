import { isUtf8 } from "node:buffer";
import { analyse } from "chardet";

export type Cue = { startSeconds: number; endSeconds: number; text: string };
/** `guessed` is the encoding that was assumed, or null if the encoding was certain. */
export type DecodedText = { text: string; guessed: string | null };

function detectUtf16(bytes: Buffer): string | null {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Subtitles start with a number or "WEBVTT", so UTF-16 without a byte order mark has a zero in every other byte.
  if (bytes[0] && bytes[1] === 0 && bytes[2] && bytes[3] === 0) return "utf-16le";
  if (bytes[0] === 0 && bytes[1] && bytes[2] === 0 && bytes[3]) return "utf-16be";
  return null;
}

const LATIN = /^(windows-125[024]|iso-8859-[129])$/i;
/** Matches Central European letters that, read as Windows-1252, become symbols in the middle of a word. */
const MISREAD_AS_WESTERN = /\p{L}[³¹¾¼¥£¯]\p{L}/u;

function guessLegacyEncoding(bytes: Buffer): string {
  // Timing lines are removed because they would outweigh the little text that the detector has to work with.
  const words = bytes.toString("latin1").replace(/^[\d\s:,.>-]*$|^WEBVTT.*$/gm, "");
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

const TIME = String.raw`(?:(\d+):)?(\d{1,2}):(\d{1,2})(?:[,.](\d{1,3})\d*)?`;
const TIMING = new RegExp(String.raw`^\s*${TIME}\s*--?>\s*${TIME}`);
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", nbsp: "\u00a0", lrm: "\u200e", rlm: "\u200f" };

export const opensWithCue = (text: string) => TIMING.test(text.slice(0, 200).replace(/^\s*\d+\s*[\r\n]/, ""));

function toSeconds([hours = "0", minutes, seconds, fraction = "0"]: (string | undefined)[]): number {
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds) + Number(`0.${fraction}`);
}

/** Keeps the italic, bold and underline tags that SRT also has. Drops WebVTT's voices, classes and karaoke times. */
function fromWebVtt(text: string): string {
  return text
    .replace(/<(?!\/?[biu]>)[^<>\n]*>/g, "")
    .replace(/&(amp|lt|gt|nbsp|lrm|rlm);/g, (entity, name: string) => ENTITIES[name] ?? entity);
}

/** Parses SRT or WebVTT. Accepts any line endings, missing or extra blank lines, and missing cue numbers. */
export function parseCues(source: string): Cue[] {
  const lines = source.replace(/\ufeff|[^\P{Cc}\t\n\r]/gu, "").split(/\r*\n|\r/);
  const isWebVtt = lines.join("").trimStart().startsWith("WEBVTT");
  const timings = lines.flatMap((line, at) => {
    const match = TIMING.exec(line);
    return match ? [{ at, startSeconds: toSeconds(match.slice(1, 5)), endSeconds: toSeconds(match.slice(5, 9)) }] : [];
  });
  return timings
    .map(({ at, ...times }, position) => {
      const next = timings[position + 1];
      const body = lines.slice(at + 1, next?.at).map((line) => line.trim());
      const written = body.join("\n");
      // A WebVTT cue ends at a blank line, which identifiers and notes may follow. An SRT cue ends at the next number.
      const text = isWebVtt
        ? fromWebVtt(written.replace(/^\n/, "").split("\n\n")[0] ?? "")
        : written.replace(next && /\S\s*\n\d+\n?$|^\s*\d+$/.test(written) ? /\d+\n?$/ : /$/, "");
      return { ...times, text: text.replace(/\n+/g, "\n").trim() };
    })
    .filter((cue) => cue.text !== "" && cue.endSeconds > cue.startSeconds)
    .sort((a, b) => a.startSeconds - b.startSeconds);
}
