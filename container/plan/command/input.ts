import {
  asNumber,
  audioTracksOf,
  type MediaInfo,
  playedStreams,
  type StreamInfo,
  type VideoInfo,
} from "../../contract/media.ts";
import { openingArguments, UNINDEXED_FORMATS } from "../../probe/demuxers.ts";

/** A probed input file, at a URL or path that FFmpeg can open. */
export type Source = {
  url: string;
  sizeBytes: number;
  info: MediaInfo;
  /** Set if this is a conversion of the user's file, which has only its `playedStreams`: the info of that file. */
  uploaded?: MediaInfo;
};

/** The stream of the user's file that a source's stream comes from. */
export function uploadedStream({ info, uploaded }: Source, index: number): StreamInfo {
  const wanted = uploaded ? playedStreams(uploaded)[index] : index;
  const stream = (uploaded ?? info).streams.find((each) => each.index === wanted);
  return stream ?? { index, type: "data", codec: "unknown", language: null };
}

/** Audio is interleaved loosely, and its decoders need a few packets before their output is right. */
export const AUDIO_PREROLL_SECONDS = 0.5;
/** Removing pulldown starts one whole cycle of five frames before the cycle that is wanted. */
const PULLDOWN_PREROLL_SECONDS = 0.4;

/**
 * How far a frame's stored time may be from the time that a user means. Matroska stores frame 1 of 30 fps video at
 * 0.033 s, and a cut at 1/30 s should still include that frame.
 */
export const timeTolerance = (video: VideoInfo) =>
  Math.min(asNumber(video.timeBase) / 2, 0.0005, 0.1 / asNumber(video.frameRate));

export const secondsAt = ({ info }: Source, pts: number) =>
  pts * asNumber(info.video?.timeBase ?? [1, 1]) - info.originSeconds;

const METADATA_FILTERS: Record<string, string> = {
  h264: "h264_metadata",
  h265: "hevc_metadata",
  mpeg2video: "mpeg2_metadata",
};

function repairArguments(video: VideoInfo, mayStartMidGop: boolean): string[] {
  const filter = METADATA_FILTERS[video.codec];
  const UNSPECIFIED = 2;
  const repairs = [
    // A decoder would report packets before the first keyframe as damage. The noise filter only drops them.
    ...(mayStartMidGop ? ["noise=drop=not(st(0\\,max(ld(0)\\,key)))"] : []),
    // FFmpeg 7 refuses a reserved matrix before any filter could replace it, so the stream itself is corrected.
    ...(video.colour.matrix === "reserved" && filter ? [`${filter}=matrix_coefficients=${UNSPECIFIED}`] : []),
    // FFmpeg misreads the decode times of iPhone clips that have only a few frames, and a copy would reorder the
    // frames.
    ...(video.lateDecodeTicks ? [`setts=pts=PTS:dts=DTS-${video.lateDecodeTicks}`] : []),
  ];
  return [
    ...(repairs.length > 0 ? [`-bsf:${video.index}`, repairs.join()] : []),
    ...(video.x264Build ? [`-x264_build:${video.index}`, `${video.x264Build}`] : []),
    ...(video.hasAlphaLayer ? [`-c:${video.index}`, video.codec === "vp9" ? "libvpx-vp9" : "libvpx"] : []),
    // Rebuilding the filter graph whenever the frame size changes would lose the state of every filter.
    ...(video.variableSize ? [`-reinit_filter:${video.index}`, "0"] : []),
  ];
}

/**
 * Opens a source so that its time `atSeconds` has timestamp 0. Reading starts shortly before that time. Earlier frames
 * have negative timestamps, and the caller must drop them.
 */
export function openAt({ url, info }: Source, atSeconds: number, prerollSeconds = 0): string[] {
  const marginSeconds = (info.video?.seekMarginSeconds ?? 0) + (info.video?.telecined ? PULLDOWN_PREROLL_SECONDS : 0);
  const seekSeconds = atSeconds - prerollSeconds - marginSeconds;
  const seek = ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", (info.originSeconds + seekSeconds).toFixed(6)];
  const landsAnywhere = seekSeconds > 0 && UNINDEXED_FORMATS.has(info.format);
  const startsMidGop = Boolean(info.video?.hidesStart) && !/^(mp4|mov)$/.test(info.format);
  const mayStartBroken = landsAnywhere && info.video ? audioTracksOf(info) : [];
  return [
    ...openingArguments(url, info.format),
    ...(info.video ? repairArguments(info.video, landsAnywhere || startsMidGop) : []),
    // After such a seek the first audio packet may be partial. The seek's margin makes it safe to drop.
    ...mayStartBroken.flatMap(({ index }) => [`-bsf:${index}`, "noise=drop=eq(n\\,0)"]),
    ...(seekSeconds > 0 ? seek : []),
    ...["-itsoffset", (-(info.originSeconds + atSeconds)).toFixed(6), "-i", url],
  ];
}

/** Opens a source at a keyframe's time without the seek's margin, which would land on the keyframe before. */
export function openAtKeyframe(source: Source, atSeconds: number): string[] {
  const { video, format } = source.info;
  if (!video || UNINDEXED_FORMATS.has(format) || atSeconds === 0) return openAt(source, atSeconds);
  return openAt(source, atSeconds, -video.seekMarginSeconds - timeTolerance(video));
}

/**
 * Whether one input can serve a source's video and its audio. In an unfinished MP4 the demuxer stops at the first
 * missing audio sample, before it has read the last whole frames.
 */
export const sharesInput = ({ info }: Source) => ({
  shared: !(info.unfinished && /^(mp4|mov|m4a)$/.test(info.format)),
});
