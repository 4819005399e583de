import { isContainer } from "../../../container/contract/formats.ts";
import { anyOperation, contractOf, type Operation } from "../../../container/contract/operations/index.ts";
import type { Branch } from "../../batches/fan-out.ts";
import { InvalidField, parseAt } from "../../schemas/parse.ts";
import { destinationOf, formatOf, isAudio, isImage } from "./output.ts";
import type { FfpipeRequest, Step, StepOf } from "./requests.ts";

type Transcode = StepOf<"transcode">;
/** `outputFormat` comes from the output URL's extension, and `container` is the container of the video. */
type Formats = { outputFormat: string; container: string };

const isTranscode = (step: Step): step is Transcode => step.operation === "transcode";
const isTransform = (operation: Operation) => contractOf(operation).role === "transform";

function draftOf(step: Exclude<Step, { operation: "package" }>, { outputFormat, container }: Formats): object {
  switch (step.operation) {
    case "transcode": {
      const { operation, variants, preset, ...fields } = step;
      return { type: "transcode", ...fields, format: container, speed: preset };
    }
    case "overlay": {
      const { operation, image, ...fields } = step;
      return { type: "watermark", ...fields, image_url: image, format: container };
    }
    case "extract_audio": {
      const { operation, codec = isAudio(outputFormat) ? outputFormat : "mp3", ...fields } = step;
      return {
        type: "extract_audio",
        ...fields,
        format: codec === "aac" && outputFormat === "m4a" ? outputFormat : codec,
      };
    }
    default: {
      const { operation, ...fields } = step;
      return {
        type: operation,
        ...(operation === "thumbnail" && isImage(outputFormat) && { format: outputFormat }),
        ...fields,
      };
    }
  }
}

/** A variant inherits the settings of its transcode step, except for those that it sets itself. */
function variantsOf({ codec, resolution, bitrate, crf, variants }: Transcode) {
  return variants?.map((variant) => ({
    codec,
    resolution,
    ...((variant.bitrate ?? variant.crf) === undefined && { bitrate, crf }),
    ...variant,
  }));
}

/** Packaging does its own encoding, so the package takes over the settings of the transcode step before it. */
function packageDraft({ format, segment_duration }: StepOf<"package">, pipeline: Step[]): object {
  const [transcode, second] = pipeline.filter(isTranscode);
  const invalid = (step: Step, field: string, reason: string) =>
    new InvalidField(["pipeline", pipeline.indexOf(step), field], reason);
  if (second) throw invalid(second, "operation", "a pipeline with a package may have one transcode");
  if (!transcode) return { type: "package", format, segment_duration };
  if (transcode.format) throw invalid(transcode, "format", "does not apply to a package");
  if ((transcode.audio_codec ?? "aac") !== "aac") throw invalid(transcode, "audio_codec", "must be aac for a package");
  const { codec = "h264", resolution, bitrate, crf, preset: speed, audio_bitrate } = transcode;
  const isPlain = codec === "h264" && (resolution ?? bitrate ?? crf) === undefined;
  const variants = variantsOf(transcode) ?? (isPlain ? undefined : [{ codec, resolution, bitrate, crf }]);
  return { type: "package", format, segment_duration, variants, speed, audio_bitrate };
}

function operationsOf(pipeline: Step[], outputFormat: string): Operation[] {
  const packageAt = pipeline.findIndex(({ operation }) => operation === "package");
  const container = pipeline.findLast(isTranscode)?.format ?? (isContainer(outputFormat) ? outputFormat : "mp4");
  const operations = pipeline.flatMap((step, index) => {
    const place = ["pipeline", index];
    if (packageAt !== -1 && index > packageAt && /^(transcode|overlay|package)$/.test(step.operation))
      throw new InvalidField([...place, "operation"], `${step.operation} cannot come after package`);
    if (step.operation === "package") return [parseAt(anyOperation, packageDraft(step, pipeline), place)];
    if (packageAt === -1 || !isTranscode(step))
      return [parseAt(anyOperation, draftOf(step, { outputFormat, container }), place)];
    // The transcode is kept only for its frame size and rate, which later steps such as an overlay must see.
    const { fps, resolution } = step;
    return fps || resolution
      ? [parseAt(anyOperation, { type: "transcode", format: container, fps, resolution }, place)]
      : [];
  });
  // The package goes last, because it is then the job's only video output and no separate MP4 is made.
  return operations.toSorted((a, b) => Number(a.type === "package") - Number(b.type === "package"));
}

/** Returns one job, or one job for each variant if the pipeline has variants but no package. */
export function translate({ pipeline, output, metadata }: FfpipeRequest): Branch[] {
  const branch = (operations: Operation[], name?: string): Branch => ({
    name: name ?? "pipeline",
    condition: null,
    operations,
    metadata,
    destination: output ? destinationOf(output, operations, name) : null,
  });
  const outputFormat = formatOf(output);
  const [withVariants, second] = pipeline.filter(isTranscode).filter(({ variants }) => variants);
  if (second)
    throw new InvalidField(["pipeline", pipeline.indexOf(second), "variants"], "only one transcode may have variants");
  if (!withVariants || pipeline.some(({ operation }) => operation === "package"))
    return [branch(operationsOf(pipeline, outputFormat))];

  const variants = variantsOf(withVariants) ?? [];
  const areSizesDistinct = new Set(variants.flatMap(({ resolution }) => resolution ?? [])).size === variants.length;
  return variants.map((variant, index) => {
    const steps = pipeline.with(pipeline.indexOf(withVariants), {
      ...withVariants,
      bitrate: undefined,
      crf: undefined,
      ...variant,
    });
    const operations = operationsOf(steps, outputFormat).filter((operation) => index === 0 || isTransform(operation));
    const stem = areSizesDistinct ? variant.resolution : `variant_${index + 1}`;
    return branch(operations, `${stem}.${pipeline.findLast(isTranscode)?.format ?? "mp4"}`);
  });
}
