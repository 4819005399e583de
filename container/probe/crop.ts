import type { Ratio } from "../contract/media.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";
import type { Stream } from "./ffprobe.ts";
import { videoGeometryOf } from "./matroska.ts";
import { findInVideoEntry } from "./mp4-boxes.ts";

// A container can hide the edges of its frames. ffprobe reports that only from version 7.1, so with an older one the
// container is read here.

/** The pixels to hide at each edge of the stored frame. */
export type Margins = { left: number; right: number; top: number; bottom: number };
/** `pixelShape` is set where it corrects the sample aspect ratio that ffprobe gave. */
export type Crop = { margins: Margins; pixelShape?: Ratio };

/** `clap` holds four fractions: the aperture's width and height, and how far its centre is from the frame's. */
async function cleanAperture(file: MediaFile, stream: Stream): Promise<Crop | null> {
  const box = await findInVideoEntry(file, stream.index, "clap");
  const body = box && (await readAt(file, box.body, 32));
  if (body?.length !== 32) return null;
  const fraction = (index: number) => body.readInt32BE(index * 8) / body.readInt32BE(index * 8 + 4);
  const [width, height] = [Math.floor(fraction(0)), Math.floor(fraction(1))];
  const left = Math.floor((stream.width - width) / 2 + fraction(2));
  const top = Math.floor((stream.height - height) / 2 + fraction(3));
  return { margins: { left, top, right: stream.width - width - left, bottom: stream.height - height - top } };
}

/** Matroska's display size is that of the cropped frame. An older ffprobe takes it for that of the whole frame. */
function pixelCrop(head: Buffer, stream: Stream): Crop {
  const { margins, display } = videoGeometryOf(head, stream.index);
  const width = stream.width - margins.left - margins.right;
  const height = stream.height - margins.top - margins.bottom;
  return {
    margins,
    pixelShape: display.width && display.height ? [display.width * height, display.height * width] : undefined,
  };
}

async function declaredCrop(file: MediaFile, format: string, head: Buffer, stream: Stream): Promise<Crop | null> {
  const reported = stream.side_data_list.find((data) => data.crop_left !== undefined);
  if (reported) {
    const { crop_left: left = 0, crop_right: right = 0, crop_top: top = 0, crop_bottom: bottom = 0 } = reported;
    return { margins: { left, right, top, bottom } };
  }
  if (format === "mkv" || format === "webm") return pixelCrop(head, stream);
  return format === "mp4" || format === "mov" ? cleanAperture(file, stream) : null;
}

/** Returns null if the container hides nothing, or if what it declares does not fit the frame. */
export async function readCrop(file: MediaFile, format: string, head: Buffer, stream: Stream): Promise<Crop | null> {
  const crop = await declaredCrop(file, format, head, stream);
  if (!crop) return null;
  const { left, right, top, bottom } = crop.margins;
  const fits =
    Math.min(left, right, top, bottom, stream.width - left - right - 2, stream.height - top - bottom - 2) >= 0;
  return fits && left + right + top + bottom > 0 ? crop : null;
}
