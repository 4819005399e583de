import {
  asNumber,
  audioTracksOf,
  type MediaInfo,
  playedStreams,
  type StreamInfo,
  type VideoInfo,
} from "../../contract/media.ts";
import { alphaDecoderOf } from "../../probe/alpha.ts";
import { UNINDEXED_FORMATS } from "../../probe/demuxers.ts";
import { dropBeforeEntry, inputArguments, seekFor } from "./seek.ts";

/** A probed input file, at a URL or path that FFmpeg can open. */
export type Source = {
  url: string;
  sizeBytes: number;
  info: MediaInfo;
  /** The id by which the Worker knows the file. */
  fileId?: string;
  /** Set if this is a conversion of the user's file, which has only its `playedStreams`: the info of that file. */
  uploaded?: MediaInfo;
  /** The recording date for a result's tags. */
  recordedAt?: string | undefined;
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

export const isRotatedOrMirrored = (video: VideoInfo) => video.rotationDegrees !== 0 || video.mirrored;

/** The input options that give a stream the source's display matrix. FFmpeg counts degrees anticlockwise. */
export function orientationArguments(video: VideoInfo): string[] {
  if (!isRotatedOrMirrored(video)) return [];
  const { rotationDegrees, mirrored } = video;
  return mirrored
    ? ["-display_rotation:v", `${rotationDegrees}`, "-display_hflip:v"]
    : ["-display_rotation:v", `${-rotationDegrees}`];
}

function repairArguments(video: VideoInfo, dropFilters: string[]): string[] {
  const filter = METADATA_FILTERS[video.codec];
  const UNSPECIFIED = 2;
  const repairs = [
    ...dropFilters,
    // FFmpeg 7 refuses a reserved matrix before any filter could replace it, so the stream itself is corrected.
    ...(video.colour.matrix === "reserved" && filter ? [`${filter}=matrix_coefficients=${UNSPECIFIED}`] : []),
    // FFmpeg misreads the decode times of iPhone clips that have only a few frames, and a copy would reorder the
    // frames.
    ...(video.lateDecodeTicks ? [`setts=pts=PTS:dts=DTS-${video.lateDecodeTicks}`] : []),
  ];
  return [
    ...(repairs.length > 0 ? [`-bsf:${video.index}`, repairs.join()] : []),
    ...(video.x264Build ? [`-x264_build:${video.index}`, `${video.x264Build}`] : []),
    ...(video.hasAlphaLayer ? [`-c:${video.index}`, alphaDecoderOf(video.codec)] : []),
    // After a seek, no frame may state the rotation. A copy needs it in its container too.
    ...(video.orientedInStream ? orientationArguments(video) : []),
    // Rebuilding the filter graph whenever the size or the stated rotation changes would lose the state of every filter.
    ...(video.variableSize || video.orientedInStream ? [`-reinit_filter:${video.index}`, "0"] : []),
  ];
}

/**
 * Opens a source so that its time `atSeconds` has timestamp 0. Reading starts shortly before that time. Earlier frames
 * have negative timestamps, and the caller must drop them.
 */
export function openAt({ url, info }: Source, atSeconds: number, prerollSeconds = 0): string[] {
  const { video, format } = info;
  const seek = seekFor(info, atSeconds - prerollSeconds - (video?.telecined ? PULLDOWN_PREROLL_SECONDS : 0));
  const startsMidGop = Boolean(video?.hidesStart) && !/^(mp4|mov)$/.test(format);
  const dropFilters = seek.entrySeconds !== undefined || startsMidGop ? [dropBeforeEntry(seek, atSeconds)] : [];
  const mayStartBroken = video && seek.seekSeconds > 0 && UNINDEXED_FORMATS.has(format) ? audioTracksOf(info) : [];
  return inputArguments(url, info, seek, atSeconds, [
    ...(video ? repairArguments(video, dropFilters) : []),
    // After such a seek the first audio packet may be partial. The seek's margin makes it safe to drop.
    ...mayStartBroken.flatMap(({ index }) => [`-bsf:${index}`, "noise=drop=eq(n\\,0)"]),
  ]);
}

/** Opens a source at a keyframe's time without the seek's margin, which would land on the keyframe before. */
export function openAtKeyframe(source: Source, atSeconds: number): string[] {
  const { video, format } = source.info;
  const isExact = video && !UNINDEXED_FORMATS.has(format) && !video.entryPoints && !video.parameterCarriers;
  if (!isExact || atSeconds === 0) return openAt(source, atSeconds);
  return openAt(source, atSeconds, -video.seekMarginSeconds - timeTolerance(video));
}

/**
 * Whether one input can serve a source's video and its audio. In an unfinished MP4 the demuxer stops at the first
 * missing audio sample, before it has read the last whole frames.
 */
export const sharesInput = ({ info }: Source) => ({
  shared: !(info.unfinished && /^(mp4|mov|m4a)$/.test(info.format)),
});
