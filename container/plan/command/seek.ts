import type { MediaInfo, VideoInfo } from "../../contract/media.ts";
import { openingArguments, UNINDEXED_FORMATS } from "../../probe/demuxers.ts";
import { SAME_TIME_SECONDS } from "../../probe/parameter-sets.ts";

// Decides where to start reading a source, so that its decoder starts at a real keyframe with the right parameter sets.
// All times are the source's, unless they are called the container's.

/** Reading for one keyframe goes on for this long after it, because audio may be stored ahead of the video. */
const CARRIER_READ_SECONDS = 1.5;
const CLEAR_OF_CARRIER_SECONDS = 2 * CARRIER_READ_SECONDS;

export type Seek = {
  /** Not positive if the file is read from its start. */
  seekSeconds: number;
  /** Set if the seek may land where decoding cannot start. Decoding starts at the first keyframe from this time on. */
  entrySeconds?: number;
  /** Earlier keyframes that are decoded first, for the parameter sets that they carry. */
  carriers: number[];
};

/** The keyframes that last brought each type of parameter set, latest first. */
function carriersAt({ parameterCarriers = [] }: VideoInfo, seconds: number): number[] {
  const passed = parameterCarriers.filter((carrier) => carrier.seconds <= seconds);
  const latest = new Map(passed.flatMap(({ seconds, types }) => types.map((type) => [type, seconds])));
  return [...new Set(latest.values())].sort((a, b) => b - a);
}

/** Plans a seek after which the frame that is shown at `seconds` decodes. */
export function seekFor({ video, format }: MediaInfo, seconds: number): Seek {
  const margin = video?.seekMarginSeconds ?? 0;
  const entry = video?.entryPoints?.findLast((keyframe) => keyframe <= seconds + SAME_TIME_SECONDS);
  const seek: Seek = { seekSeconds: (entry ?? seconds) - margin, entrySeconds: entry, carriers: [] };
  if (!video || seek.seekSeconds <= 0 || (video.entryPoints && entry === undefined))
    return { seekSeconds: 0, carriers: [] };
  if (UNINDEXED_FORMATS.has(format)) seek.entrySeconds = seek.seekSeconds;
  for (const carrier of carriersAt(video, entry ?? seek.seekSeconds)) {
    seek.entrySeconds ??= seek.seekSeconds - video.keyframeGapSeconds;
    if (carrier < seek.entrySeconds - CLEAR_OF_CARRIER_SECONDS) seek.carriers.unshift(carrier);
    else Object.assign(seek, { seekSeconds: carrier - margin, entrySeconds: carrier });
  }
  return seek.seekSeconds > 0 ? seek : { seekSeconds: 0, carriers: [] };
}

/** A bitstream filter that drops the packets that a decoder would report as damage. `atSeconds` has timestamp 0. */
export function dropBeforeEntry({ entrySeconds, carriers }: Seek, atSeconds: number): string {
  const timestamp = (seconds: number) => `(${(seconds - atSeconds - SAME_TIME_SECONDS).toFixed(6)})`;
  const isEntry =
    entrySeconds === undefined ? "key" : `key*max(eq(pts\\,nopts)\\,gte(pts*tb\\,${timestamp(entrySeconds)}))`;
  const isCarrier = carriers.map(
    (seconds) => `between(pts*tb\\,${timestamp(seconds)}\\,${timestamp(seconds + 2 * SAME_TIME_SECONDS)})`,
  );
  // Given only `drop`, the noise filter drops packets and adds no noise.
  return `noise=drop=not(${[`st(0\\,max(ld(0)\\,${isEntry}))`, ...isCarrier].join("+")})`;
}

/**
 * FFmpeg seeks only once in an input. To read the carriers first, the file is opened once for each and then at the seek,
 * as the parts of a concat script. The parts keep their places in time, counted from the start of the first.
 */
function afterCarriers(url: string, info: MediaInfo, { seekSeconds, carriers }: Seek) {
  const { originSeconds, video } = info;
  // A whole second is a whole number of ticks in the video and in the audio alike.
  const before = (carrier: number) => Math.floor(originSeconds + carrier - (video?.seekMarginSeconds ?? 0));
  const starts = [...carriers.map((carrier) => Math.max(originSeconds, before(carrier))), originSeconds + seekSeconds];
  const microseconds = starts.map((seconds) => Math.round(seconds * 1e6));
  const opening = openingArguments(url, info.format);
  const options = opening.flatMap((name, at) => (at % 2 === 0 ? `option ${name.slice(1)} ${opening[at + 1]}` : []));
  const parts = microseconds.flatMap((start, at) => {
    const [carrier, next = 0] = [carriers[at], microseconds[at + 1]];
    const end = (originSeconds + (carrier ?? 0) + CARRIER_READ_SECONDS).toFixed(6);
    return [
      `file '${(url.startsWith("http:") ? url : `file:${url}`).replaceAll("'", "'\\''")}'`,
      ...[...options, `inpoint ${start}us`],
      ...(carrier === undefined ? [] : [`outpoint ${end}`, `duration ${Math.max(1, next - start)}us`]),
    ];
  });
  const allowed = ["-protocol_whitelist", "data", "-format_whitelist", "concat"];
  return {
    options: [...allowed, "-f", "concat", "-safe", "0", "-auto_convert", "0"],
    url: `data:text/plain,${["ffconcat version 1.0", ...parts].join("\n")}`,
    containerSeconds: (microseconds[0] ?? 0) / 1e6,
  };
}

/** The arguments of an input that makes this seek. `others` are further options, and `atSeconds` has timestamp 0. */
export function inputArguments(
  url: string,
  info: MediaInfo,
  seek: Seek,
  atSeconds: number,
  others: string[],
): string[] {
  const offset = (containerSeconds: number) => [
    "-itsoffset",
    (containerSeconds - (info.originSeconds + atSeconds)).toFixed(6),
  ];
  if (seek.carriers.length > 0) {
    const script = afterCarriers(url, info, seek);
    return [...script.options, ...others, ...offset(script.containerSeconds), "-i", script.url];
  }
  const to = (info.originSeconds + seek.seekSeconds).toFixed(6);
  const seeking = seek.seekSeconds > 0 ? ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", to] : [];
  return [...openingArguments(url, info.format), ...others, ...seeking, ...offset(0), "-i", url];
}
