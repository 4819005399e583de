import { formatSeconds } from "../contract/values.ts";
import { type Header, secondsPerTick } from "./ffprobe.ts";
import type { Track } from "./scan.ts";
import { unreadable } from "./sniff.ts";

/** The formats whose header states a length. For the rest FFmpeg estimates one from what is there. */
const STATES_ITS_LENGTH = new Set(["mp4", "mov", "m4a", "mkv", "webm", "avi", "flac", "flv"]);
const CUT_SHORT = /partial file|File ended prematurely|Truncating packet/;

export const truncated = (evidence: string) => unreadable(`is truncated: ${evidence}. Upload the whole file again.`);

function declaredSeconds(format: string, header: Header): number {
  // FFmpeg scales the duration of a short AVI down to what is left, but not its frame count.
  const video = format === "avi" ? header.streams.find((stream) => stream.codec_type === "video") : undefined;
  return video?.nb_frames ? video.nb_frames * secondsPerTick(video) : (header.format.duration ?? 0);
}

export function checkWhole(format: string, header: Header, tracks: Track[], log: string): void {
  const declared = declaredSeconds(format, header);
  // A browser's recording states no length and may stop at any byte.
  if (!STATES_ITS_LENGTH.has(format) || declared === 0) return;
  const found = Math.max(...tracks.map((track) => track.endSeconds));
  // Subtitles and held frames can outlast the last packet. An MP4 knows every sample, and says when one is missing.
  const isShort = !header.format.format_name.startsWith("mov") && found < declared * 0.9 - 0.5;
  if (CUT_SHORT.test(log) || isShort) {
    throw truncated(`it should last ${formatSeconds(declared)}, but its data stops at ${formatSeconds(found)}`);
  }
}
