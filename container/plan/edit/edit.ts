import type { AudioCodec, Container, Speed, VideoCodec } from "../../contract/formats.ts";
import type { Size } from "../../contract/geometry.ts";
import type { Ratio, Shape } from "../../contract/media.ts";
import { shapeOf } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Cue } from "../../probe/subtitle-text.ts";
import type { Packet } from "../../probe/timing.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import type { Source } from "../command/input.ts";
import type { Planning } from "./needs.ts";

/** A stretch of a source, in that source's time. With no source it is black, or silence. */
export type Span = { source: Source | null; startSeconds: number; endSeconds: number };

export type VideoStep =
  /** `from` is set when the scaling is a way of compressing, whose loss counts against the result's score. */
  | { kind: "scale"; size: Size; from?: Size }
  | { kind: "reshape"; filter: string }
  /** Adds colours of its own, so it comes after tone mapping. `atSeconds` is the source time at timestamp 0. */
  | { kind: "paint"; filter: (command: Command, atSeconds: number) => string };

export type Clip = Span & {
  steps: VideoStep[];
  /** Set once the clip has been cut: the packets of its source, from before its start to after its end. */
  packets?: Packet[];
  /** The clip is its source's first so many packets, and can be copied though it ends early. */
  copiedPackets?: number;
  /** For a slice at a steady rate, the start of the clip that it is part of, from where its frames are counted. */
  gridSeconds?: number;
  /** It starts with a keyframe that a seek to its very time will find, so nothing before it need be decoded. */
  startsAtKeyframe?: boolean;
};

export type AudioClip = Span & { filters: string[] };

export type SubtitleTrack = {
  language: string | null;
  /** The cues, in the edit's time. Reading a track reads the whole source, so it is put off until the cues are used. */
  cues(): Planning<Cue[]>;
};

export type VideoSettings = {
  codec?: VideoCodec | "copy";
  crf?: number;
  bitrate?: number;
  maxBitrate?: number;
  speed?: Speed;
  /** An IDR frame every so many frames, and no others. */
  keyframeInterval?: number;
  /** Measure the video in a first pass, to land on `bitrate`. "second" finds an earlier run's measurements. */
  passes?: "both" | "second";
  /** The picture has been encoded already, into these files or URLs, and is only to be joined. */
  chunks?: { name: string; sizeBytes: number; seconds: number; frameCount: number; isWhole: boolean }[];
};
export type AudioSettings = {
  codec?: AudioCodec | "copy";
  bitrate?: number;
  sampleRate?: number;
  channels?: number;
  compact?: boolean;
};

/** What a compression must achieve, besides being no larger than what it was given. */
export type Goal = {
  vmaf?: number;
  /** Scenes may have a CRF of their own. */
  selective: boolean;
  /** A ceiling on the whole file, to come near to. */
  maxBytes?: number;
  /** A ceiling that lowers the quality only of a result that would be over it. */
  limitBytes?: number;
};

/**
 * The media as it stands after some transforms, described but not made. Each transform turns one edit into the next,
 * and only the last is rendered: that is how any chain becomes one decode and one encode.
 */
export type Edit = {
  primary: Source;
  frameSize: Size | null;
  clips: Clip[];
  audioClips: AudioClip[];
  subtitles: SubtitleTrack[];
  /** Null keeps each frame at its own time. */
  frameRate: Ratio | null;
  format?: Container;
  video: VideoSettings;
  audio: AudioSettings;
  /** Copy only the streams that browsers play, if the container is meant for them. */
  forBrowsers: boolean;
  keepMetadata: boolean;
  goal?: Goal;
  warnings: Warning[];
};

export const lengthOf = (span: Span) => span.endSeconds - span.startSeconds;
export const totalLength = (spans: Span[]) => sumOf(spans, lengthOf);
export const durationOf = (edit: Edit) => totalLength(edit.frameSize ? edit.clips : edit.audioClips);
export const wholeOf = (source: Source): Span => ({ source, startSeconds: 0, endSeconds: source.info.durationSeconds });

export function shapeOfEdit(edit: Edit): Shape {
  if (edit.primary.info.kind === "package") return shapeOf(edit.primary.info);
  const isMedia = edit.primary.info.kind === "video" || edit.primary.info.kind === "audio";
  return {
    kind: isMedia && edit.frameSize ? "video" : edit.primary.info.kind,
    durationSeconds: durationOf(edit),
    frameSize: edit.frameSize,
    hasAudio: edit.audioClips.length > 0,
    dolbyVisionProfile: edit.primary.info.video?.dolbyVisionProfile,
  };
}

/** Each span with the time it begins at when they are laid end to end. */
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

export const withWarnings = (edit: Edit, ...warnings: Warning[]): Edit => ({
  ...edit,
  warnings: [...edit.warnings, ...warnings],
});

/** Reads the edit's subtitle tracks, and drops the empty ones. `index` is a track's position in the edit. */
export function* readSubtitles(edit: Edit): Planning<{ index: number; language: string | null; cues: Cue[] }[]> {
  const tracks = [];
  for (const [index, track] of edit.subtitles.entries())
    tracks.push({ index, language: track.language, cues: yield* track.cues() });
  return tracks.filter(({ cues }) => cues.length > 0);
}
