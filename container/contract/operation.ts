import { z } from "zod";
import { KerfError } from "./errors.ts";
import type { Size } from "./geometry.ts";
import type { Shape } from "./media.ts";
import { formatSeconds } from "./values.ts";

/** A field that may hold a URL. The Worker makes a file of the URL, and puts that file's id in the field `id`. */
type UrlField = {
  url: string;
  id: string;
  /** Set if the fields are not the operation's own, but those of each item in this list. */
  list?: string;
  /** A small file is fetched while the job is submitted. The job waits for any other. */
  isSmall?: boolean;
};

/** Finds a file's shape by its id or URL. Undefined if that is not known yet. */
export type KnownInput = (name: string) => Shape | undefined;

export type OperationContract<Schema extends z.ZodType, Parsed = z.output<Schema>> = {
  schema: Schema;
  /**
   * A transform changes the video for the steps that follow. An extract adds an output and leaves the video unchanged.
   */
  role: "transform" | "extract";
  /**
   * If this is the last operation, its outputs are the job's only video. No separate file is made for the transforms.
   */
  replacesVideo?: boolean;
  /** Whether it is fast however long the file is. A job of only such operations does not wait behind long encodes. */
  isQuick?(operation: Parsed): boolean;
  /** Set if it makes nothing but images of the video's frames. It then depends on no other track or tag. */
  makesOnlyImages?: boolean;
  urlFields?: UrlField[];
  /** The ids of the other files that the operation reads. */
  inputs?(operation: Parsed): string[];
  /** Describes the media after this operation. Throws a KerfError if the operation cannot apply. */
  yields(operation: Parsed, media: Shape, input: (fileId: string) => Shape): Shape;
  /** Like `yields`, for an operation that can be checked in part while some of its media is not known. */
  yieldsIfKnown?(operation: Parsed, media: Shape | undefined, input: KnownInput): Shape | undefined;
};

export function defineOperation<Schema extends z.ZodType>(contract: OperationContract<Schema>) {
  return contract;
}

export function operationSchema<const Type extends string, Fields extends z.ZodRawShape>(
  type: Type,
  description: string,
  fields: Fields,
) {
  return z.strictObject({ type: z.literal(type), ...fields }).describe(description);
}

type Context = z.RefinementCtx<unknown>;

export function refuse(context: Context, field: string, message: string): void {
  context.addIssue({ code: "custom", path: [field], message });
}

export function atMostOne<Value extends object>(value: Value, fields: (keyof Value & string)[], context: Context) {
  const [first, second] = fields.filter((field) => value[field] !== undefined);
  if (second) refuse(context, second, `cannot be combined with ${first}; give one of them`);
}

export function atLeastOne<Value extends object>(value: Value, fields: (keyof Value & string)[], context: Context) {
  if (fields.every((field) => value[field] === undefined)) {
    context.addIssue({ code: "custom", message: `give ${fields.join(" or ")}` });
  }
}

const KIND_NAMES = {
  video: "a video",
  audio: "audio only",
  image: "a still image",
  subtitles: "a subtitle file",
  font: "a font",
  package: "a streaming package",
};

export function lacks(what: string, media: Shape, subject = "the file"): KerfError {
  return new KerfError("VIDEO_005", `This needs ${what}, but ${subject} is ${KIND_NAMES[media.kind]}.`);
}

export function needFont(fileId: string | undefined, input: (fileId: string) => Shape | null | undefined): void {
  const file = fileId ? input(fileId) : null;
  if (file && file.kind !== "font") throw lacks("a font", file, "font_file_id");
}

export function needVideoOrAudio(media: Shape, subject?: string): void {
  if (media.kind !== "video" && media.kind !== "audio") throw lacks("video or audio", media, subject);
}

/** Profile 5 has no base layer that an ordinary decoder shows in true colours. */
export function refuseUndecodableColour(dolbyVisionProfile: number | null | undefined): void {
  if (dolbyVisionProfile !== 5) return;
  throw new KerfError(
    "VIDEO_006",
    "The video is Dolby Vision profile 5, which would come out purple and green. Export it as HDR10, HLG or profile 8.",
  );
}

export function needFrameSize(media: Shape): Size {
  if (!media.frameSize) throw lacks("a video stream", media);
  refuseUndecodableColour(media.dolbyVisionProfile);
  return media.frameSize;
}

/** For operations that only copy the video, and so do not have to be able to decode it. */
export function needVideoStream(media: Shape): void {
  if (media.kind !== "video") throw lacks("a video stream", media);
}

export function needVideo(media: Shape): Size {
  needVideoStream(media);
  return needFrameSize(media);
}

export function needAudio(media: Shape, subject = "the file"): void {
  if (!media.hasAudio) throw new KerfError("VIDEO_005", `This needs an audio stream, but ${subject} has none.`);
}

export function needStartWithin(startSeconds: number, media: Shape): void {
  if (startSeconds < media.durationSeconds) return;
  throw new KerfError(
    "VIDEO_006",
    `The start, ${formatSeconds(startSeconds)}, is not before the end of the media at ${formatSeconds(media.durationSeconds)}.`,
  );
}
