import { formatSeconds } from "../contract/values.ts";
import type { Header } from "./ffprobe.ts";
import type { Track } from "./scan.ts";
import { unreadable } from "./sniff.ts";

/** The formats whose header states a duration. For the rest FFmpeg estimates one from what is there. */
const STATES_ITS_DURATION = new Set(["mp4", "mov", "m4a", "mkv", "webm", "flac", "flv"]);
const CUT_SHORT = /partial file|File ended prematurely|Truncating packet/;
/** Programs that write WAV or AVI to a pipe put a number this large where the size belongs. */
const UNKNOWN_SIZE = 0x7fff0000;

export const truncated = (evidence: string) => unreadable(`is truncated: ${evidence}. Upload the whole file again.`);

export function checkSizeStated(head: Buffer, { format }: Header): void {
  const statedBytes = head.toString("latin1", 0, 4) === "RIFF" ? head.readUInt32LE(4) : 0;
  if (statedBytes < UNKNOWN_SIZE && statedBytes > (format.size ?? Infinity)) {
    throw truncated(`it should be ${statedBytes + 8} bytes, but is ${format.size}`);
  }
}

export function checkDurationStated(format: string, header: Header, tracks: Track[], log: string): void {
  const stated = header.format.duration;
  // A browser's recording states no duration and may stop at any byte.
  if (!STATES_ITS_DURATION.has(format) || !stated) return;
  const found = Math.max(...tracks.map((track) => track.endSeconds));
  // Subtitles and held frames can outlast the last packet. An MP4 knows every sample, and says when one is missing.
  const isShort =
    format === "flac"
      ? found < stated - 0.05
      : !header.format.format_name.startsWith("mov") && found < stated * 0.9 - 0.5;
  if (CUT_SHORT.test(log) || isShort) {
    // A file may hold all of its sound ahead of its picture.
    const picture = tracks.find(({ stream }) => stream.codec_type === "video");
    const stops = formatSeconds(Math.min(found, picture?.endSeconds ?? found));
    throw truncated(`it should last ${formatSeconds(stated)}, but its data stops at ${stops}`);
  }
}
