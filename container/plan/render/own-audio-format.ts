import { AUDIO_FORMATS, audioRefusal } from "../../contract/operations/extract-audio.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { FfmpegPlan } from "../command/ffmpeg-plan.ts";
import type { Edit } from "../edit/edit.ts";
import { DEEP_PCM_CODECS, notCopiedWarning, untouchedAudio } from "./audio.ts";
import { AUDIO_FILES, planAudioFile } from "./audio-file.ts";
import { locationWarnings } from "./metadata.ts";

// A transformed audio file keeps its source's format, as a video keeps its container.

/** Null if the edit is not of one audio track alone, or if Kerf cannot write the source's format as the edit asks. */
export function planInOwnFormat(edit: Edit): FfmpegPlan | null {
  const { info } = edit.primary;
  const [track, ...others] = edit.audioTracks;
  // An M4A is an MP4, which is rendered as any container is.
  const format = AUDIO_FORMATS.find((name) => name === info.format && name !== "m4a");
  if (!format || !track || others.length > 0 || edit.frameSize || edit.format || edit.subtitles.length > 0) return null;

  const { codec: asked, bitrate, sampleRate, channels } = edit.audio;
  const usual = AUDIO_FILES[format].codec;
  const deep = format === "wav" && asked !== usual ? DEEP_PCM_CODECS.find((name) => name === info.audio?.codec) : null;
  const codec = deep ?? usual;
  const isLossless = format === "flac" || format === "wav";
  const isOtherCodec = asked === "copy" ? codec !== info.audio?.codec : asked !== undefined && asked !== codec;
  if (isOtherCodec || (bitrate && isLossless) || audioRefusal(format, { sample_rate: sampleRate, channels }))
    return null;

  const file = { format, codec, bitrate, sampleRate, channels, contents: edit.contents, isTransformed: true };
  const plan = planAudioFile(edit, track, file);
  const notCopied = asked === "copy" && !untouchedAudio(track) ? [notCopiedWarning(codec)] : [];
  return { ...plan, warnings: [...edit.warnings, ...plan.warnings, ...notCopied, ...locationWarnings(edit)] };
}

/** Warns if an audio file has become another kind of file, and the request did not ask for that. */
export function changedFormatWarnings(edit: Edit, { outputs: [output] }: FfmpegPlan): Warning[] {
  const { format, audio } = edit.primary.info;
  const [made] = output?.expected.audio ?? [];
  if (edit.frameSize || edit.format || (edit.audio.codec ?? "copy") !== "copy" || !audio || !made) return [];
  const extension = output?.nameSuffix.slice(1);
  const keepsContainer = extension === format || (extension === "m4a" && format === "mp4");
  if (keepsContainer && made.codec === audio.codec) return [];
  const message = `The source is ${audio.codec} in ${format}, and the result is ${made.codec} in ${extension}. Add extract_audio to choose a format.`;
  return [{ code: "audio_converted", message }];
}
