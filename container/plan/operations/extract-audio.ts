import type { OperationOf } from "../../contract/operations/index.ts";
import { newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { sliceSpans, totalLength } from "../edit/edit.ts";
import { copyAudio, encodeAudio, untouchedAudio } from "../render/audio.ts";
import type { Planner } from "./planner.ts";

const FORMATS = {
  mp3: { codec: "mp3", muxer: ["-f", "mp3"] },
  m4a: { codec: "aac", muxer: ["-f", "ipod", "-movflags", "+faststart"] },
  aac: { codec: "aac", muxer: ["-f", "adts"] },
  flac: { codec: "flac", muxer: ["-f", "flac"] },
  wav: { codec: "pcm_s16le", muxer: ["-f", "wav", "-rf64", "auto"] },
  opus: { codec: "opus", muxer: ["-f", "opus"] },
} as const;

export const planExtractAudio: Planner<OperationOf<"extract_audio">> = (operation, edit) => {
  const { format, bitrate, sample_rate: sampleRate, channels, start = 0, duration = Infinity } = operation;
  const audioClips = sliceSpans(edit.audioClips, start, start + duration);
  const { codec, muxer } = FORMATS[format];
  const plan = newPlan();
  const command = newCommand(plan);
  const stream = untouchedAudio(audioClips);
  // A lossy stream is copied if possible, because encoding it again could only lose quality.
  const canCopy = stream?.codec === codec && codec !== "flac" && (bitrate ?? sampleRate ?? channels) === undefined;
  const audio = canCopy
    ? copyAudio(command, audioClips, stream)
    : encodeAudio(command, audioClips, { codec, bitrate, sampleRate, channels });
  const entry = `audio.${format}`;
  const output = [...audio.args, "-map_metadata", "-1", "-map_chapters", "-1", ...muxer, entry];
  plan.stages.push(audio.before, [command.run(output, totalLength(audioClips), audio.cost)]);
  plan.outputs.push({
    type: "audio",
    transformed: false,
    entry,
    nameSuffix: `.${format}`,
    expected: { frameSize: null, audio: audio.expected },
  });
  return plan;
};
