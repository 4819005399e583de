import { z } from "zod";
import { KerfError } from "../contract/errors.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { showsDamage } from "../ffmpeg/damage.ts";
import { captureProcess, runProcess } from "../ffmpeg/process.ts";
import { openingArguments } from "./demuxers.ts";

const optionalNumber = z.coerce.number().optional().catch(undefined);
/** Formats differ in the letter case of their tags, so the names are put in lower case. */
const tags = z
  .record(z.string(), z.string())
  .default({})
  .transform((given) => Object.fromEntries(Object.entries(given).map(([name, value]) => [name.toLowerCase(), value])));
const sideData = z
  .array(
    z.object({
      side_data_type: z.string().optional(),
      displaymatrix: z.string().optional(),
      dv_profile: z.number().optional(),
      projection: z.string().optional(),
      /** The packing of a Stereo 3D entry. */
      type: z.coerce.string().optional(),
      crop_left: z.number().optional(),
      crop_right: z.number().optional(),
      crop_top: z.number().optional(),
      crop_bottom: z.number().optional(),
    }),
  )
  .default([]);

export const streamSchema = z.object({
  index: z.number(),
  /** In a transport stream, the PID. */
  id: optionalNumber,
  codec_type: z.string().default("data"),
  codec_name: z.string().default("unknown"),
  codec_tag_string: z.string().default(""),
  profile: z.string().optional(),
  time_base: z.string().default("1/1000"),
  start_time: optionalNumber,
  duration: optionalNumber,
  nb_frames: optionalNumber,
  width: z.number().default(0),
  height: z.number().default(0),
  has_b_frames: z.number().default(0),
  sample_aspect_ratio: z.string().default("1:1"),
  pix_fmt: z.string().default("unknown"),
  field_order: z.string().default("unknown"),
  color_range: z.string().default("unknown"),
  color_space: z.string().default("unknown"),
  color_transfer: z.string().default("unknown"),
  color_primaries: z.string().default("unknown"),
  sample_rate: z.coerce.number().default(0),
  channels: z.number().default(0),
  channel_layout: z.string().optional(),
  disposition: z.record(z.string(), z.number()).default({}),
  side_data_list: sideData,
  tags,
});
export type Stream = z.infer<typeof streamSchema>;

const headerSchema = z.object({
  streams: z.array(streamSchema),
  chapters: z.array(z.object({ start_time: optionalNumber, end_time: optionalNumber, tags })).default([]),
  format: z.object({
    format_name: z.string(),
    probe_score: z.number(),
    size: optionalNumber,
    duration: optionalNumber,
    tags,
  }),
});
export type Header = z.infer<typeof headerSchema>;

const frameSchema = z.object({
  width: z.number(),
  height: z.number(),
  pts: optionalNumber,
  key_frame: z.number().default(1),
  sample_aspect_ratio: z.string().default("1:1"),
  interlaced_frame: z.number().default(0),
  side_data_list: sideData,
});
export type Frame = z.infer<typeof frameSchema>;

/** A packet as ffprobe lists it. Times are in ticks of the stream's time base. */
export type RawPacket = {
  streamIndex: number;
  pts: number | null;
  dts: number | null;
  duration: number;
  sizeBytes: number;
  /** The offset in the file. Null for a packet that shares a container packet with the one before it. */
  position: number | null;
  /** The packet is incomplete. */
  corrupt: boolean;
  keyframe: boolean;
  /** The packet is decoded but not shown, usually because an edit list excludes it. */
  hidden: boolean;
  /** The container gives the decoder a header here, as at an MP4's second sample description. */
  hasHeader?: boolean;
};

/** Where FFmpeg opens a file, and the file's format if that is already known. */
export type MediaLocation = { url: string; format?: string };

export const ffprobeArguments = ({ url, format }: MediaLocation, args: string[]) => [
  ...["-v", "error", ...openingArguments(url, format)],
  ...[...args, "-i", url],
];

const crashError = () =>
  new KerfError(
    "PROC_008",
    "ffprobe crashed while reading the file. A newer build, named by FFPROBE_PATH, may read it.",
  );

export async function readHeader({ tools, signal }: Workspace, file: MediaLocation) {
  const args = ffprobeArguments(file, ["-show_format", "-show_streams", "-show_chapters", "-of", "json"]);
  const { ok, crashed, log, output } = await captureProcess(tools.ffprobe, args, { signal });
  if (crashed) throw crashError();
  return { header: ok ? headerSchema.parse(JSON.parse(output)) : null, log };
}

/** Decodes every keyframe, unless ffprobe's further `options` choose some. */
export async function readKeyframes(
  { tools, signal }: Workspace,
  file: MediaLocation,
  index: number,
  options: string[] = [],
): Promise<{ frames: Frame[]; isDamaged: boolean }> {
  const entries = "frame=width,height,pts,key_frame,sample_aspect_ratio,interlaced_frame:frame_side_data=displaymatrix";
  const args = ffprobeArguments(file, [
    ...["-select_streams", `${index}`, "-skip_frame", "nokey", "-skip_loop_filter", "all"],
    ...[...options, "-show_entries", entries, "-of", "json"],
  ]);
  const { ok, output, log } = await captureProcess(tools.ffprobe, args, { signal });
  const { frames } = z.object({ frames: z.array(frameSchema).default([]) }).parse(ok ? JSON.parse(output) : {});
  return { frames, isDamaged: showsDamage(log) };
}

/** The intervals that read one packet after a seek to each of these container times. */
export const packetsAt = (times: number[]) => times.map((seconds) => `${seconds.toFixed(6)}%+#1`);

/** Decodes audio frames, at the container times in `at` or else all of them, and lists each stream's channel counts. */
export async function readChannelCounts({ tools, signal }: Workspace, file: MediaLocation, at: number[] | null) {
  const args = ffprobeArguments(file, [
    ...["-select_streams", "a", ...(at ? ["-read_intervals", at.map((t) => `${t.toFixed(6)}%+#16`).join()] : [])],
    ...["-show_entries", "frame=stream_index,channels", "-of", "compact"],
  ]);
  const counts = new Map<number, Set<number>>();
  await runProcess(tools.ffprobe, args, {
    signal,
    onLine(line) {
      const [, index, channels] = /^frame\|stream_index=(\d+)\|channels=(\d+)/.exec(line)?.map(Number) ?? [];
      if (index !== undefined && channels) counts.set(index, (counts.get(index) ?? new Set()).add(channels));
    },
  });
  return counts;
}

const PACKET_FIELDS = "stream_index,pts,dts,duration,size,pos,flags";
const PACKET =
  /^packet\|stream_index=(\d+)\|pts=([^|]+)\|dts=([^|]+)\|duration=([^|]+)\|size=(\d+)\|pos=([^|]+)\|flags=([\w_]+)/;
const ticks = (text: string | undefined) => (text === "N/A" ? null : Number(text));

/** Lists packets without decoding them. `selection` holds ffprobe's options for choosing streams and times. */
export async function readPackets(
  workspace: Workspace,
  file: MediaLocation,
  selection: string[],
  onPacket: (packet: RawPacket) => void,
) {
  const entries = ["-show_entries", `packet=${PACKET_FIELDS}:packet_side_data=side_data_type`, "-of", "compact"];
  // Without -o, ffprobe flushes its output after every packet, which doubles the time.
  const output = workspace.tools.ffprobeHasOutputOption ? ["-o", "pipe:1"] : [];
  const { crashed, log } = await runProcess(
    workspace.tools.ffprobe,
    ffprobeArguments(file, [...selection, ...entries, ...output]),
    {
      signal: workspace.signal,
      onLine(line) {
        const [, index, pts, dts, duration, size, position, flags = ""] = PACKET.exec(line) ?? [];
        if (index === undefined) return;
        onPacket({
          streamIndex: Number(index),
          pts: ticks(pts),
          dts: ticks(dts),
          duration: ticks(duration) ?? 0,
          sizeBytes: Number(size),
          position: ticks(position),
          corrupt: flags.includes("C"),
          keyframe: flags.includes("K"),
          hidden: flags.includes("D"),
          ...(line.includes("=New Extradata") && { hasHeader: true }),
        });
      },
    },
  );
  if (crashed) throw crashError();
  return { log };
}

export function parseRatio(text: string): [number, number] {
  const [numerator, denominator] = text.split(/[/:]/).map(Number);
  return numerator && denominator ? [numerator, denominator] : [1, 1];
}

export function secondsPerTick(stream: Stream): number {
  const [numerator, denominator] = parseRatio(stream.time_base);
  return numerator / denominator;
}
