import type { AudioCodec, Container, Speed, VideoCodec } from "../../contract/formats.ts";
import type { Size } from "../../contract/geometry.ts";
import {
  type AudioInfo,
  type Chapter,
  type HdrTransfer,
  type Ratio,
  type Shape,
  shapeOf,
  type TrackTags,
} from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import type { Transition } from "../../contract/timeline-fields.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Packet } from "../../probe/timing.ts";
import type { Cue } from "../../subtitles/cue.ts";
import type { Subtitles, Title } from "../../subtitles/drawing.ts";
import type { Content } from "../command/contents.ts";
import type { TrackOrigin } from "../command/ffmpeg-plan.ts";
import type { Source } from "../command/input.ts";

// The timeline's data. timeline.ts slices it, and sequence.ts, sounds.ts and overlays.ts build it.

export type TimeSpan = { startSeconds: number; endSeconds: number };

/** A time range of a source, in that source's time. With no source, it is black video or silence. */
export type Span = TimeSpan & { source: Source | null; speed?: number };

type FadeDirection = "in" | "out";
/** Before a fade in, and after a fade out, nothing is seen or heard. */
export type Fade = TimeSpan & { direction: FadeDirection };

/**
 * When a step applies, in the time of its clip's source. So it moves with the video when that is cut or sped up. It may
 * reach beyond the clip, if the step goes on in another.
 */
type Timed = { during: TimeSpan };
type Overlay = { opacity: number; placement: Placement; during?: TimeSpan; fades?: Fade[] };

/** Where a watermark goes. */
export type Placement = Pick<OperationOf<"watermark">, "position" | "padding" | "x" | "y">;

/** What is done to a clip's frames, in order. */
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
  /** Centres the frame on a blurred copy of itself that fills the canvas. */
  | { kind: "blur"; size: Size }
  | { kind: "fill"; colour: string }
  | ({ kind: "zoom"; direction: FadeDirection } & Timed)
  /** From black or to black. */
  | ({ kind: "fade"; direction: FadeDirection } & Timed)
  /** `clips` are the end of what came before. Like an inset's, they play from the start of `during`, and have `size`. */
  | ({ kind: "transition"; effect: Omit<Transition, "duration">; clips: Clip[]; size: Size } & Timed)
  | ({ kind: "inset"; clips: Clip[]; size: Size; loops?: boolean } & Overlay & Timed)
  /** An animation loops. Its time is the source's, times `speed`, plus `offsetSeconds`. */
  | ({ kind: "image"; image: Source; size: Size; offsetSeconds: number; speed?: number } & Overlay)
  /** Neighbouring titles share a step, and so one filter. `size` is the frame's, here and below. */
  | { kind: "text"; titles: Title[]; size: Size }
  /** The cues' time `atSeconds` is the source's `startSeconds`. Their difference would round in another way. */
  | ({ kind: "cues"; size: Size; atSeconds: number; startSeconds: number; speed?: number } & Subtitles);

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

/** Clips that play from `atSeconds`, `repeats` times over. One that `ducks` is lowered under speech in the others. */
export type Sound = { atSeconds: number; clips: AudioClip[]; repeats?: number; ducks?: boolean };

/**
 * A range of a source's `inputs`, or of `sounds`, mixed. With neither, it is silence. `fades` and `gains` apply to the
 * mix. With a `tempo`, the sounds play that much faster, and the clip's times are those after the change.
 */
export type AudioClip = Omit<Span, "speed"> & {
  inputs: AudioInput[];
  sounds?: Sound[];
  tempo?: number;
  fades?: Fade[];
  gains: Gain[];
};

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
  speed?: number;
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

/** Raise this if a field has to change its meaning. Stored edits of every earlier version must still render as they did. */
export const EDIT_VERSION = 1;

/**
 * A description of the media after some transforms, like a timeline in a video editor. Each transform turns one edit
 * into the next, and only the last edit is rendered. So any chain of transforms takes one decode and one encode.
 * An edit is plain data, and a revision stores it: see stream/stored-edit.ts before changing any of these types.
 */
export type Edit = {
  version: typeof EDIT_VERSION;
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
  /** The clips are ranges of one video, whose frames may be copied with their own timestamps in spite of `frameRate`. */
  mayCopyRanges?: boolean;
  /** The video is a new one, and no smaller or larger form of its sources. */
  isComposed?: boolean;
  format?: Container;
  video: VideoSettings;
  audio: AudioSettings;
  /** If the container is meant for browsers, copy a stream only if browsers can play it. */
  forBrowsers: boolean;
  keepMetadata: boolean;
  goal?: Goal;
  /**
   * The frames are rendered in 10-bit HDR with this transfer. No operation sets this, and it is never stored: it is set
   * only for the file or the rendition that keeps HDR, so that every image and every other output is tone-mapped.
   */
  hdr?: HdrTransfer | undefined;
  warnings: Warning[];
};

/** How long a span plays for. */
export const lengthOf = ({ startSeconds, endSeconds, speed = 1 }: TimeSpan & Pick<Span, "speed">) =>
  (endSeconds - startSeconds) / speed;
export const totalLength = (spans: Span[]) => sumOf(spans, lengthOf);
export const durationOf = (edit: Edit) => totalLength(edit.frameSize ? edit.clips : (edit.audioTracks[0]?.clips ?? []));
/** The clips that read a source or are silence, however deep in a mix they are. */
export const innermost = (clips: AudioClip[]): AudioClip[] =>
  clips.flatMap((clip) => clip.sounds?.flatMap((sound) => innermost(sound.clips)) ?? clip);
export const audioClipsOf = (edit: Edit) => edit.audioTracks.flatMap((track) => innermost(track.clips));
/** The sequence's clips, with those that are seen only in a transition. */
export const shownClips = (clips: Clip[]): Clip[] =>
  clips.flatMap((clip) => [
    ...clip.steps.flatMap((step) => (step.kind === "transition" ? shownClips(step.clips) : [])),
    clip,
  ]);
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

/** Keeps what plays between two times. */
export function sliceSpans<T extends Span>(spans: T[], fromSeconds: number, toSeconds: number): T[] {
  return placed(spans).flatMap(({ span, offsetSeconds }) => {
    const { speed = 1 } = span;
    const startSeconds = span.startSeconds + Math.max(0, fromSeconds - offsetSeconds) * speed;
    const endSeconds = Math.min(span.endSeconds, span.startSeconds + (toSeconds - offsetSeconds) * speed);
    return endSeconds - startSeconds > EPSILON_SECONDS ? { ...span, startSeconds, endSeconds } : [];
  });
}

export function addSteps(edit: Edit, frameSize: Size | null, ...steps: VideoStep[]): Edit {
  return { ...edit, frameSize, clips: edit.clips.map((clip) => ({ ...clip, steps: [...clip.steps, ...steps] })) };
}

/** Converts a time of the edit to the time of a clip's source. */
export type ToSource = (editSeconds: number) => number;

/**
 * Adds a step that runs in the edit's present time, to the clips that are seen `during` it. `stepOf` is given each
 * clip, and where that starts in the edit.
 */
export function addTimedStep(
  edit: Edit,
  stepOf: (clip: Clip, atSeconds: number, toSource: ToSource) => VideoStep,
  during: TimeSpan = { startSeconds: -Infinity, endSeconds: Infinity },
): Edit {
  const clips = placed(edit.clips).map(({ span: clip, offsetSeconds }) => {
    if (!overlaps(during, { startSeconds: offsetSeconds, endSeconds: offsetSeconds + lengthOf(clip) })) return clip;
    const toSource = (seconds: number) => clip.startSeconds + (seconds - offsetSeconds) * (clip.speed ?? 1);
    return { ...clip, steps: [...clip.steps, stepOf(clip, offsetSeconds, toSource)] };
  });
  return { ...edit, clips };
}

export const overlaps = (a: TimeSpan, b: TimeSpan) =>
  a.startSeconds < b.endSeconds - EPSILON_SECONDS && b.startSeconds < a.endSeconds - EPSILON_SECONDS;

export const mapTimes = <T extends TimeSpan>(span: T, map: (seconds: number) => number): T => ({
  ...span,
  startSeconds: map(span.startSeconds),
  endSeconds: map(span.endSeconds),
});

export const withWarnings = (edit: Edit, ...warnings: Warning[]): Edit => ({
  ...edit,
  warnings: [...edit.warnings, ...warnings],
});
