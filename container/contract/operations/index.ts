import { z } from "zod";
import { KerfError } from "../errors.ts";
import type { Shape } from "../media.ts";
import { didYouMean, nameFor } from "../names.ts";
import type { KnownInput, OperationContract } from "../operation.ts";
import { addAudio } from "./add-audio.ts";
import { compose } from "./compose.ts";
import { compress } from "./compress.ts";
import { crop } from "./crop.ts";
import { cutOperation } from "./cut.ts";
import { extractAudio } from "./extract-audio.ts";
import { fade } from "./fade.ts";
import { gif } from "./gif.ts";
import { merge } from "./merge.ts";
import { normalizeAudio } from "./normalize-audio.ts";
import { packageOperation } from "./package.ts";
import { preview } from "./preview.ts";
import { publish } from "./publish.ts";
import { removeAudio } from "./remove-audio.ts";
import { removeSilence } from "./remove-silence.ts";
import { resize } from "./resize.ts";
import { rotate } from "./rotate.ts";
import { speed } from "./speed.ts";
import { storyboard } from "./storyboard.ts";
import { subtitles } from "./subtitles.ts";
import { thumbnail } from "./thumbnail.ts";
import { transcode } from "./transcode.ts";
import { transcribe } from "./transcribe.ts";
import { trim } from "./trim.ts";
import { trimEnd } from "./trim-end.ts";
import { watermark } from "./watermark.ts";

export const CONTRACTS = {
  transcode,
  compress,
  resize,
  crop,
  rotate,
  trim,
  trim_end: trimEnd,
  watermark,
  subtitles,
  add_audio: addAudio,
  remove_audio: removeAudio,
  normalize_audio: normalizeAudio,
  merge,
  cut: cutOperation,
  remove_silence: removeSilence,
  speed,
  fade,
  compose,
  thumbnail,
  gif,
  preview,
  storyboard,
  extract_audio: extractAudio,
  transcribe,
  package: packageOperation,
  publish,
};

export type OperationType = keyof typeof CONTRACTS;
type AnySchema = (typeof CONTRACTS)[OperationType]["schema"];
export type Operation = z.output<AnySchema>;
export type OperationOf<Type extends OperationType> = Extract<Operation, { type: Type }>;

const TYPES = Object.keys(CONTRACTS);

/** The operation's own name for a type, however that was typed. An unknown type stays as it is. */
export const operationTypeOf = (typed: unknown) => nameFor(typed, TYPES);

const typeIn = (value: unknown): unknown => Object(value).type;

export const anyOperation = z.preprocess(
  (value) => (typeIn(value) === undefined ? value : { ...Object(value), type: operationTypeOf(typeIn(value)) }),
  z.discriminatedUnion("type", Object.values(CONTRACTS).map(({ schema }) => schema) as [AnySchema, ...AnySchema[]], {
    error: ({ input }) =>
      `expected an operation whose type is one of ${TYPES.join(", ")}${didYouMean(typeIn(input), TYPES)}`,
  }),
);

export function contractOf(operation: Operation): OperationContract<z.ZodType, Operation> {
  return CONTRACTS[operation.type];
}

/** The ids of the other files that these operations read, without duplicates. */
export function inputsOf(operations: Operation[]): string[] {
  return [...new Set(operations.flatMap((operation) => contractOf(operation).inputs?.(operation) ?? []))];
}

/** Whether a job of these operations is quick, and can be planned from a file's index before the file is probed. */
export const needsOnlyIndex = (operations: Operation[]) =>
  operations.every((operation) => contractOf(operation).makesOnlyImages && contractOf(operation).isQuick?.(operation));

function atPosition<T>(position: number, { type }: Operation, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof KerfError)) throw error;
    const field = `operations[${position}]`;
    throw new KerfError(error.code, `${field} (${type}): ${error.message}`, {
      details: [{ field, message: error.message }],
    });
  }
}

/** Describes the media after all the operations. Throws for the first that cannot apply, naming its position. */
export function checkOperations(operations: Operation[], source: Shape, input: (fileId: string) => Shape): Shape {
  return operations.reduce(
    (media, operation, position) =>
      atPosition(position, operation, () => contractOf(operation).yields(operation, media, input)),
    source,
  );
}

/** Like `checkOperations`, as far as the media is known. */
export function checkKnownOperations(operations: Operation[], source: Shape | undefined, input: KnownInput) {
  function after(media: Shape | undefined, operation: Operation): Shape | undefined {
    const { yields, yieldsIfKnown } = contractOf(operation);
    if (yieldsIfKnown) return yieldsIfKnown(operation, media, input);
    return media && inputsOf([operation]).every(input)
      ? yields(operation, media, (id) => input(id) ?? media)
      : undefined;
  }
  return operations.reduce(
    (media, operation, position) => atPosition(position, operation, () => after(media, operation)),
    source,
  );
}
