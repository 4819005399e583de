import { AAC_PACKET_SAMPLES } from "../../contract/stream/timeline.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import type { AudioClip } from "../edit/edit.ts";
import { silenceOf, sliceAudio } from "../edit/sounds.ts";
import { type AudioEncoding, audioEncoderArguments } from "./audio.ts";
import { joinAudioClips } from "./audio-clips.ts";
import type { AudioShape } from "./audio-inputs.ts";

// Encodes any range of a track's AAC packets, such that ranges from different runs join with no gap or click. Packet 0
// is the encoder's priming packet, so the track's first samples are in packet 1.

/**
 * An AAC packet overlaps its neighbours, and the encoder adapts to what it has heard. So the audio around a range is
 * encoded too, and dropped.
 */
const LEAD_IN_PACKETS = 10;
const LEAD_OUT_PACKETS = 4;

const greatestCommonDivisor = (a: number, b: number): number => (b === 0 ? a : greatestCommonDivisor(b, a % b));

/**
 * A run starts at a multiple of this many packets, which is a multiple of 10 ms. That is a whole number of milliseconds,
 * and of samples at 44.1 and 48 kHz, so seeking and resampling round in the same way in every run.
 */
const alignedPackets = (sampleRate: number) => sampleRate / greatestCommonDivisor(sampleRate, 100 * AAC_PACKET_SAMPLES);

export type AacEncoding = Omit<AudioEncoding, "codec"> & AudioShape;

/** Encodes the packets in [from, to). The first `skipped` packets of the output, and a few at its end, are not wanted. */
export function encodeAacPackets(
  command: Command,
  track: AudioClip[],
  encoding: AacEncoding,
  from: number,
  to: number,
) {
  const [packetSeconds, aligned] = [AAC_PACKET_SAMPLES / encoding.sampleRate, alignedPackets(encoding.sampleRate)];
  const first = Math.max(0, Math.floor((from - LEAD_IN_PACKETS) / aligned) * aligned);
  const end = to + LEAD_OUT_PACKETS;
  const clips = sliceAudio(track, first * packetSeconds, end * packetSeconds);
  const { label, before } = joinAudioClips(command, clips.length > 0 ? clips : [silenceOf(packetSeconds)], encoding);
  const padded = command.filter(label, ["apad", `atrim=end_sample=${(end - first) * AAC_PACKET_SAMPLES}`]);
  const encoder = audioEncoderArguments({ ...encoding, codec: "aac" }, encoding);
  return { args: ["-map", padded, ...encoder], skipped: from - first, before };
}
