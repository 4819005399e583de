import type { AudioCodec } from "../../contract/formats.ts";
import type { AudioInfo } from "../../contract/media.ts";
import { AC3_SAMPLE_RATES, OPUS_SAMPLE_RATES, SAMPLE_RATES } from "../../contract/operations/extract-audio.ts";
import type { Warning } from "../../contract/warnings.ts";
import { type Command, type Expectation, joinedInput, newCommand, type Run } from "../command/ffmpeg-plan.ts";
import { AUDIO_PREROLL_SECONDS, openAt } from "../command/input.ts";
import { type AudioClip, EPSILON_SECONDS, lengthOf, placed, totalLength } from "../edit/edit.ts";

export type AudioPlan = { args: string[]; before: Run[]; cost: number; expected: NonNullable<Expectation["audio"]> };
export type AudioShape = { sampleRate: number; channels: number };
export type AudioEncoding = Partial<AudioShape> & { codec: AudioCodec; bitrate?: number; compact?: boolean };

const ENCODE_COST = 1 / 30;
/** Encoder delay and frame padding can put the ends of a correct audio track this far from the ends of the video. */
const ALIGNED_SECONDS = 0.1;

/**
 * The layouts that every audio encoder here accepts. Others, such as 5.1(side), are remapped to the next larger layout.
 */
const LAYOUTS: Record<number, string> = { 1: "mono", 2: "stereo", 6: "5.1", 8: "7.1" };

type CodecFacts = {
  encoder: string;
  maxChannels: number;
  rates: number[];
  bitsPerChannel?: number;
  maxBitrate?: number;
};
const UP_TO_48K = SAMPLE_RATES.filter((rate) => rate <= 48000);
const CODECS: Record<AudioCodec, CodecFacts> = {
  aac: { encoder: "aac", maxChannels: 8, rates: UP_TO_48K, bitsPerChannel: 96_000 },
  mp3: { encoder: "libmp3lame", maxChannels: 2, rates: UP_TO_48K, bitsPerChannel: 96_000, maxBitrate: 320_000 },
  opus: { encoder: "libopus", maxChannels: 8, rates: OPUS_SAMPLE_RATES.slice(-1), bitsPerChannel: 64_000 },
  ac3: { encoder: "ac3", maxChannels: 6, rates: AC3_SAMPLE_RATES, bitsPerChannel: 96_000, maxBitrate: 640_000 },
  flac: { encoder: "flac", maxChannels: 8, rates: SAMPLE_RATES },
  pcm_s16le: { encoder: "pcm_s16le", maxChannels: 8, rates: SAMPLE_RATES },
};
export const COMPACT_BITS_PER_CHANNEL = 64_000;

const audioOf = (audioClips: AudioClip[]) => audioClips.flatMap(({ source }) => source?.info.audio ?? []);

/** The smallest layout and sample rate that hold all the audio clips, within the codec's limits. */
export function audioShape(audioClips: AudioClip[], { codec, ...asked }: AudioEncoding): AudioShape {
  const { rates, maxChannels } = CODECS[codec];
  const channelCount = Math.max(1, ...audioOf(audioClips).map((audio) => audio.channels));
  const highestRate = Math.max(...audioOf(audioClips).map((audio) => audio.sampleRate));
  return {
    channels: asked.channels ?? Math.min([1, 2, 6].find((count) => count >= channelCount) ?? 8, maxChannels),
    sampleRate: asked.sampleRate ?? (rates.includes(highestRate) ? highestRate : 48000),
  };
}

/** Returns the label of exactly `samples` samples of a clip. Silence fills a late start, a gap or an early end. */
function audioClipLabel(
  command: Command,
  audioClip: AudioClip,
  { sampleRate, channels }: AudioShape,
  samples: number,
): string {
  const layout = LAYOUTS[channels];
  const audio = audioClip.source?.info.audio;
  const exactLength = ["apad", `atrim=end_sample=${samples}`];
  if (!audioClip.source || !audio || audio.endSeconds <= audioClip.startSeconds + ALIGNED_SECONDS / 2) {
    return command.filter("", [`anullsrc=r=${sampleRate}:cl=${layout}`, ...exactLength]);
  }
  const input = command.input(openAt(audioClip.source, audioClip.startSeconds, AUDIO_PREROLL_SECONDS));
  // By default a downmix leaves out the LFE channel, and it can clip unless it is scaled.
  const downmix = channels < audio.channels ? ":lfe_mix_level=0.5:rematrix_maxval=1" : "";
  const shape = `aformat=sample_rates=${sampleRate}:channel_layouts=${layout}`;
  return command.filter(`[${input}:${audio.index}]`, [
    "atrim=start=0",
    `aresample=async=1:min_hard_comp=0.02:first_pts=0${downmix}`,
    shape,
    ...audioClip.filters,
    ...exactLength,
  ]);
}

/** Concatenates audio clips. Each starts at the exact sample where the previous clip ends, so they cannot drift. */
export function joinAudioClips(
  command: Command,
  audioClips: AudioClip[],
  shape: AudioShape,
): { label: string; before: Run[] } {
  const sampleAt = (seconds: number) => Math.round(seconds * shape.sampleRate);
  const [only] = audioClips;
  if (only && audioClips.length === 1)
    return { label: audioClipLabel(command, only, shape, sampleAt(lengthOf(only))), before: [] };

  const files = placed(audioClips).flatMap(({ span, offsetSeconds }, index) => {
    const samples = sampleAt(offsetSeconds + lengthOf(span)) - sampleAt(offsetSeconds);
    const decode = newCommand(command.plan);
    const name = `audio${index}.nut`;
    const seconds = samples / shape.sampleRate;
    const args = ["-map", audioClipLabel(decode, span, shape, samples), "-c:a", "pcm_s16le", name];
    return samples > 0 ? [{ name, seconds, run: decode.run(args, seconds, seconds / 200) }] : [];
  });
  const joined = `[${command.input(joinedInput(command.plan, files))}:a]`;
  const label = command.filter(joined, ["asetpts=N/SR/TB", `aformat=channel_layouts=${LAYOUTS[shape.channels]}`]);
  return { label, before: files.map((file) => file.run) };
}

function rateArguments({ codec, bitrate, compact }: AudioEncoding, { channels }: AudioShape): string[] {
  const { bitsPerChannel, maxBitrate = 256_000 * channels } = CODECS[codec];
  if (!bitsPerChannel) return [];
  if (codec === "mp3" && !bitrate) return ["-q:a", "2"];
  const usual = (compact || channels > 2 ? COMPACT_BITS_PER_CHANNEL : bitsPerChannel) * channels;
  const chosen = Math.min(bitrate ?? usual, maxBitrate);
  // According to FFmpeg's manual, the fast AAC coder is better as well as faster from 64 kb/s up.
  const coder = codec === "aac" && chosen / channels >= 64_000 ? ["-aac_coder", "fast"] : [];
  return ["-b:a", `${chosen}`, ...coder];
}

function conversionWarnings(audioClips: AudioClip[], encoding: AudioEncoding, shape: AudioShape): Warning[] {
  return audioOf(audioClips).flatMap(({ channels, sampleRate }) => {
    const lostChannels = !encoding.channels && shape.channels < channels;
    const lostRate = !encoding.sampleRate && shape.sampleRate < sampleRate;
    const message = `Audio with ${channels} channels at ${sampleRate} Hz became ${shape.channels} at ${shape.sampleRate} Hz for ${encoding.codec}.`;
    return lostChannels || lostRate ? [{ code: "audio_converted" as const, message }] : [];
  });
}

export function encodeAudio(command: Command, audioClips: AudioClip[], encoding: AudioEncoding): AudioPlan {
  const shape = audioShape(audioClips, encoding);
  const { label, before } = joinAudioClips(command, audioClips, shape);
  const seconds = totalLength(audioClips);
  command.plan.warnings.push(...conversionWarnings(audioClips, encoding, shape));
  return {
    args: ["-map", label, "-c:a", CODECS[encoding.codec].encoder, ...rateArguments(encoding, shape)],
    before,
    cost: seconds * ENCODE_COST,
    expected: { codec: encoding.codec, seconds },
  };
}

/** Returns the source's audio stream if the clips are that whole stream, unchanged and starting with the video. */
export function untouchedAudio([audioClip, ...others]: AudioClip[]): AudioInfo | null {
  const audio = audioClip?.source?.info.audio;
  if (
    !audioClip ||
    !audio ||
    others.length > 0 ||
    audioClip.filters.length > 0 ||
    audioClip.startSeconds > EPSILON_SECONDS
  )
    return null;
  const isOwnLength = Math.abs(audioClip.endSeconds - (audioClip.source?.info.durationSeconds ?? 0)) < EPSILON_SECONDS;
  const endsWithIt = isOwnLength || Math.abs(audio.endSeconds - audioClip.endSeconds) < ALIGNED_SECONDS / 3;
  return endsWithIt && Math.abs(audio.startSeconds) <= ALIGNED_SECONDS ? audio : null;
}

export function copyAudio(command: Command, [audioClip]: AudioClip[], audio: AudioInfo): AudioPlan {
  if (!audioClip?.source) throw new Error("There is no audio to copy");
  const input = command.input(openAt(audioClip.source, 0, AUDIO_PREROLL_SECONDS));
  const expected = { codec: audio.codec, seconds: audio.endSeconds };
  return { args: ["-map", `${input}:${audio.index}`, "-c:a", "copy"], before: [], cost: 0, expected };
}
