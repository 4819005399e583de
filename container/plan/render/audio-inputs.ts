import type { AudioInfo } from "../../contract/media.ts";
import { sumOf } from "../../contract/numbers.ts";
import { ANCHOR_REACH_SECONDS, GAP_SECONDS } from "../../probe/audio-clock.ts";
import { hasRecoverableTimes } from "../../probe/audio-stream.ts";
import { addFileName, type Command, newCommand, type Run } from "../command/ffmpeg-plan.ts";
import { AUDIO_PREROLL_SECONDS, openAt, type Source, sharesInput } from "../command/input.ts";
import { type AudioInput, type Gain, lengthOf, PEAK_CEILING_DB, type Span } from "../edit/edit.ts";

// Decodes audio so that every sample is at its timestamp. Silence fills a late start, a gap and an early end.

export type AudioShape = { sampleRate: number; channels: number };

/** Encoder delay and frame padding can put the ends of a correct audio track this far from the ends of the video. */
export const ALIGNED_SECONDS = 0.1;
export const DECODE_COST = 1 / 200;

/**
 * The layouts that every audio encoder here accepts. Others, such as 5.1(side), are remapped to the next larger layout.
 */
export const LAYOUTS: Record<number, string> = { 1: "mono", 2: "stereo", 6: "5.1", 8: "7.1" };

/** From FFmpeg 8 a downmix follows the levels in an AC-3 stream, which leave out the LFE channel. */
const REMOVE_MIX_LEVELS = "asidedata=mode=delete:type=DOWNMIX_INFO";

export const channelsOf = ({ streams }: AudioInput) => sumOf(streams, (stream) => stream.channels);

const LIMITER = `alimiter=limit=${(10 ** (PEAK_CEILING_DB / 20)).toFixed(4)}:level=false:latency=true`;
export const gainFilters = (gains: Gain[]) =>
  gains.flatMap(({ db, isLimited }) => [`volume=${db.toFixed(2)}dB`, ...(isLimited ? [LIMITER] : [])]);

function conversion(fromChannels: number, { sampleRate, channels }: AudioShape): string[] {
  // By default a downmix leaves out the LFE channel, and it can clip unless it is scaled.
  const downmix = channels < fromChannels ? ["aresample=lfe_mix_level=0.5:rematrix_maxval=1"] : [];
  return [...downmix, `aformat=sample_rates=${sampleRate}:channel_layouts=${LAYOUTS[channels]}`];
}

/**
 * FFmpeg rebuilds a whole filter graph when an input's format changes, and every filter in it loses its state. So such
 * a stream is first converted to one format by a run of its own, which keeps the timestamps.
 */
function inOneFormat(
  command: Command,
  span: Span,
  opening: string[],
  stream: AudioInfo,
  shape: AudioShape,
  before: Run[],
) {
  const convert = newCommand(command.plan);
  const name = addFileName(command.plan, "nut");
  const seconds = lengthOf(span);
  const filters = ["atrim=start=0", REMOVE_MIX_LEVELS, ...conversion(stream.channels, shape)];
  const label = convert.filter(`[${convert.input(opening)}:${stream.index}]`, filters);
  const output = ["-map", label, "-to", (seconds + 1).toFixed(6), "-c:a", "pcm_s16le", name];
  before.push(convert.run(output, seconds, seconds * DECODE_COST));
  return `[${command.input(["-protocol_whitelist", "file", "-f", "nut", "-i", name])}:0]`;
}

/**
 * Matroska and FLV round timestamps to a millisecond, so after a seek the audio would be a few samples off. In these
 * codecs every packet has the same length, which gives its exact time.
 */
function exactTimes({ info }: Source, span: Span, stream: AudioInfo): string[] {
  if (!hasRecoverableTimes(info.format, stream.codec)) return [];
  const start = `(${(stream.startSeconds - span.startSeconds).toFixed(7)})`;
  const nearest = `${start}+round((T-${start})*SR/NB_SAMPLES)*NB_SAMPLES/SR`;
  return [`asetpts=if(lt(abs(st(0\\,${nearest})-T)\\,0.002)\\,round(ld(0)/TB)\\,PTS)`];
}

/** An anchor must lie this far before the audio that is wanted, because the times before the anchor are not exact. */
const ANCHOR_LEAD_SECONDS = 0.3;

/** Gives audio whose timestamps wobble its real times, by counting samples from an anchor or from the start. */
function countedTimes(span: Span, { toleranceSeconds, anchors }: NonNullable<AudioInfo["clock"]>) {
  const anchor = anchors.findLast(([, real]) => real <= span.startSeconds - ANCHOR_LEAD_SECONDS);
  const [stamp, real] = (anchor ?? [0, 0]).map((seconds) => `(${(seconds - span.startSeconds).toFixed(7)})`);
  // Variable 0 is where the last packet ended, and variable 1 is this packet's time.
  const counted = `if(gt(NB_CONSUMED_SAMPLES,0)*lt(abs(PTS-ld(0)),${toleranceSeconds}*SR),ld(0),PTS)`;
  const time = anchor ? `if(lt(abs(T-${stamp}),${ANCHOR_REACH_SECONDS}),round(${real}*SR),${counted})` : counted;
  return {
    leadSeconds: span.startSeconds - (anchor?.[0] ?? 0),
    filters: ["asettb=1/sr", `asetpts='st(1,${time})+0*st(0,ld(1)+NB_SAMPLES)'`],
  };
}

function streamLabel(
  command: Command,
  source: Source,
  span: Span,
  stream: AudioInfo,
  shape: AudioShape,
  before: Run[],
) {
  if (stream.endSeconds <= span.startSeconds + ALIGNED_SECONDS / 2 || stream.startSeconds >= span.endSeconds)
    return silence(command, shape);
  const counted = stream.clock && countedTimes(span, stream.clock);
  const opening = openAt(source, span.startSeconds, AUDIO_PREROLL_SECONDS + (counted?.leadSeconds ?? 0));
  const decoded = stream.changesFormat
    ? inOneFormat(command, span, opening, stream, shape, before)
    : `[${command.input(opening, sharesInput(source))}:${stream.index}]`;
  return command.filter(decoded, [
    ...(stream.changesFormat ? [] : (counted?.filters ?? exactTimes(source, span, stream))),
    "atrim=start=0",
    REMOVE_MIX_LEVELS,
    `aresample=async=1:min_hard_comp=${GAP_SECONDS}:first_pts=0`,
    ...conversion(stream.changesFormat ? shape.channels : stream.channels, shape),
    "apad",
  ]);
}

export const silence = (command: Command, { sampleRate, channels }: AudioShape) =>
  command.filter("", [`anullsrc=r=${sampleRate}:cl=${LAYOUTS[channels]}`]);

export function inputLabel(
  command: Command,
  source: Source,
  span: Span,
  input: AudioInput,
  shape: AudioShape,
  before: Run[],
) {
  const isPair = input.streams.length === 2;
  const streamShape = isPair ? { ...shape, channels: 1 } : shape;
  const labels = input.streams.map((stream) => streamLabel(command, source, span, stream, streamShape, before));
  const paired = isPair ? ["join=inputs=2:channel_layout=stereo:map=0.0-FL|1.0-FR", ...conversion(2, shape)] : [];
  return command.filter(labels.join(""), [...paired, ...gainFilters(input.gains), "anull"]);
}
