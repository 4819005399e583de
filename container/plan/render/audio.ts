import type { AudioCodec } from "../../contract/formats.ts";
import type { AudioInfo } from "../../contract/media.ts";
import { maxOf } from "../../contract/numbers.ts";
import { AC3_SAMPLE_RATES, OPUS_SAMPLE_RATES, SAMPLE_RATES } from "../../contract/operations/extract-audio.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Command, Expectation, Run } from "../command/ffmpeg-plan.ts";
import { AUDIO_PREROLL_SECONDS, openAt, sharesInput } from "../command/input.ts";
import { originOf, streamsOf } from "../edit/audio-tracks.ts";
import { type AudioClip, type AudioTrack, EPSILON_SECONDS, innermost, totalLength } from "../edit/edit.ts";
import { joinAudioClips } from "./audio-clips.ts";
import { ALIGNED_SECONDS, type AudioShape, channelsOf } from "./audio-inputs.ts";

/** One audio track's part of a run: its output options, and the stages of runs that must come before. */
export type AudioPlan = {
  args: string[];
  before: Run[][];
  cost: number;
  expected: NonNullable<Expectation["audio"]>[number];
};
/** No request can name these. They are written only to keep the depth of a WAV source. */
export const DEEP_PCM_CODECS = ["pcm_s24le", "pcm_s32le", "pcm_f32le"] as const;
type WrittenCodec = AudioCodec | (typeof DEEP_PCM_CODECS)[number];
export type AudioEncoding = Partial<AudioShape> & { codec: WrittenCodec; bitrate?: number; compact?: boolean };

export const ENCODE_COST = 1 / 30;

type CodecFacts = {
  encoder: string;
  maxChannels: number;
  rates: number[];
  bitsPerChannel?: number;
  maxBitrate?: number;
};
const UP_TO_48K = SAMPLE_RATES.filter((rate) => rate <= 48000);
const lossless = (encoder: string): CodecFacts => ({ encoder, maxChannels: 8, rates: SAMPLE_RATES });
const CODECS: Record<WrittenCodec, CodecFacts> = {
  aac: { encoder: "aac", maxChannels: 8, rates: UP_TO_48K, bitsPerChannel: 96_000 },
  mp3: { encoder: "libmp3lame", maxChannels: 2, rates: UP_TO_48K, bitsPerChannel: 96_000, maxBitrate: 320_000 },
  opus: { encoder: "libopus", maxChannels: 8, rates: OPUS_SAMPLE_RATES.slice(-1), bitsPerChannel: 64_000 },
  ac3: { encoder: "ac3", maxChannels: 6, rates: AC3_SAMPLE_RATES, bitsPerChannel: 96_000, maxBitrate: 640_000 },
  flac: lossless("flac"),
  pcm_s16le: lossless("pcm_s16le"),
  pcm_s24le: lossless("pcm_s24le"),
  pcm_s32le: lossless("pcm_s32le"),
  pcm_f32le: lossless("pcm_f32le"),
};
export const COMPACT_BITS_PER_CHANNEL = 64_000;

/** The smallest layout and sample rate that hold all the audio clips, within the codec's limits. */
export function audioShape(audioClips: AudioClip[], { codec, ...asked }: AudioEncoding): AudioShape {
  const { rates, maxChannels } = CODECS[codec];
  const channelCount = Math.max(
    1,
    maxOf(
      innermost(audioClips).flatMap(({ inputs }) => inputs),
      channelsOf,
    ),
  );
  const highestRate = maxOf(streamsOf(audioClips), (audio) => audio.sampleRate);
  return {
    channels: asked.channels ?? Math.min([1, 2, 6].find((count) => count >= channelCount) ?? 8, maxChannels),
    sampleRate: asked.sampleRate ?? (rates.includes(highestRate) ? highestRate : 48000),
  };
}

function rateArguments({ codec, bitrate, compact }: AudioEncoding, { channels }: AudioShape, stream: string): string[] {
  const { bitsPerChannel, maxBitrate = 256_000 * channels } = CODECS[codec];
  if (!bitsPerChannel) return [];
  if (codec === "mp3" && !bitrate) return [`-q:${stream}`, "2"];
  const usual = (compact || channels > 2 ? COMPACT_BITS_PER_CHANNEL : bitsPerChannel) * channels;
  const chosen = Math.min(bitrate ?? usual, maxBitrate);
  // According to FFmpeg's manual, the fast AAC coder is better as well as faster from 64 kb/s up.
  const coder = codec === "aac" && chosen / channels >= 64_000 ? [`-aac_coder:${stream}`, "fast"] : [];
  return [`-b:${stream}`, `${chosen}`, ...coder];
}

/** `position` is the track's place among the audio tracks of its output file. */
export function audioEncoderArguments(encoding: AudioEncoding, shape: AudioShape, position = 0): string[] {
  const stream = `a:${position}`;
  return [`-c:${stream}`, CODECS[encoding.codec].encoder, ...rateArguments(encoding, shape, stream)];
}

function conversionWarnings(audioClips: AudioClip[], encoding: AudioEncoding, shape: AudioShape): Warning[] {
  return [...new Set(streamsOf(audioClips))].flatMap(({ channels, sampleRate }) => {
    const lostChannels = !encoding.channels && shape.channels < channels;
    const lostRate = !encoding.sampleRate && shape.sampleRate < sampleRate;
    const message = `Audio with ${channels} channels at ${sampleRate} Hz became ${shape.channels} at ${shape.sampleRate} Hz for ${encoding.codec}.`;
    return lostChannels || lostRate ? [{ code: "audio_converted" as const, message }] : [];
  });
}

export const notCopiedWarning = (codec: string): Warning => ({
  code: "audio_converted",
  message: `The audio was encoded as ${codec}: it had to be cut, aligned or changed.`,
});

export function encodeAudio(command: Command, track: AudioTrack, encoding: AudioEncoding, position = 0): AudioPlan {
  const shape = audioShape(track.clips, encoding);
  const { label, before } = joinAudioClips(command, track.clips, shape);
  const seconds = totalLength(track.clips);
  command.plan.warnings.push(...conversionWarnings(track.clips, encoding, shape));
  return {
    args: ["-map", label, ...audioEncoderArguments(encoding, shape, position)],
    before,
    cost: seconds * ENCODE_COST,
    expected: { ...originOf(track), codec: encoding.codec, seconds },
  };
}

/** Returns the source's stream if the track is one range of that stream, unchanged and uniform. */
export function unfilteredAudio({ clips }: AudioTrack): AudioInfo | null {
  const [[clip], [audio, ...others]] = [clips, streamsOf(clips)];
  if (!clip || !audio || clips.length > 1 || others.length > 0 || audio.irregular) return null;
  const isFiltered = clip.sounds || clip.fades || [clip, ...clip.inputs].some(({ gains }) => gains.length > 0);
  return isFiltered ? null : audio;
}

/** The same if the track is the whole stream, and starts with the video. */
export function untouchedAudio(track: AudioTrack): AudioInfo | null {
  const [audio, [clip]] = [unfilteredAudio(track), track.clips];
  if (!audio || !clip || clip.startSeconds > EPSILON_SECONDS) return null;
  const isOwnLength = Math.abs(clip.endSeconds - (clip.source?.info.durationSeconds ?? 0)) < EPSILON_SECONDS;
  const endsWithIt = isOwnLength || Math.abs(audio.endSeconds - clip.endSeconds) < ALIGNED_SECONDS / 3;
  return endsWithIt && Math.abs(audio.startSeconds) <= ALIGNED_SECONDS ? audio : null;
}

export function copyAudio(command: Command, track: AudioTrack, audio: AudioInfo, position = 0): AudioPlan {
  const source = track.clips[0]?.source;
  if (!source) throw new Error("There is no audio to copy");
  const input = command.input(openAt(source, 0, AUDIO_PREROLL_SECONDS), sharesInput(source));
  const expected = { ...originOf(track), codec: audio.codec, seconds: audio.endSeconds };
  return { args: ["-map", `${input}:${audio.index}`, `-c:a:${position}`, "copy"], before: [], cost: 0, expected };
}
