import type { AUDIO_FORMATS } from "../../contract/operations/extract-audio.ts";
import type { Content } from "../command/contents.ts";
import { type FfmpegPlan, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { type AudioTrack, type Edit, totalLength } from "../edit/edit.ts";
import { type AudioEncoding, copyAudio, encodeAudio, untouchedAudio } from "./audio.ts";
import { chapterComments, keptInputOf, metadataArguments } from "./metadata.ts";

// A file that holds one audio track and nothing else.

export type AudioFormat = (typeof AUDIO_FORMATS)[number];

export const AUDIO_FILES = {
  mp3: { codec: "mp3", muxer: ["-f", "mp3"] },
  m4a: { codec: "aac", muxer: ["-f", "ipod", "-movflags", "+faststart"] },
  aac: { codec: "aac", muxer: ["-f", "adts"] },
  flac: { codec: "flac", muxer: ["-f", "flac"] },
  wav: { codec: "pcm_s16le", muxer: ["-f", "wav", "-rf64", "auto"] },
  opus: { codec: "opus", muxer: ["-f", "opus"] },
} as const satisfies Record<AudioFormat, unknown>;

export type AudioFile = Partial<AudioEncoding> & {
  format: AudioFormat;
  /** What this file answers for. */
  contents: Content[];
  /** Tells apart the files of several tracks. */
  suffix?: string;
  /** The file is the result of the job's transforms, and not an extract. */
  isTransformed?: boolean;
};

export function planAudioFile(edit: Edit, track: AudioTrack, file: AudioFile): FfmpegPlan {
  const { format, bitrate, sampleRate, channels, contents, suffix = "", isTransformed = false } = file;
  const { codec = AUDIO_FILES[format].codec } = file;
  const plan = newPlan();
  const command = newCommand(plan);
  const stream = untouchedAudio(track);
  // A lossy stream is copied if possible, because encoding it again could only lose quality.
  const canCopy = stream?.codec === codec && codec !== "flac" && (bitrate ?? sampleRate ?? channels) === undefined;
  const audio = canCopy
    ? copyAudio(command, track, stream)
    : encodeAudio(command, track, { codec, bitrate, sampleRate, channels });
  const usesComments = format === "opus" || format === "flac";
  const tagged = { tags: track.tags, extra: usesComments ? chapterComments(edit.chapters) : undefined };
  const hasTrackTags = format === "m4a" || format === "opus";
  const metadata = metadataArguments(command, {
    // Ogg keeps the file's tags on its track.
    streams: [{ stream: "a:0", ...tagged, keptIndex: edit.primary.info.audio?.index }],
    file: hasTrackTags ? undefined : tagged,
    chapters: usesComments ? [] : edit.chapters,
    isMp4: format === "m4a",
    keptInput: isTransformed ? keptInputOf(command, edit) : undefined,
  });
  const entry = `audio.${format}`;
  const output = [...audio.args, ...metadata, ...AUDIO_FILES[format].muxer, entry];
  plan.stages.push(...audio.before, [command.run(output, totalLength(track.clips), audio.cost)]);
  plan.outputs.push({
    type: "audio",
    transformed: isTransformed,
    entry,
    nameSuffix: `${suffix}.${format}`,
    expected: { frameSize: null, audio: [audio.expected], chapters: edit.chapters, contents },
  });
  return plan;
}
