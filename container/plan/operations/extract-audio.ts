import { LANGUAGE_CODE } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { type Content, contentsOfKind, withReason } from "../command/contents.ts";
import { type FfmpegPlan, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { mainTrackOf, originOf } from "../edit/audio-tracks.ts";
import { sliceEdit } from "../edit/cut.ts";
import { type AudioTrack, type Edit, totalLength } from "../edit/edit.ts";
import { copyAudio, encodeAudio, untouchedAudio } from "../render/audio.ts";
import { chapterComments, metadataArguments } from "../render/metadata.ts";
import type { Planner } from "./planner.ts";

const FORMATS = {
  mp3: { codec: "mp3", muxer: ["-f", "mp3"] },
  m4a: { codec: "aac", muxer: ["-f", "ipod", "-movflags", "+faststart"] },
  aac: { codec: "aac", muxer: ["-f", "adts"] },
  flac: { codec: "flac", muxer: ["-f", "flac"] },
  wav: { codec: "pcm_s16le", muxer: ["-f", "wav", "-rf64", "auto"] },
  opus: { codec: "opus", muxer: ["-f", "opus"] },
} as const;

type ExtractAudio = OperationOf<"extract_audio">;

/** `contents` is what this file answers for. `suffix` tells apart the files of several tracks. */
export function planAudioFile(
  operation: ExtractAudio,
  edit: Edit,
  track: AudioTrack,
  contents: Content[],
  suffix: string,
): FfmpegPlan {
  const { format, bitrate, sample_rate: sampleRate, channels } = operation;
  const { codec, muxer } = FORMATS[format];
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
    streams: [{ stream: "a:0", ...tagged }],
    file: hasTrackTags ? undefined : tagged,
    chapters: usesComments ? [] : edit.chapters,
    isMp4: format === "m4a",
  });
  const entry = `audio.${format}`;
  const output = [...audio.args, ...metadata, ...muxer, entry];
  plan.stages.push(...audio.before, [command.run(output, totalLength(track.clips), audio.cost)]);
  plan.outputs.push({
    type: "audio",
    transformed: false,
    entry,
    nameSuffix: `${suffix}.${format}`,
    expected: { frameSize: null, audio: [audio.expected], chapters: edit.chapters, contents },
  });
  return plan;
}

export const planExtractAudio: Planner<ExtractAudio> = (operation, whole) => {
  const { start = 0, duration = Infinity } = operation;
  const edit = sliceEdit(whole, start, start + duration);
  const main = mainTrackOf(edit.audioTracks);
  const tracks = edit.audioTracks.filter((track) => operation.audio_tracks !== undefined || track === main);
  const keysOf = (some: AudioTrack[]) => some.flatMap((track) => originOf(track).from);
  const reason = "one track is saved unless audio_tracks or mix_audio asks for more";
  const contents = withReason(contentsOfKind(edit.contents, "audio", "chapters"), keysOf(edit.audioTracks), reason);
  return tracks.map((track, position) => {
    const elsewhere = keysOf(tracks.filter((other) => other !== track));
    const language = LANGUAGE_CODE.test(track.tags.language ?? "") ? `_${track.tags.language}` : "";
    const suffix = tracks.length > 1 ? `_${position + 1}${language}` : "";
    return planAudioFile(
      operation,
      edit,
      track,
      contents.filter(({ key }) => !elsewhere.includes(key)),
      suffix,
    );
  });
};
