import { inflateSync } from "node:zlib";
import { MAX_FONT_BYTES } from "../contract/limits.ts";
import { sumOf } from "../contract/numbers.ts";

// Reads a font file as its tables, and writes tables as a file that libass can read.

export type Tables = Map<string, Buffer>;
/** How far a line reaches above and below its baseline, in ems. */
export type LineMetrics = { ascent: number; descent: number };

export function words(...values: number[]): Buffer {
  return Buffer.from(Int16Array.from(values).buffer).swap16();
}
export function longs(values: number[]): Buffer {
  return Buffer.from(Uint32Array.from(values).buffer).swap32();
}

function readWoff(bytes: Buffer): Tables {
  const tables: Tables = new Map();
  let roomBytes = MAX_FONT_BYTES;
  for (let index = 0; index < bytes.readUInt16BE(12); index++) {
    const at = 44 + 20 * index;
    const [offset = 0, stored = 0, length = 0] = [4, 8, 12].map((field) => bytes.readUInt32BE(at + field));
    const data = bytes.subarray(offset, offset + stored);
    const table = stored < length ? inflateSync(data, { maxOutputLength: roomBytes }) : data;
    if (table.length < length) throw new Error("A table is cut short");
    roomBytes -= table.length;
    tables.set(bytes.toString("latin1", at, at + 4), table);
  }
  return tables;
}

function readDirectory(bytes: Buffer): Tables {
  const start = bytes.toString("latin1", 0, 4) === "ttcf" ? bytes.readUInt32BE(12) : 0;
  const tables: Tables = new Map();
  for (let index = 0; index < bytes.readUInt16BE(start + 4); index++) {
    const at = start + 12 + 16 * index;
    const [offset, length] = [bytes.readUInt32BE(at + 8), bytes.readUInt32BE(at + 12)];
    if (offset + length > bytes.length) throw new Error("A table is cut short");
    tables.set(bytes.toString("latin1", at, at + 4), bytes.subarray(offset, offset + length));
  }
  return tables;
}

/** Reads TTF, OTF, WOFF, WOFF2 or the first font of a collection. Throws if the file is damaged. */
export async function readTables(bytes: Buffer): Promise<Tables> {
  const signature = bytes.toString("latin1", 0, 4);
  if (signature === "wOFF") return readWoff(bytes);
  if (signature !== "wOF2") return readDirectory(bytes);
  const { default: decompress } = await import("woff2-encoder/decompress");
  return readDirectory(Buffer.from(await decompress(bytes)));
}

export function writeTables(tables: Tables): Buffer {
  const sorted = [...tables].sort(([a], [b]) => (a < b ? -1 : 1));
  const padded = (length: number) => Math.ceil(length / 4) * 4;
  let offset = 12 + 16 * sorted.length;
  const sizeBytes = offset + sumOf(sorted, ([, table]) => padded(table.length));
  if (sizeBytes > MAX_FONT_BYTES) throw new Error("The tables are too large");
  const file = Buffer.alloc(sizeBytes);
  file.write(tables.has("glyf") ? "\0\x01\0\0" : "OTTO", "latin1");
  file.writeUInt16BE(sorted.length, 4);
  for (const [index, [tag, table]] of sorted.entries()) {
    // No reader checks the checksum.
    Buffer.concat([Buffer.from(tag, "latin1"), longs([0, offset, table.length])]).copy(file, 12 + 16 * index);
    table.copy(file, offset);
    offset += padded(table.length);
  }
  return file;
}

export function tableOf(tables: Tables, tag: string): Buffer {
  const table = tables.get(tag);
  if (!table) throw new Error(`The ${tag} table is missing`);
  return table;
}

const unitsPerEm = (tables: Tables) => tableOf(tables, "head").readUInt16BE(18);
const [HHEA_ASCENT, WINDOWS_ASCENT] = [4, 74];

/** The metrics by which libass sizes a font: a style's size is their sum, and not an em. */
export function lineMetricsOf(tables: Tables): LineMetrics {
  const [os2, hhea, em] = [tables.get("OS/2"), tableOf(tables, "hhea"), unitsPerEm(tables)];
  const hasOwn = os2 && os2.length >= WINDOWS_ASCENT + 4 && os2.readUInt32BE(WINDOWS_ASCENT) > 0;
  const [ascent, descent] = hasOwn
    ? [os2.readInt16BE(WINDOWS_ASCENT), os2.readInt16BE(WINDOWS_ASCENT + 2)]
    : [hhea.readInt16BE(HHEA_ASCENT), -hhea.readInt16BE(HHEA_ASCENT + 2)];
  if (em < 16 || ascent + descent <= 0) throw new Error("The font has no height");
  return { ascent: ascent / em, descent: descent / em };
}

/**
 * A font's file under another name and with other line metrics. Fonts with the same metrics are drawn at the same size,
 * and libass cannot confuse a name of Kerf's own with one of the machine's fonts.
 */
export function writeFont(tables: Tables, family: string, metrics: LineMetrics): Buffer {
  const [ascent, descent] = [metrics.ascent, metrics.descent].map((ems) => Math.round(ems * unitsPerEm(tables)));
  const changed = new Map(tables);
  function change(tag: string, offset: number, values: Buffer): void {
    const table = Buffer.from(tables.get(tag) ?? []);
    if (table.length < offset + values.length) return;
    values.copy(table, offset);
    changed.set(tag, table);
  }
  change("hhea", HHEA_ASCENT, words(ascent ?? 0, -(descent ?? 0)));
  change("OS/2", WINDOWS_ASCENT, words(ascent ?? 0, descent ?? 0));
  const name = Buffer.from(family, "utf16le").swap16();
  // The family, the full name and the PostScript name, for Windows in English.
  const records = [1, 4, 6].flatMap((id) => [3, 1, 0x409, id, name.length, 0]);
  changed.set("name", Buffer.concat([words(0, 3, 6 + 2 * records.length, ...records), name]));
  return writeTables(changed);
}
