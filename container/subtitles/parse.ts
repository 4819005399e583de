import { type Cue, tidyCues } from "./cue.ts";
import { parseMarkup } from "./markup.ts";
import { parseAss, parseAssScript } from "./parse-ass.ts";

export type SubtitleFormat = "srt" | "vtt" | "ass";

const TIME = String.raw`(?:(\d+):)?(\d{1,2}):(\d{1,2})(?:[,.](\d{1,3})\d*)?`;
const TIMING = new RegExp(String.raw`^\s*${TIME}\s*--?>\s*${TIME}(.*)`);

/** The format that a text announces in its first lines, or null. */
export function announcedFormat(text: string): SubtitleFormat | null {
  const start = text.slice(0, 1000).replaceAll("\ufeff", "").trimStart();
  if (start.startsWith("WEBVTT")) return "vtt";
  if (/^(;.*\s+)*\[Script Info\]/i.test(start)) return "ass";
  return TIMING.test(start.replace(/^\d+\s*[\r\n]/, "")) ? "srt" : null;
}

function toSeconds([hours = "0", minutes, seconds, fraction = "0"]: (string | undefined)[]): number {
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds) + Number(`0.${fraction}`);
}

/** Finds the nearest of the nine alignments to a WebVTT cue's `line` and `align` settings. */
function alignmentOf(settings: string): number {
  const [, line = "-1", percent] = /\bline:(-?[\d.]+)(%?)/.exec(settings) ?? [];
  const share = percent ? Number(line) / 100 : Number(line) < 0 ? 1 : Number(line) / 15;
  const row = share < 1 / 3 ? 2 : share < 2 / 3 ? 1 : 0;
  // "start" and "end" depend on the text's direction, and with `position` they only say how the text is anchored.
  const column = /\balign:left/.test(settings) ? 1 : /\balign:right/.test(settings) ? 3 : 2;
  return row * 3 + column;
}

/** Accepts missing or extra blank lines, and missing cue numbers. */
function parseBlocks(lines: string[], format: "srt" | "vtt"): Cue[] {
  const timings = lines.flatMap((line, at) => {
    const match = TIMING.exec(line);
    return match ? [{ at, match }] : [];
  });
  return timings.map(({ at, match }, position) => {
    const next = timings[position + 1];
    const body = lines.slice(at + 1, next?.at).map((line) => line.trim());
    const written = body.join("\n");
    // A WebVTT cue ends at a blank line, which identifiers and notes may follow. An SRT cue ends at the next number.
    const text =
      format === "vtt"
        ? (written.replace(/^\n/, "").split("\n\n")[0] ?? "")
        : written.replace(next && /\S\s*\n\d+\n?$|^\s*\d+$/.test(written) ? /\d+\n?$/ : /$/, "");
    const { parts, alignment = alignmentOf(match[9] ?? "") } = parseMarkup(text, format);
    return { startSeconds: toSeconds(match.slice(1, 5)), endSeconds: toSeconds(match.slice(5, 9)), parts, alignment };
  });
}

const linesOf = (source: string) => source.replace(/\ufeff|[^\P{Cc}\t\n\r]/gu, "").split(/\r*\n|\r/);

export const parseScript = (source: string) => parseAssScript(linesOf(source));

/** Parses SRT, WebVTT or ASS, with any kind of line ending. */
export function parseCues(source: string): Cue[] {
  const lines = linesOf(source);
  const format = announcedFormat(source) ?? "srt";
  return tidyCues(format === "ass" ? parseAss(lines) : parseBlocks(lines, format));
}
