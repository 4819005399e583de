import { formatSeconds } from "../contract/values.ts";
import type { Header } from "./ffprobe.ts";
import type { Track } from "./scan.ts";
import { unreadable } from "./sniff.ts";

/** The formats whose header declares a duration. For other formats, FFmpeg estimates the duration from the data. */
const DECLARES_DURATION = new Set(["mp4", "mov", "m4a", "mkv", "webm", "flac", "flv"]);
const TRUNCATION_LOG = /partial file|File ended prematurely|Truncating packet/;
/** Programs that write WAV or AVI to a pipe cannot know the size, and write a placeholder at least this large. */
const UNKNOWN_SIZE = 0x7fff0000;

export const truncated = (evidence: string) => unreadable(`is truncated: ${evidence}. Upload the whole file again.`);

export function checkDeclaredSize(head: Buffer, { format }: Header): void {
  const declaredBytes = head.toString("latin1", 0, 4) === "RIFF" ? head.readUInt32LE(4) : 0;
  if (declaredBytes < UNKNOWN_SIZE && declaredBytes > (format.size ?? Infinity)) {
    throw truncated(`it should be ${declaredBytes + 8} bytes, but is ${format.size}`);
  }
}

export function checkDeclaredDuration(format: string, header: Header, tracks: Track[], log: string): void {
  const declared = header.format.duration;
  if (!DECLARES_DURATION.has(format) || !declared) return;
  const found = Math.max(...tracks.map((track) => track.endSeconds));
  // The declared duration may include subtitles or a held frame after the last packet, so some shortfall is allowed.
  // MP4 needs no such estimate: its index lists every sample, and FFmpeg logs a missing one.
  const isShort =
    format === "flac"
      ? found < declared - 0.05
      : !header.format.format_name.startsWith("mov") && found < declared * 0.9 - 0.5;
  if (TRUNCATION_LOG.test(log) || isShort) {
    // A file may store all of its audio before its video, so the message reports where the video stops.
    const video = tracks.find(({ stream }) => stream.codec_type === "video");
    const stops = formatSeconds(Math.min(found, video?.endSeconds ?? found));
    throw truncated(`it should last ${formatSeconds(declared)}, but its data stops at ${stops}`);
  }
}
