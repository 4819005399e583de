import { isContainer } from "../../../container/contract/formats.ts";
import { anyOperation, contractOf, type Operation } from "../../../container/contract/operations/index.ts";
import type { Branch } from "../../batches/fan-out.ts";
import { Fault, parseAt } from "../../schemas/parse.ts";
import { destinationOf, formatOf, isAudio, isImage } from "./output.ts";
import type { FfpipeRequest, Step, StepOf } from "./requests.ts";

type Transcode = StepOf<"transcode">;
/** `named` is the format that the output's name asks for, and `container` that of the video. */
type Formats = { named: string; container: string };

const isTranscode = (step: Step): step is Transcode => step.operation === "transcode";
const isTransform = (operation: Operation) => contractOf(operation).role === "transform";

function draftOf(step: Exclude<Step, { operation: "package" }>, { named, container }: Formats): object {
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
      const { operation, codec = isAudio(named) ? named : "mp3", ...fields } = step;
      return { type: "extract_audio", ...fields, format: codec === "aac" && named === "m4a" ? named : codec };
    }
    default: {
      const { operation, ...fields } = step;
      return { type: operation, ...(operation === "thumbnail" && isImage(named) && { format: named }), ...fields };
    }
  }
}

/** A variant has its transcode's settings, but for those it gives itself. */
function variantsOf({ codec, resolution, bitrate, crf, variants }: Transcode) {
  return variants?.map((own) => ({
    codec,
    resolution,
    ...((own.bitrate ?? own.crf) === undefined && { bitrate, crf }),
    ...own,
  }));
}

/** A package does its own encoding, so the settings of the transcode before it are its own. */
function packageDraft({ format, segment_duration }: StepOf<"package">, pipeline: Step[]): object {
  const [transcode, second] = pipeline.filter(isTranscode);
  const refuse = (step: Step, field: string, reason: string) =>
    new Fault(["pipeline", pipeline.indexOf(step), field], reason);
  if (second) throw refuse(second, "operation", "a pipeline with a package may have one transcode");
  if (!transcode) return { type: "package", format, segment_duration };
  if (transcode.format) throw refuse(transcode, "format", "does not apply to a package");
  if ((transcode.audio_codec ?? "aac") !== "aac") throw refuse(transcode, "audio_codec", "must be aac for a package");
  const { codec = "h264", resolution, bitrate, crf, preset: speed, audio_bitrate } = transcode;
  const isPlain = codec === "h264" && (resolution ?? bitrate ?? crf) === undefined;
  const variants = variantsOf(transcode) ?? (isPlain ? undefined : [{ codec, resolution, bitrate, crf }]);
  return { type: "package", format, segment_duration, variants, speed, audio_bitrate };
}

function operationsOf(pipeline: Step[], named: string): Operation[] {
  const packageAt = pipeline.findIndex(({ operation }) => operation === "package");
  const container = pipeline.findLast(isTranscode)?.format ?? (isContainer(named) ? named : "mp4");
  const operations = pipeline.flatMap((step, index) => {
    const place = ["pipeline", index];
    if (packageAt !== -1 && index > packageAt && /^(transcode|overlay|package)$/.test(step.operation))
      throw new Fault([...place, "operation"], `${step.operation} cannot come after package`);
    if (step.operation === "package") return [parseAt(anyOperation, packageDraft(step, pipeline), place)];
    if (packageAt === -1 || !isTranscode(step))
      return [parseAt(anyOperation, draftOf(step, { named, container }), place)];
    // Later steps must see the picture at its new size.
    const { fps, resolution } = step;
    return fps || resolution
      ? [parseAt(anyOperation, { type: "transcode", format: container, fps, resolution }, place)]
      : [];
  });
  // As the last step, a package stands for the transformed video, which is then not made.
  return operations.toSorted((a, b) => Number(a.type === "package") - Number(b.type === "package"));
}

/** One job, or with variants and no package one for each variant. */
export function translate({ pipeline, output, metadata }: FfpipeRequest): Branch[] {
  const branch = (operations: Operation[], name?: string): Branch => ({
    name: name ?? "pipeline",
    condition: null,
    operations,
    metadata,
    destination: output ? destinationOf(output, operations, name) : null,
  });
  const named = formatOf(output);
  const [varied, second] = pipeline.filter(isTranscode).filter(({ variants }) => variants);
  if (second)
    throw new Fault(["pipeline", pipeline.indexOf(second), "variants"], "only one transcode may have variants");
  if (!varied || pipeline.some(({ operation }) => operation === "package"))
    return [branch(operationsOf(pipeline, named))];

  const variants = variantsOf(varied) ?? [];
  const areSizesDistinct = new Set(variants.flatMap(({ resolution }) => resolution ?? [])).size === variants.length;
  return variants.map((variant, index) => {
    const steps = pipeline.with(pipeline.indexOf(varied), {
      ...varied,
      bitrate: undefined,
      crf: undefined,
      ...variant,
    });
    const operations = operationsOf(steps, named).filter((operation) => index === 0 || isTransform(operation));
    const stem = areSizesDistinct ? variant.resolution : `variant_${index + 1}`;
    return branch(operations, `${stem}.${pipeline.findLast(isTranscode)?.format ?? "mp4"}`);
  });
}
