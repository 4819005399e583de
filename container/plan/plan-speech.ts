import { SPEECH_SAMPLE_RATE, type SpeechAudio } from "../contract/speech.ts";
import { type FfmpegPlan, newCommand, newPlan } from "./command/ffmpeg-plan.ts";
import type { Source } from "./command/input.ts";
import { chooseAudio, indexesOf } from "./edit/audio-tracks.ts";
import { totalLength } from "./edit/edit.ts";
import { openEdit } from "./edit/open-edit.ts";
import { joinAudioClips } from "./render/audio-clips.ts";

// The runs that prepare audio for a speech model. In between, it is 16-bit samples with no header.

/** Rumble and hum would hide the pauses. */
const LOWEST_HERTZ = 60;
const ENCODINGS = { wav: ["-c:a", "pcm_s16le"], mp3: ["-c:a", "libmp3lame", "-b:a", "48k"] };

/** Decodes a whole track. The index of the left side of a stereo pair stands for both sides. */
export function planSamples(source: Source, index: number, name: string): FfmpegPlan {
  const edit = openEdit(source);
  const track =
    edit.audioTracks.find((each) => indexesOf(each)[0] === index) ??
    chooseAudio(edit, { audio_tracks: index }).audioTracks[0];
  const [clips, command] = [track?.clips ?? [], newCommand(newPlan())];
  const { label, before } = joinAudioClips(command, clips, { sampleRate: SPEECH_SAMPLE_RATE, channels: 1 });
  const output = ["-map", command.filter(label, [`highpass=${LOWEST_HERTZ}`]), "-f", "s16le", name];
  command.plan.stages.push(...before, [command.run(output, totalLength(clips), 0)]);
  return command.plan;
}

export function planSpeechFile(samples: string, { format }: SpeechAudio, name: string): FfmpegPlan {
  const command = newCommand(newPlan());
  command.input(["-protocol_whitelist", "file", "-f", "s16le", "-ar", `${SPEECH_SAMPLE_RATE}`, "-i", samples]);
  command.plan.stages.push([command.run([...ENCODINGS[format], "-bitexact", name], 0, 0)]);
  return command.plan;
}
