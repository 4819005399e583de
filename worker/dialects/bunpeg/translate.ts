import { anyOperation, contractOf, type Operation } from "../../../container/contract/operations/index.ts";
import type { JobRequest } from "../../jobs/submit.ts";
import { type FieldPath, parseAt } from "../../schemas/parse.ts";
import type { Step } from "./requests.ts";

/** `metadata.bunpeg` records the Bunpeg step that each task came from, so that /tasks can return it. */
export type Translated = Pick<JobRequest, "operations" | "mode" | "parentId"> & { metadata: { bunpeg: Step[] } };

/** Bunpeg uses -1 or -2 for a dimension that follows the aspect ratio, where Kerf omits the field. */
const dimensionOf = (pixels: number | undefined) => (pixels && pixels > 0 ? pixels : undefined);

/** Returns the Kerf operations for a step, not yet validated. */
function draftsOf(step: Step): object[] {
  const format = "output_format" in step ? step.output_format : undefined;
  switch (step.type) {
    case "transcode": {
      const { format, video_codec: codec, preset: speed, crf, audio_codec, audio_bitrate } = step;
      return [{ type: "transcode", format, codec, speed, crf, audio_codec, audio_bitrate, for_browsers: false }];
    }
    case "resize-video":
      return [{ type: "resize", width: dimensionOf(step.width), height: dimensionOf(step.height), format }];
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

export function translate(step: Step, place: FieldPath): Translated {
  const operations = draftsOf(step).map((draft) => parseAt(anyOperation, draft, place));
  const transformMode = step.mode === "append" ? "new" : "replace";
  // A thumbnail never replaces its source, whatever the request says.
  const extractMode = step.mode === "replace" && step.type === "extract-audio" ? "replace_main" : "new";
  const mode = operations.every(isExtract) ? extractMode : transformMode;
  return { operations, mode, parentId: step.parent ?? null, metadata: { bunpeg: operations.map(() => step) } };
}

/**
 * Steps that replace the file or only extract from it keep no intermediate video, so they can share a job and therefore
 * a single encode.
 */
const canShareJob = ({ mode, operations }: Translated) =>
  mode === "replace" || (mode === "new" && operations.every(isExtract));

/** Translates a chain into jobs that run in order, combining neighbouring steps where possible. */
export function translateChain(steps: Step[]): Translated[] {
  const jobs: Translated[] = [];
  for (const next of steps.map((step, index) => translate(step, ["operations", index]))) {
    const last = jobs.at(-1);
    if (!last || !canShareJob(last) || !canShareJob(next) || last.parentId !== next.parentId) {
      jobs.push(next);
      continue;
    }
    last.operations.push(...next.operations);
    last.metadata.bunpeg.push(...next.metadata.bunpeg);
    if (next.mode === "replace") last.mode = "replace";
  }
  return jobs;
}
