import { readFile } from "node:fs/promises";
import { FAST_H264, fileOf, numberedClip } from "./clips.ts";
import { ffprobe, generate } from "./ffmpeg.ts";
import { box, uint32s } from "./patch-boxes.ts";

// Generates videos that change part of the way through, or whose container misdescribes them. Each has numbered frames.

const CODECS = {
  h264: (gop, bFrames, part) =>
    `${FAST_H264} -x264-params repeat-headers=1:scenecut=0:keyint=${gop}:bframes=${bFrames}:cabac=${1 - (part % 2)} -crf ${18 + 3 * part}`,
  h265: (gop, bFrames, part) =>
    `-c:v libx265 -preset ultrafast -pix_fmt yuv420p -x265-params log-level=none:repeat-headers=1:scenecut=0:open-gop=0:keyint=${gop}:bframes=${bFrames}:signhide=${part % 2}:sao=${part % 2}:ctu=16`,
  vp9: (gop) => `-c:v libvpx-vp9 -deadline realtime -pix_fmt yuv420p -g ${gop}`,
};

/** Encodes one part of a video. Parts with different numbers have different parameter sets. */
function partOf(
  { codec = "h264", rate = 25, gop = rate, bFrames = 0, size, filter = "null" },
  first,
  frames,
  part = 0,
) {
  const options = CODECS[codec](gop, bFrames, part);
  return numberedClip({
    frames,
    first,
    rate: `${rate}`,
    filter: `${filter}${size ? `,scale=${size}` : ""}`,
    options,
    audio: "",
  });
}

/** A tone that rises steadily, so that no two moments sound alike. */
const sweep = (seconds, sampleRate = 48_000) =>
  `-f lavfi -i aevalsrc=0.4*sin(2*PI*(200+10*t)*t):sample_rate=${sampleRate}:duration=${seconds}`;

async function joined({ extension = "mp4", rate = 25 }, paths, frames) {
  const list = await fileOf("txt", paths.map((path) => `file '${path}'\n`).join(""));
  const audio = extension === "webm" ? "libopus" : "aac";
  const input = ["-f concat -safe 0 -auto_convert 0 -i", [list], sweep(frames / rate)];
  return generate(extension, ...input, `-c:v copy -c:a ${audio}`, extension === "mkv" ? "-write_crc32 0" : "");
}

export const steadyClip = async (recipe) => joined(recipe, [await partOf(recipe, 0, recipe.frames)], recipe.frames);

/** Encodes the parts that start at frame 0 and at each of `changes`. */
function partsOf(recipe) {
  const starts = [0, ...recipe.changes];
  return Promise.all(starts.map((first, at) => partOf(recipe, first, (starts[at + 1] ?? recipe.frames) - first, at)));
}

/** The H.264 or H.265 parameter sets in an MP4's header. */
async function setsOf(path, codec) {
  const bytes = await readFile(path);
  const start = bytes.lastIndexOf(codec === "h265" ? "hvcC" : "avcC");
  const record = bytes.subarray(start, start - 4 + bytes.readUInt32BE(start - 4));
  const sets = [];
  const next = (at) =>
    at + 2 + sets.at(sets.push(record.subarray(at + 2, at + 2 + record.readUInt16BE(at))) - 1).length;
  if (codec === "h265") next(next(next(30) + 3) + 3);
  else next(next(10) + 1);
  return sets;
}

/** Gives NAL units a type that decoders ignore: every unit with these bytes, except at the offsets that are `kept`. */
function hideUnits(bytes, unit, codec, isKept) {
  for (let at = bytes.indexOf(unit); at !== -1; at = bytes.indexOf(unit, at + 1))
    if (!isKept(at)) bytes[at] = codec === "h265" ? 0x60 : 0x1e;
}

const videoPackets = async (path) =>
  (await ffprobe(path, "-select_streams v -show_entries packet=pos,size,flags")).packets;

/** Joins the parts, and leaves their parameter sets only in the packets with these numbers. */
async function withSetsAt(recipe, parts, numbers) {
  const path = await joined(recipe, parts, recipe.frames);
  const [bytes, packets] = [await readFile(path), await videoPackets(path)];
  const keyframes = packets.flatMap(({ pos, flags }, number) =>
    flags.includes("K") ? { at: Number(pos), number } : [],
  );
  const isKept = (at) => !keyframes.some((key) => !numbers.includes(key.number) && at >= key.at && at < key.at + 400);
  for (const part of parts)
    for (const unit of await setsOf(part, recipe.codec)) hideUnits(bytes, unit, recipe.codec, isKept);
  return fileOf(recipe.extension ?? "mp4", bytes);
}

/** The parameter sets change at each of `changes`, and only that keyframe carries the new ones. */
export const setsSentOnce = async (recipe) => withSetsAt(recipe, await partsOf(recipe), [0, ...recipe.changes]);

/** Replaces a box of an MP4 whose `moov` is last. `change` gets the box's body. `track` counts from 0. */
function replaceBox(bytes, track, types, change) {
  const starts = [bytes.lastIndexOf("moov") - 4];
  let trak = bytes.indexOf("trak", starts[0]) - 4;
  for (let skipped = 0; skipped < track; skipped++) trak += bytes.readUInt32BE(trak);
  starts.push(trak);
  for (const type of types) starts.push(bytes.indexOf(type, starts.at(-1)) - 4);
  const start = starts.pop();
  const end = start + bytes.readUInt32BE(start);
  const replaced = box(types.at(-1), change(bytes.subarray(start + 8, end)));
  const result = Buffer.concat([bytes.subarray(0, start), replaced, bytes.subarray(end)]);
  for (const outer of starts) result.writeUInt32BE(result.readUInt32BE(outer) + replaced.length - (end - start), outer);
  return result;
}
const inTable = (type) => ["mdia", "minf", "stbl", type];

/** Each part has a sample description of its own, and no frame carries parameter sets. */
export async function severalDescriptions(recipe) {
  const parts = await partsOf(recipe);
  const path = await withSetsAt(recipe, parts, []);
  const entries = [];
  for (const part of parts)
    replaceBox(await readFile(part), 0, inTable("stsd"), (body) => entries[entries.push(body.subarray(8)) - 1]);
  const offsets = (await videoPackets(path)).map(({ pos }) => Number(pos));
  const runs = [0, ...recipe.changes].flatMap((first, at) => [first + 1, 1, at + 1]);
  const tables = {
    stsd: Buffer.concat([uint32s(0, entries.length), ...entries]),
    stsc: uint32s(0, entries.length, ...runs),
    stco: uint32s(0, offsets.length, ...offsets),
  };
  let bytes = await readFile(path);
  for (const [type, body] of Object.entries(tables)) bytes = replaceBox(bytes, 0, inTable(type), () => body);
  return fileOf(recipe.extension ?? "mp4", bytes);
}

/** The index calls every frame a keyframe. Matroska takes that over from the MP4, for codecs that FFmpeg does not parse. */
export async function noKeyframeTable(recipe) {
  const { extension = "mp4" } = recipe;
  const bytes = await readFile(await steadyClip({ ...recipe, extension: extension === "mov" ? "mov" : "mp4" }));
  bytes.write("free", bytes.lastIndexOf("stss"));
  const path = await fileOf("mp4", bytes);
  return extension === "mkv" ? generate("mkv", "-i", [path], "-c copy") : path;
}

/** Stored sideways, with a display orientation message at each keyframe. */
export async function rotatedInStream(recipe) {
  const sideways = await steadyClip({ ...recipe, extension: "mp4", filter: "transpose=clock" });
  const insert = "-bsf:v h264_metadata=display_orientation=insert:rotate=90";
  return generate(recipe.extension, "-i", [sideways], "-c copy", insert);
}

/** Edit lists show these ranges of seconds. */
export async function severalEdits(recipe, ranges) {
  let bytes = await readFile(await steadyClip(recipe));
  for (const track of [0, 1]) {
    let timescale;
    replaceBox(bytes, track, ["mdia", "mdhd"], (body) => {
      timescale = body.readUInt32BE(12);
      return body;
    });
    bytes = replaceBox(bytes, track, ["edts", "elst"], (body) => {
      const delay = body.readInt32BE(12);
      const rows = ranges.flatMap(([from, to]) =>
        [(to - from) * 1000, delay + from * timescale, 0x10000].map(Math.round),
      );
      return uint32s(0, ranges.length, ...rows);
    });
  }
  return fileOf(recipe.extension ?? "mp4", bytes);
}

/** A transport stream whose tracks move to other PIDs at each of `changes`. With `restarts`, its clock starts again there. */
export async function changingPids(recipe) {
  const { frames, rate = 25, changes, restarts } = recipe;
  const whole = await steadyClip({ ...recipe, extension: "mp4" });
  const starts = [0, ...changes];
  const parts = starts.map(async (first, at) => {
    const range = `-ss ${first / rate} -t ${((starts[at + 1] ?? frames) - first) / rate}`;
    const clock = `-output_ts_offset ${10 + (restarts ? 0 : first / rate)}`;
    const options = `${CODECS.h264(rate, 0, 0)} -c:a aac -mpegts_start_pid ${256 * (at + 1)} -tables_version ${at}`;
    return readFile(await generate("ts", "-i", [whole], range, options, clock));
  });
  return fileOf("ts", Buffer.concat(await Promise.all(parts)));
}

/** Each audio packet is stamped up to `lateMs` late. With `gap`, no packet is stamped between those two seconds. */
export async function wobblingAudio(recipe) {
  const { extension = "mkv", lateMs = 30, gap, audio = "aac", sampleRate, frames, rate = 25 } = recipe;
  const clean = await generate(
    "nut",
    "-i",
    [await partOf(recipe, 0, frames)],
    sweep(frames / rate, sampleRate),
    `-c:v copy -c:a ${audio}`,
  );
  const late = `${lateMs / 2000}*(1-cos(N*${(20 / lateMs).toFixed(3)}))/TB`;
  const dropped = gap ? `,noise=drop=between(pts*tb\\,${gap[0]}\\,${gap[1]})` : "";
  return generate(extension, "-i", [clean], "-c copy", `-bsf:a setts=ts=TS+${late}${dropped} -pes_payload_size 0`);
}

/** A white square on grey, in parts of these stored sizes and displayed shapes. */
export async function changingShape({ extension = "ts", encoder = FAST_H264, rate = 25, parts }) {
  const pieces = parts.map(async ([size, [across, down]], at) => {
    const picture = `-f lavfi -i color=gray:size=${(288 * across) / down}x288:rate=${rate}:duration=2`;
    const filters = `drawbox=iw/2-60:ih/2-60:120:120:white:fill,scale=${size},setdar=${across}/${down}`;
    return readFile(
      await generate("ts", picture, `-vf ${filters} -g ${rate} -output_ts_offset ${10 + 2 * at}`, encoder),
    );
  });
  const path = await fileOf("ts", Buffer.concat(await Promise.all(pieces)));
  return extension === "ts" ? path : generate(extension, "-i", [path], "-c copy");
}

/** Interlaced H.265 that is stored one field at a time. It shows a white square on grey. */
export function hevcFields({ extension = "ts", size = "256x144", order = "tff", rate = 25 }) {
  const picture = `-f lavfi -i color=gray:size=${size}:rate=${rate}:duration=2`;
  const filters = `drawbox=iw/2-30:ih/2-30:60:60:white:fill,setfield=${order},separatefields,setsar=1`;
  const encoder = `-c:v libx265 -preset ultrafast -x265-params log-level=none:interlace=${order}:keyint=${2 * rate}`;
  return generate(extension, picture, `-vf ${filters}`, encoder);
}

/** VP8 whose alpha layer is damaged at the keyframe with this number. */
export async function brokenAlpha({ frames, keyframe, damage }) {
  const options = "-c:v libvpx -deadline realtime -b:v 1M -pix_fmt yuva420p -auto-alt-ref 0 -g 25 -keyint_min 25";
  const bytes = await readFile(await numberedClip({ extension: "webm", frames, rate: "25", options, audio: "" }));
  // Each keyframe's start code comes twice: in the colour, and then in the alpha.
  const START_CODE = Buffer.of(0x9d, 0x01, 0x2a);
  let at = -1;
  for (let found = 0; found < 2 * keyframe + 2; found++) at = bytes.indexOf(START_CODE, at + 1);
  if (damage === "not a keyframe") bytes[at - 3] |= 1;
  else bytes[at] = 0;
  return fileOf("webm", bytes);
}
