import { KerfError } from "../contract/errors.ts";
import { CONTAINERS, type Container, isContainer } from "../contract/formats.ts";
import { KIB, MIB } from "../contract/limits.ts";
import { sumOf } from "../contract/numbers.ts";
import type { Warning } from "../contract/warnings.ts";
import { toSrt } from "./cues.ts";
import { durationOf, type Edit, totalLength } from "./edit.ts";
import { AUDIO_PREROLL_SECONDS, openAt } from "./input.ts";
import { addFile, type Command, newCommand, newRecipe, type Recipe } from "./recipe.ts";
import { type AudioPlan, COMPACT_BITS_PER_CHANNEL, copyAudio, encodeAudio, untouchedAudio } from "./render-audio.ts";
import { planVideo, type VideoPlan, wantedVideoCodec } from "./render-video.ts";
import type { Survey } from "./survey.ts";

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
  const { audio: held, browser, defaultAudio } = CONTAINERS[format];
  const { codec, bitrate, sampleRate, channels, compact } = edit.audio;
  const audio = untouchedAudio(edit.sounds);
  const keepsShape =
    (sampleRate ?? audio?.sampleRate) === audio?.sampleRate && (channels ?? audio?.channels) === audio?.channels;
  if (audio && held.includes(audio.codec) && !bitrate && keepsShape) {
    const isWanted = codec
      ? codec === audio.codec
      : !edit.forBrowsers || (browser?.audio ?? held).includes(audio.codec);
    const isSmall = !compact || audio.bitrate <= audio.channels * COMPACT_BITS_PER_CHANNEL * 1.25;
    // AVI has no way to say that a track starts late.
    const staysInSync = format !== "avi" || Math.abs(audio.startSeconds) < 0.03;
    if (codec === "copy" || (isWanted && isSmall && staysInSync)) return copyAudio(command, edit.sounds, audio);
  }
  const chosen = codec && codec !== "copy" && held.includes(codec) ? codec : defaultAudio;
  if (codec === "copy" && audio) {
    throw new KerfError(
      "VIDEO_006",
      `The sound cannot be copied: ${format} cannot hold ${audio.codec}. Leave audio_codec out.`,
    );
  }
  if (codec && codec !== chosen) {
    const reason = codec === "copy" ? "it had to be cut, aligned or changed" : `${format} cannot hold ${codec}`;
    command.recipe.warnings.push({
      code: "audio_converted",
      message: `The sound was encoded as ${chosen}: ${reason}.`,
    });
  }
  return encodeAudio(command, edit.sounds, { ...edit.audio, codec: chosen });
}

function planSubtitles(command: Command, edit: Edit, format: Container): { args: string[]; count: number } {
  const codec = SUBTITLE_CODECS[format];
  if (!codec) {
    const dropped: Warning = { code: "track_dropped", message: `Subtitles were dropped: ${format} cannot hold them.` };
    if (edit.subtitles.length > 0) command.recipe.warnings.push(dropped);
    return { args: [], count: 0 };
  }
  const tracks = edit.subtitles
    .map((track) => ({ ...track, cues: track.cues() }))
    .filter(({ cues }) => cues.length > 0);
  const args = tracks.flatMap(({ cues, language }, index) => {
    const file = addFile(command.recipe, "srt", toSrt(cues));
    const input = command.input(["-protocol_whitelist", "file", "-f", "srt", "-i", file]);
    return ["-map", `${input}:0`, `-c:s:${index}`, codec, ...languageArguments(`s:${index}`, language)];
  });
  return { args, count: tracks.length };
}

const languageArguments = (stream: string, language: string | null | undefined) =>
  language ? [`-metadata:s:${stream}`, `language=${language}`] : [];

function metadataArguments(command: Command, edit: Edit): string[] {
  const { info } = edit.primary;
  if (info.hasLocation && !edit.keepMetadata) {
    const message = "Location tags were removed. A transcode with keep_metadata keeps them.";
    command.recipe.warnings.push({ code: "location_removed", message });
  }
  const heard = edit.sounds[0]?.source?.info;
  const language = heard?.streams.find((stream) => stream.index === heard.audio?.index)?.language;
  const primary = () => `${command.input(openAt(edit.primary, 0, AUDIO_PREROLL_SECONDS))}`;
  const keepsChapters = edit.keepMetadata && durationOf(edit) === info.durationSeconds;
  return [
    ...["-map_metadata", edit.keepMetadata ? primary() : "-1", "-map_chapters", keepsChapters ? primary() : "-1"],
    ...languageArguments("a:0", language),
  ];
}

/** An MP4's index goes at the front: moved there afterwards, or written into `indexBytes` that are left for it. */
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

/** The most that an MP4's tables take for a frame and the sound beside it, for a second of sound, and for a cue. */
const INDEX_BYTES = { frame: 64, soundSecond: 800, cue: 160, rest: 16 * KIB };

function indexBytesOf(edit: Edit, frameCount: number): number {
  const cues = sumOf(edit.subtitles, (track) => track.cues().length);
  const counted =
    frameCount * INDEX_BYTES.frame + totalLength(edit.sounds) * INDEX_BYTES.soundSecond + cues * INDEX_BYTES.cue;
  return Math.ceil(counted + INDEX_BYTES.rest);
}

/** What is known of a result's size before it is made: nothing, if it has still to be encoded. */
function expectedBytesOf(edit: Edit, method: VideoPlan["method"]): number {
  if (method === "encoded") return sumOf(edit.video.chunks ?? [], (chunk) => chunk.sizeBytes);
  return (edit.primary.sizeBytes * durationOf(edit)) / edit.primary.info.durationSeconds;
}

/** With no survey there is no smart cut. */
export function renderWith(edit: Edit, survey: Survey | null): Recipe {
  const recipe = newRecipe();
  const command = newCommand(recipe);
  const format = chooseContainer(edit);
  recipe.warnings.push(...edit.warnings);
  const video = edit.picture && planVideo(command, edit, edit.picture, format, survey);
  const audio = edit.sounds.length > 0 ? planAudio(command, edit, format) : null;
  const subtitles = planSubtitles(command, edit, format);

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
  recipe.stages.push([...(video?.before ?? []), ...(audio?.before ?? [])], [runTo([entry])]);
  // AVI cannot say that a sound starts with its codec's delay.
  const encodesSound = audio !== null && audio.cost > 0 && format !== "avi";
  if (video?.method === "encoded" && !edit.video.chunks) recipe.divisible = { edit, encodesSound };
  // AVI goes back to a header in every gigabyte.
  if (video && format !== "avi") {
    const indexBytes = indexBytesOf(edit, video.expected.frameCount);
    recipe.streamed = {
      args: runTo([], indexBytes).args,
      headBytes: indexBytes + MIB,
      expectedBytes: expectedBytesOf(edit, video.method),
    };
  }
  recipe.outputs.push({
    type: video ? "video" : "audio",
    transformed: true,
    entry,
    nameSuffix: `.${extension}`,
    method: video?.method,
    expected: {
      picture: video?.picture ?? null,
      video: video?.expected,
      audio: audio?.expected,
      subtitleTracks: subtitles.count,
    },
  });
  return recipe;
}

/** The recipe that writes an edit to a file. */
export function render(edit: Edit, survey: Survey): Recipe {
  const recipe = renderWith(edit, survey);
  return recipe.outputs[0]?.method === "smart_cut" ? { ...recipe, fallback: renderWith(edit, null) } : recipe;
}
