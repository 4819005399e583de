import { z } from "zod";
import { container } from "../formats.ts";
import { evenSize } from "../geometry.ts";
import { MAX_MERGED_FILES } from "../limits.ts";
import {
  atLeastOne,
  defineOperation,
  needVideoOrAudio,
  operationSchema,
  refuseUndecodableColour,
} from "../operation.ts";
import { STILL_SECONDS, sequenceSeconds, transition } from "../timeline-fields.ts";
import { fileId } from "../values.ts";

export const merge = defineOperation({
  schema: operationSchema("merge", "Add other files after or before the video, fitted and padded to its frame size", {
    file_ids: z
      .array(fileId)
      .min(1)
      .max(MAX_MERGED_FILES)
      .optional()
      .describe(
        "The files to append, in order. A still lasts 3 seconds.\n" +
          "Each takes the first video's frame rate. If that rate is variable or under 10 fps, Kerf uses the " +
          "highest rate among the files, with a variable rate rounded up to 24, 25, 30, 50 or at most 60 fps. " +
          "Slides alone are merged at 24 fps. Audio tracks are matched by language and then by order, and a file " +
          "with fewer tracks plays its main track in the others. Subtitle tracks are joined by language, and each " +
          "file's chapters move with it",
      ),
    before_file_ids: z
      .array(fileId)
      .min(1)
      .max(MAX_MERGED_FILES)
      .optional()
      .describe("The files to put in front, in order"),
    transition: transition.optional().describe("How each file leads into the next. Default: at once"),
    format: container.optional(),
  }).superRefine((operation, context) => atLeastOne(operation, ["file_ids", "before_file_ids"], context)),
  role: "transform",
  inputs: ({ file_ids = [], before_file_ids = [] }) => [...file_ids, ...before_file_ids],
  yields({ file_ids = [], before_file_ids = [], transition }, media, input) {
    const named = (id: string) => ({ ...input(id), name: `file ${id}` });
    const [before, after] = [before_file_ids.map(named), file_ids.map(named)];
    const parts = [...before, { ...media, name: "the file" }, ...after];
    for (const part of parts) {
      if (part.kind !== "image") needVideoOrAudio(part, part.name);
      refuseUndecodableColour(part.dolbyVisionProfile);
    }
    const durationSeconds = sequenceSeconds(
      parts.map(({ name, kind, durationSeconds }) => ({
        name,
        transition,
        seconds: kind === "image" ? STILL_SECONDS : durationSeconds,
      })),
    );
    const byRank = [media, ...after, ...before];
    const frameSize = (byRank.find(({ kind }) => kind === "video") ?? byRank.find((part) => part.frameSize))?.frameSize;
    return {
      kind: frameSize ? "video" : "audio",
      durationSeconds,
      frameSize: frameSize ? evenSize(frameSize) : null,
      hasAudio: parts.some((part) => part.hasAudio),
    };
  },
});
