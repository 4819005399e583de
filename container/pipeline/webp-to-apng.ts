import { createWriteStream } from "node:fs";
import { rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { crc32, deflate } from "node:zlib";
import { KerfError } from "../contract/errors.ts";
import type { Size } from "../contract/geometry.ts";
import { GIB } from "../contract/limits.ts";
import { sumOf } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { damaged, QUIET } from "../ffmpeg/damage.ts";
import { runProcess } from "../ffmpeg/process.ts";
import { localFile, type MediaFile, readAt } from "../io/media-file.ts";
import { readAnimatedWebp, type WebpFrame } from "../probe/animated-webp.ts";

// FFmpeg can decode each frame of an animated WebP as a still image. APNG places, blends and clears frames by the same
// rules as WebP, so the decoded frames are written as an APNG, and FFmpeg's APNG decoder assembles them.

const PIXEL_BYTES = 4;
const MAX_DECODED_BYTES = 8 * GIB;
const WEBP_ALPHA_FLAG = 0x10;
const PNG_SIGNATURE = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");

const bytesOf = ({ width, height }: Size) => width * height * PIXEL_BYTES;

function numbers(byteCount: number, order: "LE" | "BE", ...values: number[]): Buffer {
  const bytes = Buffer.alloc(byteCount * values.length);
  for (const [index, value] of values.entries()) bytes[`writeUInt${order}`](value, index * byteCount, byteCount);
  return bytes;
}

function riffChunk(type: string, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(type), numbers(4, "LE", body.length), body, Buffer.alloc(body.length % 2)]);
}

async function* asStills(file: MediaFile, frames: WebpFrame[]): AsyncGenerator<Buffer> {
  for (const { offset, length, width, height } of frames) {
    const image = await readAt(file, offset, length);
    const flags = image.toString("latin1", 0, 4) === "ALPH" ? WEBP_ALPHA_FLAG : 0;
    const header = riffChunk("VP8X", numbers(4, "LE", flags), numbers(3, "LE", width - 1, height - 1));
    yield riffChunk("RIFF", Buffer.from("WEBP"), header, image);
  }
}

function pngChunk(type: string, ...parts: Buffer[]): Buffer {
  const typed = Buffer.concat([Buffer.from(type), ...parts]);
  return Buffer.concat([numbers(4, "BE", typed.length - 4), typed, numbers(4, "BE", crc32(typed))]);
}

/** Compresses a frame's pixels as PNG rows, placed at an offset in a transparent image of the given size. */
function compressRows(pixels: Buffer, frame: Size, size: Size, left: number, top: number): Promise<Buffer> {
  // Each row starts with a byte for its filter, and 0 is none.
  const [rowBytes, stride] = [frame.width * PIXEL_BYTES, 1 + size.width * PIXEL_BYTES];
  const rows = Buffer.alloc(stride * size.height);
  for (let y = 0; y < frame.height; y++)
    pixels.copy(rows, (top + y) * stride + 1 + left * PIXEL_BYTES, y * rowBytes, (y + 1) * rowBytes);
  return promisify(deflate)(rows, { level: 1 });
}

async function* asApng(decoded: MediaFile, canvas: Size, frames: WebpFrame[]): AsyncGenerator<Buffer> {
  const EIGHT_BIT_RGBA = Buffer.of(8, 6, 0, 0, 0);
  yield PNG_SIGNATURE;
  yield pngChunk("IHDR", numbers(4, "BE", canvas.width, canvas.height), EIGHT_BIT_RGBA);
  yield pngChunk("acTL", numbers(4, "BE", frames.length, 1));
  let [offset, sequence] = [0, 0];
  for (const [index, frame] of frames.entries()) {
    const pixels = await readAt(decoded, offset, bytesOf(frame));
    if (pixels.length < bytesOf(frame)) throw damaged(`frame ${index} cannot be decoded`);
    offset += pixels.length;
    // An APNG's first frame must cover the canvas.
    const box = index === 0 ? { ...canvas, left: 0, top: 0 } : frame;
    const delay = frame.durationMs < 2 ** 16 ? [frame.durationMs, 1000] : [Math.round(frame.durationMs / 1000), 1];
    yield pngChunk(
      "fcTL",
      numbers(4, "BE", sequence++, box.width, box.height, box.left, box.top),
      numbers(2, "BE", ...delay),
      Buffer.of(Number(frame.disposes), Number(frame.blends && index > 0)),
    );
    const rows = await compressRows(pixels, frame, box, frame.left - box.left, frame.top - box.top);
    yield index === 0 ? pngChunk("IDAT", rows) : pngChunk("fdAT", numbers(4, "BE", sequence++), rows);
  }
  yield pngChunk("IEND");
}

/** Writes an animated WebP to `path` as an APNG. */
export async function webpToApng({ tools, signal }: Workspace, file: MediaFile, path: string): Promise<void> {
  const { canvas, frames } = await readAnimatedWebp(file);
  if (sumOf(frames, bytesOf) > MAX_DECODED_BYTES) {
    throw new KerfError("VIDEO_007", "The animated WebP has over 8 GiB of pixels. Export it as a video instead.");
  }
  const [stills, decoded] = [`${path}.stills`, `${path}.rgba`];
  await pipeline(asStills(file, frames), createWriteStream(stills), { signal });
  const input = ["-protocol_whitelist", "file", "-threads", "1", "-f", "webp_pipe", "-i", stills];
  // The frames differ in size, and each must keep its own.
  const output = ["-noautoscale", "-fps_mode", "passthrough", "-pix_fmt", "rgba", "-f", "rawvideo", decoded];
  const { ok } = await runProcess(tools.ffmpeg, [...QUIET, "-v", "error", "-xerror", ...input, ...output], { signal });
  if (!ok) throw damaged("its frames cannot be decoded");
  await pipeline(asApng(localFile(decoded), canvas, frames), createWriteStream(path), { signal });
  await Promise.all([rm(stills), rm(decoded)]);
}
