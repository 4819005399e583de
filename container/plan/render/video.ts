import { KerfError } from "../../contract/errors.ts";
import { CONTAINERS, type Container, type VideoCodec } from "../../contract/formats.ts";
import { evenSize, type Size } from "../../contract/geometry.ts";
import { HDR_CODECS, isHdrCodec } from "../../contract/hdr.ts";
import type { Ratio, VideoInfo } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import { refuseUndecodableColour } from "../../contract/operation.ts";
import type { ReportedOutput } from "../../contract/protocol/protocol.ts";
import { type Command, type Expectation, joinedInput, newCommand, type Run } from "../command/ffmpeg-plan.ts";
import {
  AUDIO_PREROLL_SECONDS,
  isRotatedOrMirrored,
  openAt,
  orientationArguments,
  type Source,
} from "../command/input.ts";
import { clipTimes } from "../edit/clip-times.ts";
import { type Clip, type Edit, lengthOf } from "../edit/edit.ts";
import { constantRateOf, isSlides, RATE_FOR_SLIDES } from "../edit/frame-rates.ts";
import type { Planning } from "../edit/needs.ts";
import { encodesAtOnce } from "../edit/timeline.ts";
import { type Chunk, constantRateChunks } from "./chunks.ts";
import { endingArguments, type Frames, framesAsTimed, framesAtRate, mapFrames } from "./encode-clip.ts";
import { hdrEncodingOf } from "./hdr.ts";
import { needsNormalizing, videoWarnings } from "./normalize.ts";
import { hasCaptions, layoutArguments } from "./side-data.ts";
import { isSparse, smartCut } from "./smart-cut.ts";
import { type Encoding, encoderArguments, encodingWarnings, takesTwoPasses } from "./video-codec.ts";

/** The video's part of the last run: its output options, and the runs that must come before. */
export type VideoPlan = {
  method: NonNullable<ReportedOutput["method"]>;
  args: string[];
  before: Run[];
  cost: number;
  frameSize: Size;
  uncroppedSize?: Size;
  /** How many frames are stored besides those that are shown. */
  hiddenFrames?: number;
  /** The copy has frames after its end, which the source's edit list hid and the result's must hide again. */
  hidesEnd?: boolean;
  expected: NonNullable<Expectation["video"]>;
};

const COPY_COST = 1 / 100;
/** A copy has the frames that an edit list hid after the end, and shows them outside MP4 and MOV. Up to this much is not worth an encode to prevent. */
const MAX_REVEALED_SECONDS = 0.15;

export type Untouched = { clip: Clip; source: Source; video: VideoInfo };

function asksForEncode({ video: { codec, crf, bitrate, maxBitrate, speed } }: Edit): boolean {
  return (codec !== undefined && codec !== "copy") || (crf ?? bitrate ?? maxBitrate ?? speed) !== undefined;
}

function asUntouched(clip: Clip | undefined): Untouched | null {
  if (!clip?.source?.info.video || clip.steps.length > 0 || clip.speed) return null;
  return { clip, source: clip.source, video: clip.source.info.video };
}

/** Returns the edit's only clip if nothing changes its frames or asks for an encode. The clip may have been cut. */
export const untouchedClip = (edit: Edit) =>
  edit.clips.length > 1 || edit.frameRate || asksForEncode(edit) ? null : asUntouched(edit.clips[0]);

/** The same for the first of several ranges of one video, if none of them is changed. */
function untouchedRanges(edit: Edit): Untouched | null {
  const mayCopy =
    edit.mayCopyRanges && !edit.frameRateIsChosen && !asksForEncode(edit) && edit.clips.every(asUntouched);
  return mayCopy ? asUntouched(edit.clips[0]) : null;
}

/** Why this stream cannot go into the container as it is, or null if it can. */
export function copyObstacle(untouched: Untouched, edit: Edit, format: Container): string | null {
  const { codec } = untouched.video;
  if (!CONTAINERS[format].video.includes(codec)) return `${format} cannot hold ${codec}`;
  return streamObstacle(untouched, edit, format);
}

/** The same for a codec that the container holds. */
export function streamObstacle({ source, video }: Untouched, edit: Edit, format: Container): string | null {
  const { browser } = CONTAINERS[format];
  const isMp4 = format === "mp4" || format === "mov";
  const staysAvi = format === "avi" && source.info.format === "avi";
  if (video.variableSize) return "its frame size changes";
  if (video.changesParameters === "in_header") return "it is joined from parts that each need their own header";
  // Players would show these wrongly, or after a seek, as they show the source.
  const isHardToPlay = video.pixelShapes || video.parameterCarriers || (video.entryPoints && video.codec !== "h264");
  if (isHardToPlay && edit.video.codec !== "copy") return "players could not follow it";
  if (video.holdsLocation && !edit.keepMetadata) return "its frames hold a location, and keep_metadata is not set";
  // Not every version of FFmpeg carries a crop over, and many players ignore one.
  if (video.crop && edit.video.codec !== "copy") return "its container crops it";
  const keepsAlpha = video.hasAlphaLayer && (format === "webm" || format === "mkv");
  if (video.hasAlphaLayer && !keepsAlpha) return `${format} cannot hold its transparency`;
  if (!isMp4 && isRotatedOrMirrored(video)) return `${format} cannot be relied on to keep its rotation`;
  if ((!isMp4 && video.hidesStart) || video.hiddenMiddleSeconds || video.hiddenEndSeconds > MAX_REVEALED_SECONDS) {
    return "a copy would show frames that the source hides";
  }
  if (!video.hasPresentationTimes && !staysAvi) return "its frames carry no presentation times";
  if (format === "avi" && !staysAvi && (!video.constantRate || isSlides(video.frameRate) || video.reorderDepth > 0)) {
    return "avi cannot hold variable rates, held frames or reordered frames";
  }
  const playsInBrowsers =
    (edit.hdr ? isHdrCodec(video.codec) : browser?.video.includes(video.codec)) &&
    !needsNormalizing(keepsAlpha ? { ...video, pixelFormat: "yuv420p" } : video, edit.hdr);
  return browser && edit.forBrowsers && !playsInBrowsers ? "browsers would not show it right" : null;
}

/** Copies the video of an input, with these further options. */
export function copyPlan(
  edit: Edit,
  video: VideoInfo,
  input: number,
  options: string[],
  seconds: number,
): Omit<VideoPlan, "expected"> {
  return {
    method: "copied",
    args: [
      ...["-map", `${input}:${video.index}`, "-c:v", "copy", ...options],
      // Without this the MP4 muxer leaves the Dolby Vision configuration out.
      ...(video.dolbyVisionProfile === null ? [] : ["-strict", "unofficial"]),
      ...layoutArguments(edit),
    ],
    before: [],
    cost: seconds * COPY_COST,
    frameSize: { width: video.width, height: video.height },
    uncroppedSize: video.crop && { width: video.storedWidth, height: video.storedHeight },
  };
}

function copyVideo(command: Command, edit: Edit, { clip, source, video }: Untouched, format: Container): VideoPlan {
  const input = command.input(openAt(source, 0, AUDIO_PREROLL_SECONDS));
  const hidesEnd = !clip.packets && video.hiddenEndSeconds > 0 && (format === "mp4" || format === "mov");
  const seconds = clip.packets ? lengthOf(clip) : video.durationSeconds + (hidesEnd ? 0 : video.hiddenEndSeconds);
  // AVI counts frames in the stream's time base, and wants H.264 with start codes.
  const annexB = video.codec === "h264" ? ["-bsf:v", "h264_mp4toannexb"] : [];
  const forAvi = format === "avi" ? ["-r:v", video.frameRate.join("/"), ...annexB] : [];
  const ending = clip.copiedPackets ? ["-bsf:v", `noise=drop=gte(n\\,${clip.copiedPackets})`] : [];
  return {
    ...copyPlan(edit, video, input, [...forAvi, ...ending], seconds),
    hidesEnd,
    expected: {
      ...{ codec: video.codec, seconds, frameCount: clip.packets ? clipTimes(clip).length : video.frameCount },
      dolbyVision: Boolean(edit.hdr && video.dolbyVisionProfile),
      isIrregular: Boolean(video.changesParameters ?? video.entryPoints ?? video.hasBrokenAlpha),
    },
  };
}

function joinChunks(
  command: Command,
  chunks: { name: string; seconds: number; run?: Run }[],
  outputOptions: string[],
  inputOptions: string[] = [],
) {
  const seconds = sumOf(chunks, (chunk) => chunk.seconds);
  const input = command.input([...inputOptions, ...joinedInput(command.plan, chunks)]);
  const args = ["-map", `${input}:v`, "-c:v", "copy", ...outputOptions];
  return { seconds, joined: { args, before: chunks.flatMap((chunk) => chunk.run ?? []), cost: seconds * COPY_COST } };
}

function codecOf({ video, hdr }: Edit, format: Container): VideoCodec {
  const { video: supported, defaultVideo } = CONTAINERS[format];
  const asked = video.codec && video.codec !== "copy" && supported.includes(video.codec) ? video.codec : undefined;
  if (!hdr) return asked ?? defaultVideo;
  const codec = asked ?? HDR_CODECS.find((each) => supported.includes(each));
  if (codec && isHdrCodec(codec)) return codec;
  throw new KerfError(
    "VIDEO_006",
    `HDR cannot be kept in ${codec ?? format}. Use h265 or av1, or set hdr to tone_map.`,
  );
}

/** How an edit's video is encoded for a container. A null rate keeps the source's own timestamps. */
export function encodingOf(edit: Edit, format: Container): { encoding: Encoding; rate: Ratio | null } {
  const [first] = edit.clips;
  const needsRate = format === "avi" || first?.source?.info.video?.telecined;
  const own = first && needsRate ? constantRateOf(first) : null;
  const rate = edit.frameRate ?? (own && isSlides(own) ? RATE_FOR_SLIDES : own);
  const encoding: Encoding = {
    ...edit.video,
    codec: codecOf(edit, format),
    hdr: edit.hdr && hdrEncodingOf(edit, edit.hdr),
    // MP4 derives its duration from decode times. With B-frames, a long-held frame would make that too short by
    // seconds.
    bFrames: format !== "avi" && !(!rate && first && isSparse(first)),
    captions: hasCaptions(edit),
    averageRate: rate ? undefined : first?.source?.info.video?.frameRate,
    joinable: edit.clips.length > 1,
  };
  return { encoding, rate };
}

function encodeVideo(command: Command, edit: Edit, frameSize: Size, format: Container): VideoPlan {
  const { plan } = command;
  const { encoding, rate } = encodingOf(edit, format);
  plan.warnings.push(...videoWarnings(edit.clips, edit.hdr), ...encodingWarnings(encoding));
  const planned = { method: "encoded" as const, frameSize: evenSize(frameSize) };

  const parts = constantRateChunks(edit, rate ?? [25, 1]);
  const framesOf = (target: Command, { clip, frameCount }: Chunk): Frames =>
    rate || !clip.source
      ? framesAtRate(target, edit, clip, rate ?? [25, 1], frameCount, parts.length > 1 ? "chunk" : "encode")
      : framesAsTimed(target, edit, clip);

  const [only] = parts;
  if (only && parts.length === 1 && !encoding.chunks) {
    const frames = framesOf(command, only);
    const [{ seconds, frameCount }, args] = [frames, mapFrames(command, edit, frames)];
    const expected = { codec: encoding.codec, seconds, frameCount };
    if (!takesTwoPasses(encoding))
      return { ...planned, args: [...args, ...encoderArguments(encoding)], before: [], cost: seconds, expected };
    const measure = newCommand(plan);
    const firstPass = measure.run(
      [...mapFrames(measure, edit, framesOf(measure, only)), ...encoderArguments(encoding, 1), "-f", "null", "-"],
      seconds,
      seconds / 2,
    );
    return {
      ...planned,
      args: [...args, ...encoderArguments(encoding, 2)],
      before: encoding.passes === "both" ? [firstPass] : [],
      cost: seconds,
      expected,
    };
  }

  // Each clip gets its own run, because a single graph would hold a decoder and its frames for each.
  const chunks =
    encoding.chunks ??
    parts.map((part, index) => {
      const chunk = newCommand(plan);
      const frames = framesOf(chunk, part);
      const [{ seconds, frameCount }, args] = [frames, mapFrames(chunk, edit, frames)];
      const name = `chunk${index}.mp4`;
      return {
        name,
        seconds,
        frameCount,
        run: {
          ...chunk.run([...args, ...encoderArguments({ ...encoding, joinable: true }), name], seconds, seconds),
          maxAtOnce: encodesAtOnce(edit),
        },
      };
    });
  const timing = rate ? (format === "avi" ? ["-r:v", rate.join("/")] : []) : edit.clips.flatMap(endingArguments);
  const { seconds, joined } = joinChunks(command, chunks, [...timing, ...layoutArguments(edit)]);
  const frameCount = sumOf<{ frameCount: number }>(chunks, (chunk) => chunk.frameCount);
  // The frame count must be exact, or the chunks' scores would not describe the file. An empty list of seams asks for
  // that check. It is skipped if a damaged source has already lost frames.
  const exactly = encoding.chunks?.every(({ isWhole }) => isWhole) && { seams: [] };
  return { ...planned, ...joined, expected: { codec: encoding.codec, seconds, frameCount, ...exactly } };
}

/** Plans the cheapest way to produce the video: a copy, a smart cut if that is allowed, or an encode. */
export function* planVideo(
  command: Command,
  edit: Edit,
  frameSize: Size,
  format: Container,
  allowSmartCut: boolean,
): Planning<VideoPlan> {
  for (const { source } of edit.clips) refuseUndecodableColour(source?.info.video?.dolbyVisionProfile);
  const untouched = untouchedClip(edit) ?? untouchedRanges(edit);
  const obstacle = untouched ? copyObstacle(untouched, edit, format) : "an earlier step changes the video";
  if (untouched && !obstacle) {
    const { clip, source, video } = untouched;
    const isWhole = !edit.frameRate && (!clip.packets || (clip.copiedPackets && format !== "avi"));
    if (isWhole) return copyVideo(command, edit, untouched, format);
    const cut = allowSmartCut && format !== "avi" && (yield* smartCut(command.plan, edit, source, video));
    if (cut) {
      const { seconds, joined } = joinChunks(command, cut.chunks, layoutArguments(edit), orientationArguments(video));
      const expected = { codec: video.codec, seconds, frameCount: cut.frameCount, seams: cut.seams };
      return { method: "smart_cut", ...joined, frameSize, expected };
    }
  }
  if (edit.video.codec === "copy" && obstacle) {
    throw new KerfError("VIDEO_006", `The video cannot be copied: ${obstacle}. Leave codec out to have it encoded.`);
  }
  return encodeVideo(command, edit, frameSize, format);
}

/** The video codec that was asked for, which is used to choose a container that can hold it. */
export function wantedVideoCodec(edit: Edit): string | undefined {
  return edit.video.codec === "copy" ? untouchedClip(edit)?.video.codec : edit.video.codec;
}
