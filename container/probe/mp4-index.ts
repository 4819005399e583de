import { MIB } from "../contract/limits.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";
import { mayHaveFalseKeyframes } from "./entry-points.ts";
import { type Header, type RawPacket, readPackets, type Stream, secondsPerTick } from "./ffprobe.ts";
import { type Box, findBox, tracksOf } from "./mp4-boxes.ts";
import { emptyTrack, type Scan, type Track } from "./scan.ts";

// An MP4's sample tables (ISO/IEC 14496-12) list every packet, so its timing can be measured without reading its media.
// The tables are used only if they are simple, agree with ffprobe, and point inside the file.

/** This is enough for a table of 12 hours at 60 frames a second. */
const MAX_TABLE_BYTES = 24 * MIB;
const MAX_SAMPLES = 3_000_000;
/** How many of the first packets are compared with what ffprobe reads. */
const COMPARED_PACKETS = 8;

/** The size of one row in each table, and of the fields between the box's flags and its count of rows. */
const LAYOUTS = {
  stts: { rowBytes: 8, fieldBytes: 0 },
  ctts: { rowBytes: 8, fieldBytes: 0 },
  stss: { rowBytes: 4, fieldBytes: 0 },
  stsc: { rowBytes: 12, fieldBytes: 0 },
  stsz: { rowBytes: 4, fieldBytes: 4 },
  stco: { rowBytes: 4, fieldBytes: 0 },
  co64: { rowBytes: 8, fieldBytes: 0 },
};

/** `at` reads a 32-bit column of a row. `uniformSize` is set for an `stsz` that has one size in place of its rows. */
type Table = { count: number; uniformSize: number; at(row: number, column?: number): number };
type Tables = Partial<Record<keyof typeof LAYOUTS, Table>>;

/** Returns null if a table is too large, or has fewer rows than it says. */
async function readTables(file: MediaFile, trak: Box): Promise<Tables | null> {
  const stbl = await findBox(file, ["mdia", "minf", "stbl"], trak);
  if (!stbl) return null;
  const tables: Record<string, Table> = {};
  for (const [type, { rowBytes, fieldBytes }] of Object.entries(LAYOUTS)) {
    const box = await findBox(file, [type], stbl);
    if (!box) continue;
    const rowsStart = 8 + fieldBytes;
    const bytes = box.end - box.body <= MAX_TABLE_BYTES ? await readAt(file, box.body, box.end - box.body) : null;
    if (!bytes || bytes.length < rowsStart) return null;
    const [count, uniformSize] = [bytes.readUInt32BE(rowsStart - 4), fieldBytes > 0 ? bytes.readUInt32BE(4) : 0];
    if (uniformSize === 0 && rowsStart + count * rowBytes > bytes.length) return null;
    const at = (row: number, column = 0) => bytes.readUInt32BE(rowsStart + row * rowBytes + column * 4);
    tables[type] = { count, uniformSize, at };
  }
  return tables;
}

const sizeOf = (stsz: Table, sample: number) => stsz.uniformSize || stsz.at(sample);

/** Where the track's last chunk ends in the file. Infinity if the tables do not say. */
function dataEndOf({ stsz, stsc, stco, co64 }: Tables): number {
  const chunks = stco ?? co64;
  if (!stsz || !stsc || !chunks) return Infinity;
  if (chunks.count === 0) return 0;
  const samples = stsc.count > 0 ? stsc.at(stsc.count - 1, 1) : Infinity;
  if (samples > Math.min(stsz.count, MAX_SAMPLES)) return Infinity;
  const last = chunks.count - 1;
  let end = stco ? chunks.at(last) : chunks.at(last) * 2 ** 32 + chunks.at(last, 1);
  for (let sample = stsz.count - samples; sample < stsz.count; sample++) end += sizeOf(stsz, sample);
  return end;
}

/** Whether the file is not fragmented, and holds all the data that its sample tables point to. */
export async function holdsAllSamples(file: MediaFile, { format }: Header): Promise<boolean> {
  if (await findBox(file, ["moov", "mvex"])) return false;
  for await (const trak of tracksOf(file)) {
    const tables = await readTables(file, trak);
    if (!tables || dataEndOf(tables) > (format.size ?? 0)) return false;
  }
  return true;
}

/** Expands a table of runs into one value for each sample. Returns null unless that gives exactly `count` values. */
function expandRuns(table: Table, count: number): Int32Array | null {
  const values = new Int32Array(count);
  let filled = 0;
  for (let row = 0; row < table.count; filled += table.at(row++))
    values.fill(table.at(row, 1), filled, filled + table.at(row));
  return filled === count ? values : null;
}

/** Lists a track's packets on the track's own clock, before any edit list applies. */
function listPackets({ stts, ctts, stss, stsz }: Tables, streamIndex: number): RawPacket[] | null {
  if (!stts || !stsz || stsz.count > MAX_SAMPLES) return null;
  const durations = expandRuns(stts, stsz.count);
  const delays = ctts ? expandRuns(ctts, stsz.count) : [];
  if (!durations || !delays || durations.subarray(0, -1).some((duration) => duration <= 0)) return null;
  const keyframes = stss && new Set(Array.from({ length: stss.count }, (_, row) => stss.at(row) - 1));
  let next = 0;
  return Array.from(durations, (duration, sample) => {
    const dts = next;
    next += duration;
    const flags = { keyframe: keyframes?.has(sample) ?? true, hidden: false, corrupt: false };
    const pts = dts + (delays[sample] ?? 0);
    return { streamIndex, pts, dts, duration, sizeBytes: sizeOf(stsz, sample), position: null, ...flags };
  });
}

/** Whether the edit list at most delays the track and cuts its ends. Any other list repeats or skips parts of it. */
async function hasSimpleEdits(file: MediaFile, trak: Box): Promise<boolean> {
  const elst = await findBox(file, ["edts", "elst"], trak);
  if (!elst) return true;
  const bytes = await readAt(file, elst.body, 20);
  if (bytes.length < 20) return false;
  const startsEmpty = bytes.readInt32BE(bytes[0] === 1 ? 16 : 12) === -1;
  return bytes.readUInt32BE(4) <= (startsEmpty ? 2 : 1);
}

async function hasOneSampleDescription(file: MediaFile, trak: Box): Promise<boolean> {
  const stsd = await findBox(file, ["mdia", "minf", "stbl", "stsd"], trak);
  return stsd !== null && (await readAt(file, stsd.body + 4, 4)).equals(Buffer.of(0, 0, 0, 1));
}

/** Moves the packets to FFmpeg's clock. Returns false if they differ from the first packets that ffprobe read. */
function align(packets: RawPacket[], probed: RawPacket[]): boolean {
  const shiftOf = (time: "pts" | "dts") => (probed[0]?.[time] ?? Number.NaN) - (packets[0]?.[time] ?? 0);
  const [ptsShift, dtsShift] = [shiftOf("pts"), shiftOf("dts")];
  for (const packet of packets) [packet.pts, packet.dts] = [(packet.pts ?? 0) + ptsShift, (packet.dts ?? 0) + dtsShift];
  const fields = ["pts", "dts", "sizeBytes", "keyframe", "hidden"] as const;
  return (
    probed.length === COMPARED_PACKETS &&
    probed.every((packet, index) => fields.every((field) => packet[field] === packets[index]?.[field]))
  );
}

/** A track as its header declares it, without its packets. */
function declaredTrack(stream: Stream): Track {
  const { start_time: startSeconds = 0, duration = 0, nb_frames: packetCount = 0 } = stream;
  return { ...emptyTrack(stream), packetCount, startSeconds, endSeconds: startSeconds + duration };
}

async function videoTrack(workspace: Workspace, file: MediaFile, stream: Stream, trak: Box) {
  const packets = listPackets((await readTables(file, trak)) ?? {}, stream.index);
  if (!packets || mayHaveFalseKeyframes(stream, packets)) return null;
  if (!(await hasSimpleEdits(file, trak)) || !(await hasOneSampleDescription(file, trak))) return null;
  const probed: RawPacket[] = [];
  const selection = ["-select_streams", `${stream.index}`, "-read_intervals", `%+#${COMPARED_PACKETS}`];
  await readPackets(workspace, { url: file.url, format: "mp4" }, selection, (packet) => probed.push(packet));
  if (!align(packets, probed)) return null;
  const track = declaredTrack(stream);
  // The header's times are rounded to microseconds, so half a tick is allowed for.
  const tickSeconds = secondsPerTick(stream);
  const [firstPts, endPts] = [track.startSeconds / tickSeconds - 0.5, track.endSeconds / tickSeconds - 0.5];
  const showsAll = packets.every(
    ({ pts, sizeBytes }) => pts !== null && pts > firstPts && pts < endPts && sizeBytes > 0,
  );
  return showsAll ? { ...track, packets, packetCount: packets.length } : null;
}

/**
 * Stands in for a scan of the packets of an MP4 or MOV file that has one video track. Only that track has its packets.
 * Returns null if the file has no index that can be trusted.
 */
export async function scanIndex(workspace: Workspace, file: MediaFile, header: Header): Promise<Scan | null> {
  const [video, ...otherVideos] = header.streams.filter(
    ({ codec_type, disposition }) => codec_type === "video" && !disposition.attached_pic,
  );
  if (!video || otherVideos.length > 0 || !(await holdsAllSamples(file, header))) return null;
  // Cover art is a stream to FFmpeg, but is not a track.
  const position = header.streams.filter(({ disposition }) => !disposition.attached_pic).indexOf(video);
  const trak = (await Array.fromAsync(tracksOf(file)))[position];
  const found = trak && (await videoTrack(workspace, file, video, trak));
  if (!found) return null;
  const tracks = header.streams.map((stream) => (stream === video ? found : declaredTrack(stream)));
  return { tracks, discontinuous: false, hasLateStreams: false, log: "" };
}
