import { KerfError } from "../contract/errors.ts";
import { decodeText } from "../subtitles/encoding.ts";
import { announcedFormat, parseCues, type SubtitleFormat } from "../subtitles/parse.ts";

export const unreadable = (cause: string) => new KerfError("VIDEO_004", `The file ${cause}`);

const SIGNATURES: [RegExp, string][] = [
  [/^(\xef\xbb\xbf)?\s*#EXTM3U/, "a playlist"],
  [/^\s*(ffconcat version|file\s+\S)/, "a concat list"],
  [/^%PDF-/, "a PDF document"],
  [/^PK[^ -~]{2}/, "a ZIP archive"],
  [/^\s*<(!doctype html|html)/i, "a web page"],
];

const isText = (text: string) => !/[^\P{Cc}\t\n\r\f\cZ]/u.test(text.slice(0, 4096));

/**
 * Classifies a file by its first bytes, before FFmpeg opens it. Returns the format of a subtitle file or an SVG
 * image, or null if the file may be media. Throws if the file is clearly none of these.
 */
export function sniff(head: Buffer): SubtitleFormat | "svg" | null {
  if (head.length === 0) throw unreadable("is empty.");
  const start = head.toString("latin1", 0, 512);
  const known = SIGNATURES.find(([signature]) => signature.test(start));
  if (known) throw unreadable(`is not media: it is ${known[1]}. Upload the video itself.`);
  if (/^.{4}ftyp(heic|heix)/s.test(start)) {
    throw new KerfError("VIDEO_003", "HEIC photos are not supported. Save the image as JPEG or PNG.");
  }
  const { text } = decodeText(head);
  const announced = announcedFormat(text);
  if (announced) return announced;
  if (!isText(text)) return null;
  if (/^\s*</.test(text) && /<svg[\s>]/.test(text)) return "svg";
  if (parseCues(text).length > 0) return "srt";
  throw unreadable("is not media: it holds plain text, and no SRT, WebVTT or ASS subtitles.");
}

/** FFmpeg has one demuxer for MP4 and its relatives, and one for Matroska and WebM. The header tells them apart. */
export function refineFormat(format: string, head: Buffer): string {
  const start = head.toString("latin1", 0, 64);
  if (format === "mkv") return start.includes("webm") ? "webm" : "mkv";
  if (format === "ogg") return start.includes("OpusHead") ? "opus" : "ogg";
  if (format !== "mp4") return format;
  const brand = start.slice(4, 8) === "ftyp" ? start.slice(8, 12) : "qt  ";
  return { "qt  ": "mov", "M4A ": "m4a", avif: "avif" }[brand] ?? "mp4";
}
