import type { AudioCodec, Container, Speed, VideoCodec } from "../../contract/formats.ts";
import type { Size } from "../../contract/geometry.ts";
import { type AudioInfo, type Chapter, type Ratio, type Shape, shapeOf, type TrackTags } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Packet } from "../../probe/timing.ts";
import type { Cue } from "../../subtitles/cue.ts";
import type { Content } from "../command/contents.ts";
import type { TrackOrigin } from "../command/ffmpeg-plan.ts";
import type { Source } from "../command/input.ts";

/** A time range of a source, in that source's time. With no source, it is black video or silence. */
export type Span = { source: Source | null; startSeconds: number; endSeconds: number };

/** Where a watermark goes. */
export type Placement = Pick<OperationOf<"watermark">, "position" | "padding" | "x" | "y">;

/** `offsetSeconds` is the step's own time minus the source's time, so a later cut or seek moves it with the video. */
export type VideoStep =
  /** `from` is set when scaling is part of compressing. The quality score then includes the loss from scaling. */
  | { kind: "scale"; size: Size; from?: Size }
  /** A rough and quick scale, for frames that are only analysed. */
  | { kind: "shrink"; size: Size }
  /** A side that `corner` leaves out is centred. With no `corner`, the crop is centred to the nearest even pixel. */
  | { kind: "crop"; size: Size; corner?: { x?: number; y?: number } }
  | { kind: "rotate"; degrees: number; flip?: OperationOf<"rotate">["flip"] }
  /** Centres the frame on a black canvas. */
  | { kind: "pad"; size: Size }
  | { kind: "image"; image: Source; size: Size; opacity: number; placement: Placement; offsetSeconds: number }
  | { kind: "text"; lines: string[]; fontSize: number; opacity: number; placement: Placement }
  /** The cues' time `atSeconds` is the source's `startSeconds`. Their difference would round in another way. */
  | { kind: "cues"; cues: Cue[]; fontSize: number; atSeconds: number; startSeconds: number };

export type Clip = Span & {
  steps: VideoStep[];
  /** Set once the clip has been cut: the packets of its source, from before its start to after its end. */
  packets?: Packet[];
  /** The clip starts or ends inside a held frame. It shows that frame for only part of the frame's duration. */
  cutsFrame?: boolean;
  /** The clip is exactly this many packets from the start of its source, so it can be copied although it ends early. */
  copiedPackets?: number;
  /** For a slice at a constant frame rate: the start of the whole clip, from which frames are counted. */
  gridSeconds?: number;
  /**
   * The clip starts with a keyframe that an exact seek will find, so nothing before that keyframe has to be decoded.
   */
  startsAtKeyframe?: boolean;
};

/** With `isLimited`, a limiter keeps the peaks below `PEAK_CEILING_DB`. */
export type Gain = { db: number; isLimited: boolean };
/** Lossy encoding raises peaks, so they are kept this far below full scale. */
export const PEAK_CEILING_DB = -1.5;

/** One stream of a source, or two mono streams that are the left and right of a stereo pair. */
export type AudioInput = { streams: AudioInfo[]; gains: Gain[] };

/** The inputs are mixed, and `gains` apply to the mix. With no input, the clip is silence. */
export type AudioClip = Span & { inputs: AudioInput[]; gains: Gain[] };

/** All the audio tracks of an edit are divided into clips at the same times. */
export type AudioTrack = {
  tags: TrackTags;
  clips: AudioClip[];
  /** The track that plays unless the viewer chooses another. */
  isMain: boolean;
};

/**
 * The cues between two times, moved so that the first of those times is at `atSeconds` in the edit. Reading a track
 * inside a source reads the whole source, so that is put off until the cues are used.
 */
export type SubtitleClip = {
  origin: { source: Source; streamIndex: number } | { cues: Cue[] };
  startSeconds: number;
  endSeconds: number;
  atSeconds: number;
};
export type SubtitleTrack = TrackOrigin & { clips: SubtitleClip[] };

export type VideoSettings = {
  codec?: VideoCodec | "copy";
  crf?: number;
  bitrate?: number;
  maxBitrate?: number;
  speed?: Speed;
  /** Put an IDR frame at this interval, in frames, and nowhere else. */
  keyframeInterval?: number;
  /** Use two passes to reach `bitrate`. "second" skips the first pass and reuses the statistics of an earlier run. */
  passes?: "both" | "second";
  /** The video is already encoded into these files or URLs, which only have to be joined. */
  chunks?: { name: string; sizeBytes: number; seconds: number; frameCount: number; isWhole: boolean }[];
};
export type AudioSettings = {
  codec?: AudioCodec | "copy";
  bitrate?: number;
  sampleRate?: number;
  channels?: number;
  compact?: boolean;
};

/** What a compression must achieve, besides being no larger than its input. */
export type Goal = {
  vmaf?: number;
  /** Scenes may have different CRFs. */
  selective: boolean;
  /** A ceiling on the whole file's size, within which the result should look as good as it can. */
  maxBytes?: number;
  /** A limit on the file's size, which lowers the quality only if the result would exceed it. */
  limitBytes?: number;
  /** The request named the codec. If the source has another, the result may be larger than the source. */
  keepsCodec?: boolean;
};

/**
 * A description of the media after some transforms, like a timeline in a video editor. Each transform turns one edit
 * into the next, and only the last edit is rendered. So any chain of transforms takes one decode and one encode.
 * An edit is plain data, and a revision stores it: see stream/stored-edit.ts before changing any of these types.
 */
export type Edit = {
  primary: Source;
  /** Null if there is no video. */
  frameSize: Size | null;
  /** The video, in playing order. */
  clips: Clip[];
  audioTracks: AudioTrack[];
  subtitles: SubtitleTrack[];
  chapters: Chapter[];
  /** Everything in the sources that no operation was asked to remove. */
  contents: Content[];
  /** Null keeps the source's own timestamps. */
  frameRate: Ratio | null;
  /** The request named the frame rate, so it is never reduced. */
  frameRateIsChosen?: boolean;
  format?: Container;
  video: VideoSettings;
  audio: AudioSettings;
  /** If the container is meant for browsers, copy a stream only if browsers can play it. */
  forBrowsers: boolean;
  keepMetadata: boolean;
  goal?: Goal;
  warnings: Warning[];
};

export const lengthOf = (span: Span) => span.endSeconds - span.startSeconds;
export const totalLength = (spans: Span[]) => sumOf(spans, lengthOf);
export const durationOf = (edit: Edit) => totalLength(edit.frameSize ? edit.clips : (edit.audioTracks[0]?.clips ?? []));
export const audioClipsOf = (edit: Edit) => edit.audioTracks.flatMap((track) => track.clips);
export const wholeOf = (source: Source): Span => ({ source, startSeconds: 0, endSeconds: source.info.durationSeconds });

export function shapeOfEdit(edit: Edit): Shape {
  if (edit.primary.info.kind === "package") return shapeOf(edit.primary.info);
  return {
    kind: edit.frameSize && durationOf(edit) > 0 ? "video" : edit.primary.info.kind,
    durationSeconds: durationOf(edit),
    frameSize: edit.frameSize,
    hasAudio: edit.audioTracks.length > 0,
    dolbyVisionProfile: edit.primary.info.video?.dolbyVisionProfile,
  };
}

/** Pairs each span with its start time when the spans are played one after another. */
export function placed<T extends Span>(spans: T[]): { span: T; offsetSeconds: number }[] {
  let offsetSeconds = 0;
  return spans.map((span) => {
    const place = { span, offsetSeconds };
    offsetSeconds += lengthOf(span);
    return place;
  });
}

export const EPSILON_SECONDS = 1e-6;

export function sliceSpans<T extends Span>(spans: T[], fromSeconds: number, toSeconds: number): T[] {
  return placed(spans)
    .map(({ span, offsetSeconds }) => ({
      ...span,
      startSeconds: span.startSeconds + Math.max(0, fromSeconds - offsetSeconds),
      endSeconds: Math.min(span.endSeconds, span.startSeconds + toSeconds - offsetSeconds),
    }))
    .filter((span) => lengthOf(span) > EPSILON_SECONDS);
}

export function addSteps(edit: Edit, frameSize: Size | null, ...steps: VideoStep[]): Edit {
  return { ...edit, frameSize, clips: edit.clips.map((clip) => ({ ...clip, steps: [...clip.steps, ...steps] })) };
}

/** Adds a step that runs in the edit's present time. `stepOf` is given each clip, and where that starts in the edit. */
export function addTimedStep(edit: Edit, stepOf: (clip: Clip, atSeconds: number) => VideoStep): Edit {
  const clips = placed(edit.clips).map(({ span: clip, offsetSeconds }) => ({
    ...clip,
    steps: [...clip.steps, stepOf(clip, offsetSeconds)],
  }));
  return { ...edit, clips };
}

export const withWarnings = (edit: Edit, ...warnings: Warning[]): Edit => ({
  ...edit,
  warnings: [...edit.warnings, ...warnings],
});
