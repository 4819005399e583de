import { KerfError } from "../contract/errors.ts";
import type { Size } from "../contract/geometry.ts";
import { decodeText, opensWithCue, parseCues } from "./subtitle-text.ts";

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
 * Classifies a file by its first bytes, before FFmpeg opens it. Returns the format of a subtitle file, or null if the
 * file may be media. Throws if the file is clearly neither.
 */
export function sniff(head: Buffer): "srt" | "vtt" | null {
  if (head.length === 0) throw unreadable("is empty.");
  const start = head.toString("latin1", 0, 512);
  const known = SIGNATURES.find(([signature]) => signature.test(start));
  if (known) throw unreadable(`is not media: it is ${known[1]}. Upload the video itself.`);
  if (/^.{4}ftyp(heic|heix)/s.test(start)) {
    throw new KerfError("VIDEO_003", "HEIC photos are not supported. Save the image as JPEG or PNG.");
  }
  const { text } = decodeText(head);
  if (text.trimStart().startsWith("WEBVTT")) return "vtt";
  if (opensWithCue(text)) return "srt";
  if (!isText(text)) return null;
  if (parseCues(text).length > 0) return "srt";
  throw unreadable("is not media: it holds plain text, and no SRT or WebVTT subtitles.");
}

/** FFmpeg 7 writes animated WebP but cannot read it, so its size comes from the VP8X header. */
export function animatedWebpSize(head: Buffer): Size | null {
  const ANIMATION_FLAG = 0x02;
  const extended = head.length >= 30 && /^RIFF.{4}WEBPVP8X/s.test(head.toString("latin1", 0, 16));
  if (!extended || !(head.readUInt8(20) & ANIMATION_FLAG)) return null;
  return { width: head.readUIntLE(24, 3) + 1, height: head.readUIntLE(27, 3) + 1 };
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
