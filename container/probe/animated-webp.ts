import type { Size } from "../contract/geometry.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";
import { unreadable } from "./sniff.ts";
import { truncated } from "./truncation.ts";

// FFmpeg before version 9 writes animated WebP but cannot read it, so Kerf reads the container itself.

export type WebpFrame = Size & {
  left: number;
  top: number;
  durationMs: number;
  /** The frame is drawn over the canvas. Otherwise it replaces its rectangle. */
  blends: boolean;
  /** The frame's rectangle is cleared before the next frame is drawn. */
  disposes: boolean;
  /** Where the chunks of the frame's image are in the file. */
  offset: number;
  length: number;
};

const WEBP_ANIMATION_FLAG = 0x02;
const [RIFF_HEADER_BYTES, CHUNK_HEADER_BYTES, FRAME_HEADER_BYTES] = [12, 8, 16];
const MAX_CHUNKS = 100_000;
/** Browsers show a frame whose duration is 10 ms or less for this long. */
const DEFAULT_DURATION_MS = 100;

export const isAnimatedWebp = (head: Buffer) =>
  head.length >= 30 &&
  /^RIFF.{4}WEBPVP8X/s.test(head.toString("latin1", 0, 16)) &&
  (head.readUInt8(20) & WEBP_ANIMATION_FLAG) !== 0;

function frameOf(header: Buffer, offset: number, length: number): WebpFrame {
  const field = (index: number) => header.readUIntLE(index * 3, 3);
  const flags = header.readUInt8(15);
  return {
    left: field(0) * 2,
    top: field(1) * 2,
    width: field(2) + 1,
    height: field(3) + 1,
    durationMs: field(4) > 10 ? field(4) : DEFAULT_DURATION_MS,
    blends: (flags & 2) === 0,
    disposes: (flags & 1) !== 0,
    offset: offset + FRAME_HEADER_BYTES,
    length: length - FRAME_HEADER_BYTES,
  };
}

export async function readAnimatedWebp(file: MediaFile): Promise<{ canvas: Size; frames: WebpFrame[] }> {
  const head = await readAt(file, 0, 30);
  const canvas = { width: head.readUIntLE(24, 3) + 1, height: head.readUIntLE(27, 3) + 1 };
  const end = head.readUInt32LE(4) + CHUNK_HEADER_BYTES;
  if ((await readAt(file, end - 1, 1)).length === 0) throw truncated(`it should be ${end} bytes`);
  const frames: WebpFrame[] = [];
  for (let [at, count] = [RIFF_HEADER_BYTES, 0]; at + CHUNK_HEADER_BYTES <= end; count++) {
    const header = await readAt(file, at, CHUNK_HEADER_BYTES + FRAME_HEADER_BYTES);
    const [body, length] = [at + CHUNK_HEADER_BYTES, header.readUInt32LE(4)];
    if (body + length > end || count > MAX_CHUNKS) throw unreadable("is damaged: its WebP chunks do not add up.");
    if (header.toString("latin1", 0, 4) === "ANMF" && length > FRAME_HEADER_BYTES)
      frames.push(frameOf(header.subarray(CHUNK_HEADER_BYTES), body, length));
    at = body + length + (length % 2);
  }
  const fits = ({ left, top, width, height }: WebpFrame) =>
    left + width <= canvas.width && top + height <= canvas.height;
  if (frames.length === 0 || !frames.every(fits))
    throw unreadable("is damaged: its WebP frames do not fit its canvas.");
  return { canvas, frames };
}
