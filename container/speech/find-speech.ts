import { rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import type { Report, WorkOf } from "../contract/protocol/protocol.ts";
import { lengthOfUtterance, SPEECH_FOLDER, speechPartName } from "../contract/speech.ts";
import type { JobContext } from "../execute/context.ts";
import { runPlan } from "../execute/run-plan.ts";
import { localFile } from "../io/media-file.ts";
import type { Source } from "../plan/command/input.ts";
import { planSamples, planSpeechFile } from "../plan/plan-speech.ts";
import { amplify, bytesIn, levelsOf, readSamples } from "./samples.ts";
import { inParts, LEVEL_SECONDS, utterancesIn } from "./utterances.ts";

const ALL_SAMPLES = "all.pcm";
const READ_SECONDS = 60;
const PARTS_AT_ONCE = 3;

/** Stores the speech of an audio track in parts, at an even level and without its long pauses. */
export async function findSpeech(
  context: JobContext,
  source: Source,
  { track, audio }: WorkOf<"speech">,
): Promise<Report> {
  const pathOf = (name: string) => join(context.folder, name);
  await runPlan(context, planSamples(source, track, ALL_SAMPLES));
  const [file, { size }] = [localFile(pathOf(ALL_SAMPLES)), await stat(pathOf(ALL_SAMPLES))];
  const levels: number[] = [];
  for (let offset = 0; offset < size; offset += bytesIn(READ_SECONDS))
    levels.push(...levelsOf(await readSamples(file, offset, bytesIn(READ_SECONDS)), LEVEL_SECONDS));

  const parts = await pLimit(PARTS_AT_ONCE).map(
    inParts(utterancesIn(levels), audio.partSeconds),
    async (part, index) => {
      const [samples, name] = [`${index}.pcm`, speechPartName(index, audio)];
      async function* normalised() {
        for (const each of part)
          yield amplify(
            await readSamples(file, bytesIn(each.startSeconds), bytesIn(lengthOfUtterance(each))),
            each.gainDb,
          );
      }
      await writeFile(pathOf(samples), normalised());
      await runPlan(context, planSpeechFile(samples, audio, name));
      await context.gateway.upload(pathOf(name), SPEECH_FOLDER, name);
      await Promise.all([samples, name].map((each) => rm(pathOf(each))));
      return part.map(({ startSeconds, endSeconds }) => ({ startSeconds, endSeconds }));
    },
  );
  return { outcome: "speech_found", parts };
}
