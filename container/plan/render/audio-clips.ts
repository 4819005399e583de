import { addFileName, type Command, joinedInput, newCommand, type Run } from "../command/ffmpeg-plan.ts";
import { type AudioClip, lengthOf, overlaps, placed, type Sound } from "../edit/edit.ts";
import { DUCK_CONTEXT, heardSpanOf, sliceAudio, soundWithin, spanOf } from "../edit/sounds.ts";
import { type AudioShape, DECODE_COST, gainFilters, inputLabel, LAYOUTS, silence } from "./audio-inputs.ts";

// Plays a track's clips in order, with their mixes and fades. Any range of a track gives the same samples as the whole.

/** The label of some audio in a command's filter graph, and the stages of runs that must come before the command. */
export type DecodedAudio = { label: string; before: Run[][] };
type Before = Pick<DecodedAudio, "before">;

/** Merges the stages that several things need before their run. */
export function stagesBefore(plans: Before[]): Run[][] {
  const count = plans.reduce((most, { before }) => Math.max(most, before.length), 0);
  return Array.from({ length: count }, (_, stage) => plans.flatMap(({ before }) => before[stage] ?? []));
}

/** A mix of more sounds than this is made in parts, so that no run has too many files open. */
const MAX_OPEN_SOUNDS = 8;
const SLOWEST_TEMPO = 0.5;
/** Above this, the atempo filter skips samples. */
const FASTEST_TEMPO = 2;

/**
 * Speech is whatever is louder than `thresholdDb` between 150 and 4,000 Hz. The sound stays low for `holdSeconds` after
 * it, so that it does not rise between words. The curve forgets everything within `DUCK_CONTEXT`.
 */
const DUCKING = { gain: 0.25, thresholdDb: -45, fallSeconds: 0.1, holdSeconds: 0.5, riseSeconds: 0.5, rate: 8000 };

/** Turns audio into the gain that other sounds should have under it. The gain starts to fall just before the speech. */
function duckingFilters({ sampleRate, channels }: AudioShape): string[] {
  const { gain, thresholdDb, fallSeconds, holdSeconds, riseSeconds, rate } = DUCKING;
  const power = `st(0,ld(0)+(val(0)*val(0)-ld(0))*${100 / rate})`;
  const hold = `st(1,if(gt(ld(0),${10 ** (thresholdDb / 10)}),${holdSeconds * rate},ld(1)-1))`;
  const depth = `st(2,clip(ld(2)+if(gt(ld(1),0),1/${fallSeconds * rate},-1/${riseSeconds * rate}),0,1))`;
  const toEach = Array.from({ length: channels }, (_, channel) => `c${channel}=c0`);
  return [
    // Without its own resampler, this branch could make FFmpeg choose its rate for the whole mix.
    ...[`aresample=${rate}`, "aformat=channel_layouts=mono", "highpass=150"],
    `aeval='${power};${hold};${depth};1-${1 - gain}*ld(2)'`,
    ...[`aresample=${sampleRate}`, `atrim=start_sample=${Math.round(DUCK_CONTEXT.afterSeconds * sampleRate)}`],
    ...["asetpts=N/SR/TB", `pan=${LAYOUTS[channels]}|${toEach.join("|")}`],
  ];
}

function tempoFilters(tempo: number): string[] {
  const step = Math.min(Math.max(tempo, SLOWEST_TEMPO), FASTEST_TEMPO);
  return step === tempo ? [`atempo=${tempo}`] : [`atempo=${step}`, ...tempoFilters(tempo / step)];
}

/** Each sound keeps its own level. The result has no end. */
const sum = (command: Command, labels: string[], shape: AudioShape) =>
  labels.length === 0
    ? silence(command, shape)
    : command.filter(labels.join(""), labels.length > 1 ? [`amix=inputs=${labels.length}:normalize=0`] : ["anull"]);

function mixSounds(command: Command, clip: AudioClip, sounds: Sound[], shape: AudioShape): DecodedAudio {
  const sampleAt = (seconds: number) => Math.round(seconds * shape.sampleRate);
  const heard = clip.tempo ? { startSeconds: 0, endSeconds: Infinity } : heardSpanOf(clip);
  const played = sounds.flatMap((sound) => {
    const clips = overlaps(spanOf(sound), heard) ? soundWithin(sound, heard) : [];
    if (clips.length === 0) return [];
    const { label, before } = joinAudioClips(command, clips, shape);
    const delay = Math.max(0, sampleAt(sound.atSeconds) - sampleAt(heard.startSeconds));
    const changed = [...(clip.tempo ? tempoFilters(clip.tempo) : []), ...(delay > 0 ? [`adelay=${delay}S:all=1`] : [])];
    return { ...sound, before, label: command.filter(label, [...changed, "apad", "asetpts=N/SR/TB"]) };
  });
  const labelsOf = (ducks: boolean) => played.flatMap((sound) => (Boolean(sound.ducks) === ducks ? sound.label : []));
  let labels = played.map(({ label }) => label);
  if (labelsOf(true).length > 0 && labelsOf(false).length > 0) {
    const [voices = "", copy = ""] = command.split(sum(command, labelsOf(false), shape), 2, "asplit");
    const lowered = sum(command, labelsOf(true), shape) + command.filter(copy, duckingFilters(shape));
    labels = [voices, command.filter(lowered, ["amultiply"])];
  }
  const label = command.filter(sum(command, labels, shape), [
    // The limiter catches the peaks where sounds add up to too much.
    ...(played.length > 1 ? ["alimiter=limit=0.99:level=false:latency=true"] : []),
    ...[`atrim=start_sample=${sampleAt(clip.startSeconds) - sampleAt(heard.startSeconds)}`, "asetpts=N/SR/TB"],
  ]);
  return { label, before: stagesBefore(played) };
}

function mixInputs(command: Command, clip: AudioClip, shape: AudioShape): DecodedAudio & { filters: string[] } {
  const { source, inputs } = clip;
  const conversions: Run[] = [];
  const labels = source ? inputs.map((input) => inputLabel(command, source, clip, input, shape, conversions)) : [];
  const mix = [`amix=inputs=${labels.length}:normalize=0`, "alimiter=limit=0.9:level=false:latency=true"];
  return {
    label: labels.join("") || silence(command, shape),
    filters: labels.length > 1 ? mix : [],
    before: [conversions],
  };
}

/** The afade filter goes by timestamps, so for it the samples have their times in the source. */
function fadeFilters({ fades = [], startSeconds, endSeconds }: AudioClip, { sampleRate }: AudioShape): string[] {
  const sampleAt = (seconds: number) => Math.round(seconds * sampleRate);
  const heard = fades.filter((fade) =>
    fade.direction === "in" ? fade.endSeconds > startSeconds : fade.startSeconds < endSeconds,
  );
  const fading = heard.map(
    (fade) => `afade=${fade.direction}:ss=${sampleAt(fade.startSeconds)}:ns=${Math.max(1, sampleAt(lengthOf(fade)))}`,
  );
  return heard.length > 0 ? ["asettb=1/sr", `asetpts=N+${sampleAt(startSeconds)}`, ...fading, "asetpts=N"] : [];
}

/** Gives exactly `samples` samples of a clip. */
function decodeClip(command: Command, clip: AudioClip, shape: AudioShape, samples: number): DecodedAudio {
  const { label, before, filters } = clip.sounds
    ? { ...mixSounds(command, clip, clip.sounds, shape), filters: [] }
    : mixInputs(command, clip, shape);
  const levels = [...fadeFilters(clip, shape), ...gainFilters(clip.gains)];
  return { label: command.filter(label, [...filters, ...levels, `atrim=end_sample=${samples}`]), before };
}

/** Divides a mix where its middle sound starts, until no part has too many sounds, as far as that helps. */
function withFewSounds(clip: AudioClip): AudioClip[] {
  const { sounds = [], startSeconds, endSeconds } = clip;
  const starts = sounds
    .map(({ atSeconds }) => atSeconds)
    .filter((at) => at > startSeconds + 1e-3 && at < endSeconds - 1e-3);
  const middle = starts.sort((a, b) => a - b)[starts.length >> 1];
  if (sounds.length <= MAX_OPEN_SOUNDS || middle === undefined) return [clip];
  const halves = [sliceAudio([clip], 0, middle - startSeconds), sliceAudio([clip], middle - startSeconds, Infinity)];
  return halves.flat().flatMap(withFewSounds);
}

/** Concatenates audio clips. Each starts at the exact sample where the previous clip ends, so they cannot drift. */
export function joinAudioClips(command: Command, given: AudioClip[], shape: AudioShape): DecodedAudio {
  const sampleAt = (seconds: number) => Math.round(seconds * shape.sampleRate);
  const clips = given.flatMap(withFewSounds);
  const [only] = clips;
  if (only && clips.length === 1) return decodeClip(command, only, shape, sampleAt(lengthOf(only)));

  // A loop plays the same clip many times, and it is decoded once.
  const decoded = new Map<string, { name: string } & Before>();
  const files = placed(clips).flatMap(({ span, offsetSeconds }) => {
    const samples = sampleAt(offsetSeconds + lengthOf(span)) - sampleAt(offsetSeconds);
    if (samples === 0) return [];
    const seconds = samples / shape.sampleRate;
    const decode = newCommand(command.plan);
    const { label, before } = decodeClip(decode, span, shape, samples);
    const output = ["-map", label, "-c:a", "pcm_s16le"];
    const key = decode.run(output, 0, 0).args.join();
    const name = decoded.get(key)?.name ?? addFileName(command.plan, "nut");
    decoded.set(key, { name, before: [...before, [decode.run([...output, name], seconds, seconds * DECODE_COST)]] });
    return { name, seconds };
  });
  const joined = `[${command.input(joinedInput(command.plan, files))}:a]`;
  const label = command.filter(joined, ["asetpts=N/SR/TB", `aformat=channel_layouts=${LAYOUTS[shape.channels]}`]);
  return { label, before: stagesBefore([...decoded.values()]) };
}
