import type { OperationOf } from "../../contract/operations/index.ts";
import { textOf } from "../../contract/speech.ts";
import { lineCues, lineWidthFor } from "../../subtitles/captions.ts";
import { toSrt, toWebVtt } from "../../subtitles/write.ts";
import { newPlan, type PlannedOutput } from "../command/ffmpeg-plan.ts";
import { durationOf } from "../edit/edit.ts";
import { spokenWords } from "../edit/spoken-words.ts";
import type { Planner } from "./planner.ts";

/** The plan runs nothing. Its text files are its outputs. */
export const planTranscribe: Planner<OperationOf<"transcribe">> = function* (operation, edit) {
  const { language, words, warnings } = yield* spokenWords(edit, operation.language);
  const cues = lineCues(words, lineWidthFor(edit.frameSize), durationOf(edit));
  const texts = {
    json: JSON.stringify({ language, text: textOf(words), words }),
    vtt: toWebVtt(cues),
    srt: toSrt(cues),
  };
  const outputOf = (format: string): PlannedOutput => ({
    ...{ type: format === "json" ? "transcript" : "subtitles", transformed: false, expected: { frameSize: null } },
    ...{ entry: `transcript.${format}`, nameSuffix: `.${format}`, textFormat: format },
  });
  const files = Object.fromEntries(Object.entries(texts).map(([format, text]) => [`transcript.${format}`, text]));
  return { ...newPlan(), files, outputs: Object.keys(texts).map(outputOf), warnings };
};
