import { mkdtempDisposable, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { VideoInfo } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { QUIET } from "../ffmpeg/damage.ts";
import { captureProcess } from "../ffmpeg/process.ts";
import { openingArguments } from "./demuxers.ts";
import {
  type Frame,
  ffprobeArguments,
  type MediaLocation,
  type RawPacket,
  readKeyframes,
  type Stream,
} from "./ffprobe.ts";
import type { Scan } from "./scan.ts";

// A decoder gets its parameter sets from the file's header, and then from any that it meets in the stream. After a
// seek, and in a copy, it may have met the wrong ones. So the probe lists the keyframes that bring other sets.

/** The unit types of each codec's parameter sets. The first is the one that states the frame's size and shape. */
const SET_TYPES: Record<string, { types: number[]; typeOf(firstByte: number): number }> = {
  h264: { types: [7, 8], typeOf: (byte) => byte & 0x1f },
  hevc: { types: [33, 32, 34], typeOf: (byte) => (byte >> 1) & 0x3f },
  mpeg2video: { types: [0xb3], typeOf: (byte) => byte },
};
/** This many different sequence parameter sets are decoded. Each is a term of an expression for FFmpeg. */
const MAX_DECODED_SETS = 32;
/** Two times of one frame differ by less than this. */
export const SAME_TIME_SECONDS = 0.0005;

type Scanned = MediaLocation & { scan: Scan };

/** A keyframe that brings parameter sets, by unit type, as text. `seconds` is the container's time. */
type Delivery = { seconds: number; sets: Map<number, string>; isAsHeader: boolean };

/**
 * Runs FFmpeg on the video's keyframes. `copy` gives the options of one output, with its further bitstream filters.
 * With `skims`, an MP4's other frames are not read. FFmpeg then gets times and sample descriptions wrong.
 */
function copyKeyframes(
  { tools, signal }: Workspace,
  file: Scanned,
  { index }: Stream,
  outputs: (copy: (...filters: string[]) => string[]) => string[],
  { skims = false } = {},
) {
  const input = [...openingArguments(file.url, file.format), ...(skims ? ["-discard:v", "nokey"] : []), "-i", file.url];
  const copy = (...filters: string[]) => [
    ...["-map", `0:${index}`, "-c", "copy", "-avoid_negative_ts", "disabled"],
    ...["-bsf:v", ["noise=drop=not(key)", ...filters].join()],
  ];
  // Without -copyts, FFmpeg joins up timestamps that restart.
  const timing = file.scan.discontinuous ? [] : ["-copyts"];
  return captureProcess(tools.ffmpeg, [...QUIET, "-v", "error", ...timing, ...input, ...outputs(copy)], { signal });
}

/** Reads the packets that the framehash muxer lists. `sideHash` is that of a packet's first side data. */
function listedPackets(listing: string) {
  const [, numerator, denominator] = /^#tb 0: (\d+)\/(\d+)/m.exec(listing) ?? [];
  const rows = listing.matchAll(/^0, +-?\d+, +(-?\d+), +-?\d+, +(\d+), \w+(?:, S=\d+, +\d+, (\w+))?/gm);
  return Array.from(rows, ([, pts, sizeBytes, sideHash]) => ({
    seconds: (Number(pts) * Number(numerator)) / Number(denominator),
    sizeBytes: Number(sizeBytes),
    sideHash,
  }));
}
const LISTING = ["-hash", "crc32", "-f", "framehash", "-"];

async function readHeaderBytes({ tools, signal }: Workspace, file: Scanned, { index }: Stream): Promise<string> {
  const args = ["-select_streams", `${index}`, "-show_entries", "stream=extradata", "-show_data"];
  const { output } = await captureProcess(tools.ffprobe, ffprobeArguments(file, args), { signal });
  const digits = Array.from(output.matchAll(/^[\da-f]{8}: (.{40})/gm), ([, row = ""]) => row.replaceAll(" ", ""));
  return Buffer.from(digits.join(""), "hex").toString("latin1");
}

async function deliveriesInStream(
  workspace: Workspace,
  file: Scanned,
  stream: Stream,
  skims = false,
): Promise<Delivery[]> {
  const { types = [], typeOf } = SET_TYPES[stream.codec_name] ?? {};
  await using folder = await mkdtempDisposable(join(workspace.folder, "sets"));
  const [path, onlySets] = [join(folder.path, "sets"), `filter_units=pass_types=${types.join("|")}`];
  const { ok, output } = await copyKeyframes(
    workspace,
    file,
    stream,
    (copy) => [...[...copy(onlySets), ...LISTING], ...[...copy(onlySets), "-f", "data", path]],
    { skims },
  );
  const packets = listedPackets(output);
  if (!ok || !typeOf || packets.length === 0) return [];
  const [bytes, header] = await Promise.all([readFile(path, "latin1"), readHeaderBytes(workspace, file, stream)]);
  let end = 0;
  return packets.map(({ seconds, sizeBytes }) => {
    end += sizeBytes;
    // Each unit follows a start code, and may be padded with zeros.
    const units = bytes
      .slice(end - sizeBytes, end)
      .split("\0\0\x01")
      .flatMap((unit) => unit.replace(/\0+$/, "") || []);
    const byType = Map.groupBy(units, (unit) => typeOf(unit.charCodeAt(0)));
    return {
      seconds,
      sets: new Map(byType.entries().map(([type, ofType]) => [type, ofType.join()])),
      isAsHeader: units.every((unit) => header.includes(unit)),
    };
  });
}

async function deliveriesInHeaders(workspace: Workspace, file: Scanned, stream: Stream): Promise<Delivery[]> {
  const { types = [] } = SET_TYPES[stream.codec_name] ?? {};
  const { output } = await copyKeyframes(workspace, file, stream, (copy) => [...copy(), ...LISTING]);
  const headerHash = /^#extradata 0, +\d+, (\w+)/m.exec(output)?.[1];
  return listedPackets(output).flatMap(({ seconds, sideHash: hash }) =>
    hash ? { seconds, sets: new Map(types.map((type) => [type, hash])), isAsHeader: hash === headerHash } : [],
  );
}

/** The deliveries on which a later keyframe relies. A repeat of the one before adds nothing. */
function carriersAmong(deliveries: Delivery[], keyframeTimes: number[]) {
  const keyOf = (seconds: number) => Math.round(seconds / SAME_TIME_SECONDS / 2);
  const deliveredAt = new Map(deliveries.map((delivery) => [keyOf(delivery.seconds), delivery]));
  const [latest, listed] = [new Map<number, Delivery>(), new Map<number, string | undefined>()];
  const carriers = new Set<Delivery>();
  for (const seconds of keyframeTimes) {
    const own = deliveredAt.get(keyOf(seconds));
    for (const [type, earlier] of latest) {
      const isKnown = listed.has(type) ? listed.get(type) === earlier.sets.get(type) : earlier.isAsHeader;
      if (own?.sets.has(type) || isKnown) continue;
      carriers.add(earlier);
      for (const [carried, set] of earlier.sets) listed.set(carried, set);
    }
    for (const type of own?.sets.keys() ?? []) if (own) latest.set(type, own);
  }
  return [...carriers]
    .sort((a, b) => a.seconds - b.seconds)
    .map(({ seconds, sets }) => ({ seconds, types: [...sets.keys()] }));
}

/** A frame that has the size and the pixel shape that hold from a container time on. */
export type Section = { seconds: number; frame: Frame };

/** Decodes one keyframe for each sequence parameter set. A container's pixel shape would hide theirs, so it is left behind. */
async function readSections(workspace: Workspace, file: Scanned, stream: Stream, deliveries: Delivery[]) {
  const [type = 0] = SET_TYPES[stream.codec_name]?.types ?? [];
  const bySet = Map.groupBy(
    deliveries.filter(({ sets }) => sets.has(type)),
    ({ sets }) => sets.get(type),
  );
  const groups = [...bySet.values()].slice(0, MAX_DECODED_SETS);
  if (groups.length < 2) return [];
  const isFirst = groups.map(([first]) => `lt(abs(pts*tb-(${first?.seconds.toFixed(6)}))\\,${SAME_TIME_SECONDS})`);
  await using folder = await mkdtempDisposable(join(workspace.folder, "sets"));
  const url = join(folder.path, "keyframes.ts");
  await copyKeyframes(workspace, file, stream, (copy) => [...copy(`noise=drop=not(${isFirst.join("+")})`), url]);
  // The MPEG-2 decoder would hold a frame back, and lose it at the next change.
  const { frames } = await readKeyframes(workspace, { url, format: "ts" }, 0, ["-flags", "low_delay"]);
  if (frames.length !== groups.length) return [];
  return frames
    .flatMap((frame, position) => groups[position]?.map(({ seconds }): Section => ({ seconds, frame })) ?? [])
    .sort((a, b) => a.seconds - b.seconds);
}

export type ParameterChanges = {
  kind: VideoInfo["changesParameters"];
  carriers: NonNullable<VideoInfo["parameterCarriers"]>;
  sections: Section[];
};

/** Returns null if the header's parameter sets serve the whole stream. All times are the container's. */
export async function readParameterChanges(
  workspace: Workspace,
  file: Scanned,
  stream: Stream,
  packets: RawPacket[],
  keyframeTimes: number[],
): Promise<ParameterChanges | null> {
  const { types } = SET_TYPES[stream.codec_name] ?? {};
  if (!types) return null;
  const [skimmed, inHeaders] = await Promise.all([
    deliveriesInStream(workspace, file, stream, true),
    packets.some(({ hasHeader }) => hasHeader) ? deliveriesInHeaders(workspace, file, stream) : [],
  ]);
  const differs = ({ isAsHeader }: Delivery) => !isAsHeader;
  if (!skimmed.some(differs) && !inHeaders.some(differs)) return null;
  const inStream = await deliveriesInStream(workspace, file, stream);
  const deliveries = [...inHeaders, ...inStream].sort((a, b) => a.seconds - b.seconds);
  const [start = 0] = keyframeTimes;
  const startsWithSets = deliveries.some(({ seconds }) => seconds < start + SAME_TIME_SECONDS);
  const fromHeader = { seconds: start, sets: new Map(types.map((type) => [type, ""])), isAsHeader: true };
  return {
    kind: inHeaders.some(differs) ? "in_header" : "in_stream",
    carriers: carriersAmong(deliveries, keyframeTimes),
    sections: await readSections(workspace, file, stream, startsWithSets ? deliveries : [fromHeader, ...deliveries]),
  };
}
