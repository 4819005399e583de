import { KerfError } from "../../contract/errors.ts";
import { CONTAINERS, type Container, isContainer } from "../../contract/formats.ts";
import { KIB, MIB } from "../../contract/limits.ts";
import { LANGUAGE_CODE } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import type { Warning } from "../../contract/warnings.ts";
import { addFile, type Command, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { AUDIO_PREROLL_SECONDS, openAt } from "../command/input.ts";
import { toSrt } from "../edit/cues.ts";
import { durationOf, type Edit, readSubtitles, totalLength } from "../edit/edit.ts";
import type { Planning } from "../edit/needs.ts";
import { type AudioPlan, COMPACT_BITS_PER_CHANNEL, copyAudio, encodeAudio, untouchedAudio } from "./audio.ts";
import type { StepPlan } from "./step-plan.ts";
import { planVideo, type VideoPlan, wantedVideoCodec } from "./video.ts";

const MUXERS: Record<Container, string> = { mp4: "mp4", mov: "mov", mkv: "matroska", webm: "webm", avi: "avi" };
const SUBTITLE_CODECS: Partial<Record<Container, string>> = {
  mp4: "mov_text",
  mov: "mov_text",
  mkv: "srt",
  webm: "webvtt",
};

export function chooseContainer(edit: Edit): Container {
  if (edit.format) return edit.format;
  const own = edit.primary.info.format;
  if (!isContainer(own)) return "mp4";
  const { video, audio } = CONTAINERS[own];
  const videoCodec = wantedVideoCodec(edit);
  const audioCodec = edit.audio.codec === "copy" ? undefined : edit.audio.codec;
  const holdsSubtitles = edit.subtitles.length === 0 || SUBTITLE_CODECS[own];
  const holds = (!videoCodec || video.includes(videoCodec)) && (!audioCodec || audio.includes(audioCodec));
  return holds && holdsSubtitles ? own : "mp4";
}

function planAudio(command: Command, edit: Edit, format: Container): AudioPlan {
  const { audio: supported, browser, defaultAudio } = CONTAINERS[format];
  const { codec, bitrate, sampleRate, channels, compact } = edit.audio;
  const audio = untouchedAudio(edit.audioClips);
  const keepsShape =
    (sampleRate ?? audio?.sampleRate) === audio?.sampleRate && (channels ?? audio?.channels) === audio?.channels;
  if (audio && supported.includes(audio.codec) && !bitrate && keepsShape) {
    const isWanted = codec
      ? codec === audio.codec
      : !edit.forBrowsers || (browser?.audio ?? supported).includes(audio.codec);
    const isSmall = !compact || audio.bitrate <= audio.channels * COMPACT_BITS_PER_CHANNEL * 1.25;
    // AVI has no way to say that a track starts late.
    const staysInSync = format !== "avi" || Math.abs(audio.startSeconds) < 0.03;
    if (codec === "copy" || (isWanted && isSmall && staysInSync)) return copyAudio(command, edit.audioClips, audio);
  }
  const chosen = codec && codec !== "copy" && supported.includes(codec) ? codec : defaultAudio;
  if (codec === "copy" && audio) {
    throw new KerfError(
      "VIDEO_006",
      `The audio cannot be copied: ${format} cannot hold ${audio.codec}. Leave audio_codec out.`,
    );
  }
  if (codec && codec !== chosen) {
    const reason = codec === "copy" ? "it had to be cut, aligned or changed" : `${format} cannot hold ${codec}`;
    command.plan.warnings.push({
      code: "audio_converted",
      message: `The audio was encoded as ${chosen}: ${reason}.`,
    });
  }
  return encodeAudio(command, edit.audioClips, { ...edit.audio, codec: chosen });
}

function* planSubtitles(
  command: Command,
  edit: Edit,
  format: Container,
): Planning<{ args: string[]; count: number; cueCount: number }> {
  const codec = SUBTITLE_CODECS[format];
  if (!codec) {
    const dropped: Warning = { code: "track_dropped", message: `Subtitles were dropped: ${format} cannot hold them.` };
    if (edit.subtitles.length > 0) command.plan.warnings.push(dropped);
    return { args: [], count: 0, cueCount: 0 };
  }
  const tracks = yield* readSubtitles(edit);
  const args = tracks.flatMap(({ cues, language }, index) => {
    const file = addFile(command.plan, "srt", toSrt(cues));
    const input = command.input(["-protocol_whitelist", "file", "-f", "srt", "-i", file]);
    return ["-map", `${input}:0`, `-c:s:${index}`, codec, ...languageArguments(`s:${index}`, language)];
  });
  return { args, count: tracks.length, cueCount: sumOf(tracks, ({ cues }) => cues.length) };
}

/** The language is checked again here, because stored media info was reported by another encoder. */
const languageArguments = (stream: string, language: string | null | undefined) =>
  language && LANGUAGE_CODE.test(language) ? [`-metadata:s:${stream}`, `language=${language}`] : [];

function metadataArguments(command: Command, edit: Edit): string[] {
  const { info } = edit.primary;
  if (info.hasLocation && !edit.keepMetadata) {
    const message = "Location tags were removed. A transcode with keep_metadata keeps them.";
    command.plan.warnings.push({ code: "location_removed", message });
  }
  const audioSource = edit.audioClips[0]?.source?.info;
  const language = audioSource?.streams.find((stream) => stream.index === audioSource.audio?.index)?.language;
  const primary = () => `${command.input(openAt(edit.primary, 0, AUDIO_PREROLL_SECONDS))}`;
  const keepsChapters = edit.keepMetadata && durationOf(edit) === info.durationSeconds;
  return [
    ...["-map_metadata", edit.keepMetadata ? primary() : "-1", "-map_chapters", keepsChapters ? primary() : "-1"],
    ...languageArguments("a:0", language),
  ];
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

/** Upper bounds on an MP4's index: for a frame with its interleaved audio, for a second of audio, and for a cue. */
const INDEX_BYTES = { frame: 64, audioSecond: 800, cue: 160, rest: 16 * KIB };

function indexBytesOf(edit: Edit, frameCount: number, cueCount: number): number {
  const counted =
    frameCount * INDEX_BYTES.frame +
    totalLength(edit.audioClips) * INDEX_BYTES.audioSecond +
    cueCount * INDEX_BYTES.cue;
  return Math.ceil(counted + INDEX_BYTES.rest);
}

/** Estimates a result's size before it is written. Returns 0 if the video has not been encoded yet. */
function expectedBytesOf(edit: Edit, method: VideoPlan["method"]): number {
  if (method === "encoded") return sumOf(edit.video.chunks ?? [], (chunk) => chunk.sizeBytes);
  return (edit.primary.sizeBytes * durationOf(edit)) / edit.primary.info.durationSeconds;
}

function* planFile(edit: Edit, allowSmartCut: boolean): Planning<StepPlan> {
  const plan: StepPlan = newPlan();
  const command = newCommand(plan);
  const format = chooseContainer(edit);
  plan.warnings.push(...edit.warnings);
  const video = edit.frameSize && (yield* planVideo(command, edit, edit.frameSize, format, allowSmartCut));
  const audio = edit.audioClips.length > 0 ? planAudio(command, edit, format) : null;
  const subtitles = yield* planSubtitles(command, edit, format);

  const extension = !video && !edit.format && format === "mp4" ? "m4a" : format;
  const entry = `result.${extension}`;
  const streams = [
    ...(video?.args ?? []),
    ...(audio?.args ?? []),
    ...subtitles.args,
    ...metadataArguments(command, edit),
  ];
  const runTo = (target: string[], indexBytes?: number) =>
    command.run(
      [...streams, ...muxerArguments(edit, format, video?.expected.codec, indexBytes), ...target],
      durationOf(edit),
      (video?.cost ?? 0) + (audio?.cost ?? 0),
    );
  plan.stages.push([...(video?.before ?? []), ...(audio?.before ?? [])], [runTo([entry])]);
  // AVI cannot signal an audio codec's delay, so its audio cannot be encoded separately and then copied.
  const encodesAudio = audio !== null && audio.cost > 0 && format !== "avi";
  if (video?.method === "encoded" && !edit.video.chunks) plan.splittable = { edit, encodesAudio };
  // AVI cannot be streamed, because its muxer seeks back to a header in every gigabyte.
  if (video && format !== "avi") {
    const indexBytes = indexBytesOf(edit, video.expected.frameCount, subtitles.cueCount);
    plan.streamed = {
      args: runTo([], indexBytes).args,
      headBytes: indexBytes + MIB,
      expectedBytes: expectedBytesOf(edit, video.method),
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
      video: video?.expected,
      audio: audio?.expected,
      subtitleTracks: subtitles.count,
    },
  });
  return plan;
}

/** Plans the FFmpeg runs that write an edit to a file. The video is either copied or fully encoded. */
export const renderWithoutSmartCut = (edit: Edit) => planFile(edit, false);

/** Plans the FFmpeg runs that write an edit to a file in the cheapest way. A smart cut falls back to a full encode. */
export function* render(edit: Edit): Planning<StepPlan> {
  const plan = yield* planFile(edit, true);
  return plan.outputs[0]?.method === "smart_cut" ? { ...plan, fallback: yield* renderWithoutSmartCut(edit) } : plan;
}
