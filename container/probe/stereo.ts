import { type MediaFile, readAt } from "../io/media-file.ts";
import type { Stream } from "./ffprobe.ts";
import { findInVideoEntry } from "./mp4-boxes.ts";

/** The values of the `st3d` box (Spherical Video V2), under ffprobe's names. */
const MODES = [undefined, "top and bottom", "side by side"];
const VERSION_AND_FLAGS_BYTES = 4;

/**
 * Reads the 3D layout that ffprobe calls "unspecified". FFmpeg 8 writes both an `st3d` box and Apple's `vexu` box, and
 * when it reads such a file the second hides the first.
 */
export async function readHiddenStereoMode(
  file: MediaFile,
  format: string,
  stream: Stream,
): Promise<string | undefined> {
  const isUnspecified = stream.side_data_list.some(
    (data) => data.side_data_type === "Stereo 3D" && data.type === "unspecified",
  );
  const box =
    isUnspecified && (format === "mp4" || format === "mov") && (await findInVideoEntry(file, stream.index, "st3d"));
  return box ? MODES[(await readAt(file, box.body + VERSION_AND_FLAGS_BYTES, 1))[0] ?? 0] : undefined;
}
