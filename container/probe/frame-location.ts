import { MIB } from "../contract/limits.ts";
import type { VideoInfo } from "../contract/media.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";

// Some cameras write their position into the frames themselves, where a stream copy would keep it.

/** Every frame or keyframe repeats the position, so the start of the file is enough. */
const SEARCHED_BYTES = 4 * MIB;
/** The EXIF entry that points to the GPS directory, in both byte orders. */
const EXIF_GPS_ENTRIES = ["8825000400000001", "2588040001000000"].map((hex) => Buffer.from(hex, "hex"));
/** An AVCHD camcorder's SEI message lists its settings after this mark, as a count and then five bytes for each. */
const AVCHD_MARK = "MDPM";
const AVCHD_LATITUDE_TAG = 0xb2;

function hasAvchdPosition(bytes: Buffer): boolean {
  const at = bytes.indexOf(AVCHD_MARK);
  if (at === -1) return false;
  // H.264 inserts a 3 after two zero bytes.
  const list = bytes.toString("latin1", at + AVCHD_MARK.length, at + 2048).replaceAll("\0\0\x03", "\0\0");
  return Array.from({ length: list.charCodeAt(0) }, (_, entry) => list.charCodeAt(1 + entry * 5)).includes(
    AVCHD_LATITUDE_TAG,
  );
}

export async function framesHoldLocation(file: MediaFile, format: string, { codec }: VideoInfo): Promise<boolean> {
  const isAvchd = codec === "h264" && format === "ts";
  if (!isAvchd && codec !== "mjpeg") return false;
  const start = await readAt(file, 0, SEARCHED_BYTES);
  return isAvchd ? hasAvchdPosition(start) : EXIF_GPS_ENTRIES.some((entry) => start.includes(entry));
}
