import { MAX_CLIPS } from "../../contract/limits.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { rangesWithout } from "../../contract/time-ranges.ts";
import { impossible } from "../../contract/timeline-fields.ts";
import { newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { mainTrackOf } from "../edit/audio-tracks.ts";
import { cutRanges } from "../edit/cut.ts";
import { type AudioClip, durationOf, totalLength } from "../edit/edit.ts";
import { LEVELS, need } from "../edit/needs.ts";
import { audioShape } from "../render/audio.ts";
import { joinAudioClips } from "../render/audio-clips.ts";
import type { Planner } from "./planner.ts";

/** Rumble and hum are no reason to keep a pause. */
const LOWEST_HERTZ = 100;

function findPauses(clips: AudioClip[], leastSeconds: number) {
  const command = newCommand(newPlan());
  const shape = { ...audioShape(clips, { codec: "aac" }), sampleRate: 16_000 };
  const { label, before } = joinAudioClips(command, clips, shape);
  const measured = command.filter(label, [
    ...[`highpass=${LOWEST_HERTZ}`, `asetnsamples=${shape.sampleRate * LEVELS.seconds}`],
    "astats=metadata=1:reset=1:measure_perchannel=none:measure_overall=RMS_level",
    `ametadata=print:file=${LEVELS.name}`,
  ]);
  command.plan.stages.push(...before, [command.run(["-map", measured, "-f", "null", "-"], totalLength(clips), 0)]);
  return need({ kind: "pauses", plan: command.plan, leastSeconds });
}

export const planRemoveSilence: Planner<OperationOf<"remove_silence">> = function* ({ min_duration, padding }, edit) {
  const seconds = durationOf(edit);
  const pauses = yield* findPauses(mainTrackOf(edit.audioTracks)?.clips ?? [], min_duration);
  const removed = pauses
    .map(
      ([start, end]) =>
        [start === 0 ? 0 : start + padding, end > seconds - LEVELS.seconds ? seconds : end - padding] as const,
    )
    .filter(([start, end]) => end > start)
    // If there are too many, the longest go.
    .sort((a, b) => b[1] - b[0] - (a[1] - a[0]))
    .slice(0, MAX_CLIPS - edit.clips.length);
  const kept = rangesWithout(
    removed.map((range) => [...range]),
    seconds,
  );
  if (kept.length === 0) throw impossible("The audio is silent from start to end, so nothing would be left.");
  return yield* cutRanges(edit, kept);
};
