import { readFile } from "node:fs/promises";
import { fileOf } from "./clips.ts";

// FFmpeg 7.0 cannot write a crop or a projection of its own, so the tests put them into files that it wrote.

export const uint32s = (...values) => Buffer.from(Int32Array.from(values).buffer).swap32();

export function box(type, ...parts) {
  const body = Buffer.concat(parts);
  return Buffer.concat([uint32s(8 + body.length), Buffer.from(type), body]);
}

/** Adds a box to the video's sample entry. The video must be the first track, and `moov` must be at the end. */
export async function withSampleEntryBox(path, added) {
  const bytes = await readFile(path);
  const starts = [bytes.lastIndexOf("moov") - 4];
  for (const type of ["trak", "mdia", "minf", "stbl", "stsd"]) starts.push(bytes.indexOf(type, starts.at(-1)) - 4);
  const entry = starts.at(-1) + 16;
  const end = entry + bytes.readUInt32BE(entry);
  for (const start of [...starts, entry]) bytes.writeUInt32BE(bytes.readUInt32BE(start) + added.length, start);
  return fileOf(path.split(".").at(-1), Buffer.concat([bytes.subarray(0, end), added, bytes.subarray(end)]));
}

/** Sets PixelCrop in Matroska, by overwriting the Colour element, which must be large enough. */
export async function withPixelCrop(path, margins) {
  const bytes = await readFile(path);
  const ids = { left: 0xcc, right: 0xdd, top: 0xbb, bottom: 0xaa };
  const crops = Object.entries(margins).flatMap(([edge, pixels]) => [0x54, ids[edge], 0x81, pixels]);
  const at = bytes.indexOf(Buffer.of(0x55, 0xb0));
  const spare = 3 + (bytes[at + 2] & 0x7f) - crops.length;
  const VOID = 0xec;
  bytes.set([...crops, VOID, 0x80 + spare - 2, ...Array(spare - 2).fill(0)], at);
  return fileOf(path.split(".").at(-1), bytes);
}
