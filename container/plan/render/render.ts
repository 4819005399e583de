import { KerfError } from "../../contract/errors.ts";
import { CONTAINERS, type Container, isContainer } from "../../contract/formats.ts";
import { KIB, MIB } from "../../contract/limits.ts";
import type { TrackTags } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import type { Warning } from "../../contract/warnings.ts";
import { withReason } from "../command/contents.ts";
import { type Command, newCommand, newPlan, type TrackOrigin } from "../command/ffmpeg-plan.ts";
import { type AudioTrack, audioClipsOf, durationOf, type Edit, totalLength } from "../edit/edit.ts";
import type { Planning } from "../edit/needs.ts";
import {
  type AudioPlan,
  COMPACT_BITS_PER_CHANNEL,
  copyAudio,
  encodeAudio,
  notCopiedWarning,
  untouchedAudio,
} from "./audio.ts";
import { canChunkAudio } from "./audio-chunks.ts";
import { stagesBefore } from "./audio-clips.ts";
import { hiddenEnding, losslessAudio, losslessContainer, losslessVideo } from "./lossless-cut.ts";
import { audioTagsOf, keptInputOf, locationWarnings, metadataArguments } from "./metadata.ts";
import { changedFormatWarnings, planInOwnFormat } from "./own-audio-format.ts";
import { videoOriginOf } from "./side-data.ts";
import type { StepPlan } from "./step-plan.ts";
import { holdsSubtitles, planSubtitleTracks } from "./subtitle-tracks.ts";
import { planVideo, type VideoPlan, wantedVideoCodec } from "./video.ts";

const MUXERS: Record<Container, string> = { mp4: "mp4", mov: "mov", mkv: "matroska", webm: "webm", avi: "avi" };

export function chooseContainer(edit: Edit): Container {
  if (edit.format) return edit.format;
  const own = edit.primary.info.format;
  if (!isContainer(own) || (edit.hdr && own === "avi")) return "mp4";
  const { video, audio } = CONTAINERS[own];
  const videoCodec = wantedVideoCodec(edit);
  const audioCodec = edit.audio.codec === "copy" ? undefined : edit.audio.codec;
  const holds = (!videoCodec || video.includes(videoCodec)) && (!audioCodec || audio.includes(audioCodec));
  return holds && (edit.subtitles.length === 0 || holdsSubtitles(own)) ? own : "mp4";
}

function planAudio(command: Command, edit: Edit, format: Container, track: AudioTrack, position: number): AudioPlan {
  const { audio: supported, browser, defaultAudio } = CONTAINERS[format];
  const { codec, bitrate, sampleRate, channels, compact } = edit.audio;
  const audio = untouchedAudio(track);
  const keepsShape =
    (sampleRate ?? audio?.sampleRate) === audio?.sampleRate && (channels ?? audio?.channels) === audio?.channels;
  if (audio && supported.includes(audio.codec) && !bitrate && keepsShape) {
    const isWanted = codec
      ? codec === audio.codec
      : !edit.forBrowsers || (browser?.audio ?? supported).includes(audio.codec);
    const isSmall = !compact || audio.bitrate <= audio.channels * COMPACT_BITS_PER_CHANNEL * 1.25;
    // AVI has no way to say that a track starts late.
    const staysInSync = format !== "avi" || Math.abs(audio.startSeconds) < 0.03;
    if (codec === "copy" || (isWanted && isSmall && staysInSync)) return copyAudio(command, track, audio, position);
  }
  const chosen = codec && codec !== "copy" && supported.includes(codec) ? codec : defaultAudio;
  if (codec === "copy" && audio) {
    throw new KerfError(
      "VIDEO_006",
      `The audio cannot be copied: ${format} cannot hold ${audio.codec}. Leave audio_codec out.`,
    );
  }
  if (codec === "copy") command.plan.warnings.push(notCopiedWarning(chosen));
  else if (codec && codec !== chosen) {
    const message = `The audio was encoded as ${chosen}: ${format} cannot hold ${codec}.`;
    command.plan.warnings.push({ code: "audio_converted", message });
  }
  return encodeAudio(command, track, { ...edit.audio, codec: chosen }, position);
}

type Tracks = { video: VideoPlan | null; audio: AudioPlan[]; subtitles: TrackOrigin[] };

function tagArguments(command: Command, edit: Edit, format: Container, { video, audio, subtitles }: Tracks) {
  const { info } = edit.primary;
  command.plan.warnings.push(...locationWarnings(edit));
  const copied = video?.method === "copied" ? info.video : null;
  // Without this tag, players ignore the alpha layer of a copied stream.
  const extra = copied?.hasAlphaLayer ? { alpha_mode: "1" } : undefined;
  const videoTags: TrackTags = { ...videoOriginOf(edit).tags, flags: ["default"] };
  const copiedAudio = edit.audioTracks.map((track, position) =>
    audio[position]?.cost === 0 && track.clips[0]?.source === edit.primary ? untouchedAudio(track) : null,
  );
  return metadataArguments(command, {
    streams: [
      ...(video ? [{ stream: "v:0", tags: videoTags, extra, keptIndex: copied?.index }] : []),
      ...audioTagsOf(edit.audioTracks).map((tags, index) => ({
        stream: `a:${index}`,
        tags,
        keptIndex: copiedAudio[index]?.index,
      })),
      ...subtitles.map(({ tags }, index) => ({ stream: `s:${index}`, tags })),
    ],
    chapters: edit.chapters,
    isMp4: format === "mp4" || format === "mov",
    recordedAt: edit.primary.recordedAt,
    keptInput: keptInputOf(command, edit),
  });
}

/**
 * An MP4's index goes at the front. It is either moved there afterwards, or written into `indexBytes` of reserved
 * space.
 */
function muxerArguments(edit: Edit, format: Container, videoCodec: string | undefined, indexBytes?: number): string[] {
  if (format !== "mp4" && format !== "mov") return ["-f", MUXERS[format]];
  const flags = `${indexBytes ? "" : "+faststart"}${edit.keepMetadata ? "+use_metadata_tags" : ""}`;
  return [
    ...[
      "-f",
      format,
      ...(flags ? ["-movflags", flags] : []),
      ...(indexBytes ? ["-moov_size", `${indexBytes}`] : []),
      "-write_tmcd",
      "0",
    ],
    // Apple's players open H.265 only under this tag.
    ...(videoCodec === "h265" ? ["-tag:v", "hvc1"] : []),
  ];
}

/**
 * Upper bounds on an MP4's index: for a frame with its interleaved audio, for a second of audio, a cue and a chapter.
 */
const INDEX_BYTES = { frame: 64, audioSecond: 800, cue: 160, chapter: 400, rest: 16 * KIB };

function indexBytesOf(edit: Edit, frameCount: number, cueCount: number): number {
  const counted =
    frameCount * INDEX_BYTES.frame +
    totalLength(audioClipsOf(edit)) * INDEX_BYTES.audioSecond +
    cueCount * INDEX_BYTES.cue +
    edit.chapters.length * INDEX_BYTES.chapter;
  return Math.ceil(counted + INDEX_BYTES.rest);
}

/** Estimates a result's size before it is written. Returns 0 if the video has not been encoded yet. */
function expectedBytesOf(edit: Edit, method: VideoPlan["method"]): number {
  if (method === "encoded") return sumOf(edit.video.chunks ?? [], (chunk) => chunk.sizeBytes);
  return (edit.primary.sizeBytes * durationOf(edit)) / edit.primary.info.durationSeconds;
}

/** A cut is exact to the frame, so it may need an encode although the request asked for a copy. */
function notCopiedWarnings(edit: Edit, video: VideoPlan | null): Warning[] {
  if (edit.video.codec !== "copy" || !video || video.method === "copied") return [];
  const encoded = video.method === "smart_cut" ? "the frames around the cuts were" : "the whole video was";
  const message = `codec is copy, but ${encoded} encoded as ${video.expected.codec}, so that the cut is exact.`;
  return [{ code: "setting_overridden", message }];
}

/** How a video that is cut may be made: only by encoding it, by a smart cut if possible, or only by copying it. */
type Cutting = "encoded" | "smart" | "lossless";

function* planFile(edit: Edit, cutting: Cutting): Planning<StepPlan> {
  const plan: StepPlan = newPlan();
  const command = newCommand(plan);
  const isLossless = cutting === "lossless";
  const format = isLossless ? losslessContainer(edit) : chooseContainer(edit);
  plan.warnings.push(...edit.warnings);
  const video =
    edit.frameSize &&
    (yield* isLossless
      ? losslessVideo(command, edit, format)
      : planVideo(command, edit, edit.frameSize, format, cutting === "smart"));
  plan.warnings.push(...notCopiedWarnings(edit, video));
  const audio = edit.audioTracks.map(
    (track, position) =>
      (isLossless && losslessAudio(command, edit, format, track, position)) ||
      planAudio(command, edit, format, track, position),
  );
  const audioCost = sumOf(audio, ({ cost }) => cost);
  const subtitles = yield* planSubtitleTracks(command, edit, format);

  const extension = !video && !edit.format && format === "mp4" ? "m4a" : format;
  const entry = `result.${extension}`;
  const streams = [
    ...(video?.args ?? []),
    ...audio.flatMap(({ args }) => args),
    ...subtitles.args,
    ...tagArguments(command, edit, format, { video, audio, subtitles: subtitles.tracks }),
    ...(isLossless || video?.hidesEnd ? hiddenEnding(command, edit, video) : []),
  ];
  const runTo = (target: string[], indexBytes?: number) =>
    command.run(
      [...streams, ...muxerArguments(edit, format, video?.expected.codec, indexBytes), ...target],
      durationOf(edit),
      (video?.cost ?? 0) + audioCost,
    );
  const [first = [], ...later] = stagesBefore(audio);
  plan.stages.push([...(video?.before ?? []), ...first], ...later, [runTo([entry])]);
  // AVI cannot signal an audio codec's delay, so its audio cannot be encoded separately and then copied.
  const encodesAudio = audioCost > 0 && format !== "avi";
  const encodesOnlyAac = audio.every(({ cost, expected }) => cost > 0 && expected.codec === "aac");
  const dividesAudio = encodesAudio && encodesOnlyAac && (format === "mp4" || format === "mov") && canChunkAudio(edit);
  if (video?.method === "encoded" && !edit.video.chunks) plan.splittable = { edit, encodesAudio, dividesAudio };
  // AVI cannot be streamed, because its muxer seeks back to a header in every gigabyte.
  if (video && format !== "avi") {
    const indexBytes = indexBytesOf(edit, video.expected.frameCount + (video.hiddenFrames ?? 0), subtitles.cueCount);
    plan.streamed = {
      args: runTo([], indexBytes).args,
      headBytes: indexBytes + MIB,
      expectedBytes: expectedBytesOf(edit, video.method),
      copiedUrl: video.method === "copied" && !edit.clips[0]?.packets ? edit.primary.url : undefined,
    };
  }
  plan.outputs.push({
    type: video ? "video" : "audio",
    transformed: true,
    entry,
    nameSuffix: `.${extension}`,
    method: video?.method,
    expected: {
      frameSize: video?.frameSize ?? null,
      uncroppedSize: video?.uncroppedSize,
      video: video?.expected,
      hdr: edit.hdr,
      videoOrigin: video ? videoOriginOf(edit) : undefined,
      audio: audio.map(({ expected }) => expected),
      subtitles: subtitles.tracks,
      chapters: edit.chapters,
      contents: holdsSubtitles(format)
        ? edit.contents
        : withReason(
            edit.contents,
            edit.subtitles.flatMap(({ from }) => from),
            `${format} cannot hold subtitles`,
          ),
    },
  });
  return plan;
}

/** Plans the FFmpeg runs that write an edit to a file. The video is either copied or fully encoded. */
export const renderWithoutSmartCut = (edit: Edit) => planFile(edit, "encoded");

/** Plans the run that writes an edit to a file without encoding its video, or refuses to. */
export const renderLossless = (edit: Edit) => planFile(edit, "lossless");

/** Plans the FFmpeg runs that write an edit to a file in the cheapest way. A smart cut falls back to a full encode. */
export function* render(edit: Edit): Planning<StepPlan> {
  const plan: StepPlan = planInOwnFormat(edit) ?? (yield* planFile(edit, "smart"));
  plan.warnings.push(...changedFormatWarnings(edit, plan));
  return plan.outputs[0]?.method === "smart_cut" ? { ...plan, fallback: yield* renderWithoutSmartCut(edit) } : plan;
}
