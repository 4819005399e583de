import { anyOperation, contractOf, type Operation } from "../../../container/contract/operations/index.ts";
import type { JobRequest } from "../../jobs/submit.ts";
import { type Place, parseAt } from "../../schemas/parse.ts";
import type { Step } from "./requests.ts";

/** `metadata.bunpeg` has, for each task, the step that it came from, which /tasks gives back. */
export type Translated = Pick<JobRequest, "operations" | "mode" | "parentId"> & { metadata: { bunpeg: Step[] } };

const sideOf = (pixels: number | undefined) => (pixels && pixels > 0 ? pixels : undefined);

function draftsOf(step: Step): object[] {
  const format = "output_format" in step ? step.output_format : undefined;
  switch (step.type) {
    case "transcode": {
      const { format, video_codec: codec, preset: speed, crf, audio_codec, audio_bitrate } = step;
      return [{ type: "transcode", format, codec, speed, crf, audio_codec, audio_bitrate, for_browsers: false }];
    }
    case "resize-video":
      return [{ type: "resize", width: sideOf(step.width), height: sideOf(step.height), format }];
    case "trim":
      return [{ type: "trim", start: step.start, duration: step.duration, format }];
    case "trim-end":
      return [{ type: "trim_end", duration: step.duration, format }];
    case "remove-audio":
      return [{ type: "remove_audio", format }];
    case "extract-audio":
      return [{ type: "extract_audio", format: step.audio_format }];
    case "extract-thumbnail":
      return [{ type: "thumbnail", timestamp: step.timestamp, format: step.image_format }];
    case "add-audio": {
      const { audio_file_id, video_codec: codec, audio_codec } = step;
      const encode =
        codec || audio_codec ? [{ type: "transcode", format, codec, audio_codec, for_browsers: false }] : [];
      return [{ type: "add_audio", audio_file_id, length: "shortest", format }, ...encode];
    }
    case "merge-media":
      return [{ type: "merge", file_ids: step.file_ids.slice(1), format }];
    case "dash":
      return [{ type: "package", format: "dash" }];
  }
}

const isExtract = (operation: Operation) => contractOf(operation).role === "extract";

export function translate(step: Step, place: Place): Translated {
  const operations = draftsOf(step).map((draft) => parseAt(anyOperation, draft, place));
  const transformMode = step.mode === "append" ? "new" : "replace";
  // A thumbnail never takes the place of its source, whatever the request says.
  const extractMode = step.mode === "replace" && step.type === "extract-audio" ? "replace_main" : "new";
  const mode = operations.every(isExtract) ? extractMode : transformMode;
  return { operations, mode, parentId: step.parent ?? null, metadata: { bunpeg: operations.map(() => step) } };
}

/** Swaps and extracts, which leave each other nothing to keep, can share a job and so one encode. */
const canShare = ({ mode, operations }: Translated) =>
  mode === "replace" || (mode === "new" && operations.every(isExtract));

/** A chain as jobs that run in order. */
export function translateChain(steps: Step[]): Translated[] {
  const jobs: Translated[] = [];
  for (const next of steps.map((step, index) => translate(step, ["operations", index]))) {
    const last = jobs.at(-1);
    if (!last || !canShare(last) || !canShare(next) || last.parentId !== next.parentId) {
      jobs.push(next);
      continue;
    }
    last.operations.push(...next.operations);
    last.metadata.bunpeg.push(...next.metadata.bunpeg);
    if (next.mode === "replace") last.mode = "replace";
  }
  return jobs;
}
