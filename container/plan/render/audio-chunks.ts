import { AAC_PACKET_SAMPLES } from "../../contract/stream/timeline.ts";
import { type FfmpegPlan, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { streamsOf } from "../edit/audio-tracks.ts";
import { type AudioTrack, type Edit, totalLength } from "../edit/edit.ts";
import { type AacEncoding, encodeAacPackets } from "./aac-packets.ts";
import { audioShape, ENCODE_COST } from "./audio.ts";
import { stagesBefore } from "./audio-clips.ts";

// A long AAC track is encoded in chunks of whole packets. Each chunk is an ADTS file, which has no timestamps, so the
// chunks are joined by putting their bytes one after another.

export const AUDIO_CHUNK_FILE = "chunk.aac";
const JOINED_FILE = "audio.m4a";
/** ADTS has a fixed code for each layout up to 5.1. */
const MAX_CHANNELS = 6;
const COPY_COST = 1 / 1000;

function encodingOf({ audio }: Edit, { clips }: AudioTrack): AacEncoding {
  return { ...audio, ...audioShape(clips, { ...audio, codec: "aac" }) };
}

/** A run that seeks must find every sample exactly where a run from the start would have put it. */
export const canChunkAudio = (edit: Edit) =>
  edit.audioTracks.every(
    (track) => encodingOf(edit, track).channels <= MAX_CHANNELS && streamsOf(track.clips).every(({ exact }) => exact),
  );

const samplesOf = (edit: Edit, track: AudioTrack) =>
  Math.round(totalLength(track.clips) * encodingOf(edit, track).sampleRate);

/** Divides a track's packets, the priming packet included, into at most `count` ranges. */
export function packetRanges(edit: Edit, track: AudioTrack, count: number): { from: number; to: number }[] {
  const packets = 1 + Math.ceil(samplesOf(edit, track) / AAC_PACKET_SAMPLES);
  const startOf = (index: number) => Math.round((packets * index) / count);
  const ranges = Array.from({ length: count }, (_, index) => ({ from: startOf(index), to: startOf(index + 1) }));
  return ranges.filter(({ from, to }) => to > from);
}

export function planAudioChunk(edit: Edit, track: AudioTrack, from: number, to: number) {
  const command = newCommand(newPlan());
  const encoding = encodingOf(edit, track);
  const encoded = encodeAacPackets(command, track.clips, encoding, from, to);
  const seconds = ((to - from) * AAC_PACKET_SAMPLES) / encoding.sampleRate;
  // Given only `drop`, the noise filter drops packets and adds no noise.
  const keepRange = `noise=drop=lt(n\\,${encoded.skipped})+gte(n\\,${encoded.skipped + to - from})`;
  const output = [...encoded.args, "-bsf:a", keepRange, "-f", "adts", AUDIO_CHUNK_FILE];
  command.plan.stages.push(...stagesBefore([encoded]), [command.run(output, seconds, seconds * ENCODE_COST)]);
  return { plan: command.plan, seconds };
}

/** Plans one file with all of an edit's audio tracks. `urls` has the URLs of each track's chunks, in order. */
export function planAudioJoin(edit: Edit, urls: string[][]): FfmpegPlan {
  const command = newCommand(newPlan());
  const streams = edit.audioTracks.flatMap((track, position) => {
    // A file from another encoder is not trusted to be ADTS, so the demuxer is forced.
    const opening = ["-protocol_whitelist", "concat,http,tcp", "-f", "aac"];
    const input = command.input([...opening, "-i", `concat:${urls[position]?.join("|")}`], { shared: false });
    // The muxer hides the priming packet because it is before 0, and the padding because the last packet is short.
    const start = `(N-1)*${AAC_PACKET_SAMPLES}`;
    const length = `min(${AAC_PACKET_SAMPLES}\\,${samplesOf(edit, track)}-${start})`;
    const timing = `setts=ts=round(${start}/SR/TB):duration=round(${length}/SR/TB)`;
    return ["-map", `${input}:a`, `-bsf:a:${position}`, `aac_adtstoasc,${timing}`];
  });
  const lengths = edit.audioTracks.map(({ clips }) => totalLength(clips));
  const seconds = Math.max(...lengths);
  command.plan.stages.push([
    command.run([...streams, "-c", "copy", "-f", "mp4", JOINED_FILE], seconds, seconds * COPY_COST),
  ]);
  const audio = lengths.map((length) => ({ tags: { language: null }, from: [], codec: "aac", seconds: length }));
  command.plan.outputs.push({
    type: "audio",
    transformed: false,
    entry: JOINED_FILE,
    nameSuffix: ".m4a",
    expected: { frameSize: null, audio },
  });
  return command.plan;
}
