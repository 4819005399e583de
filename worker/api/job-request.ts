import { z } from "zod";
import { KIB, MAX_OPERATIONS } from "../../container/contract/limits.ts";
import { refuse } from "../../container/contract/operation.ts";
import { compress, compressionFields } from "../../container/contract/operations/compress.ts";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { choice, fileId } from "../../container/contract/values.ts";
import type { JobRequest } from "../jobs/submit.ts";
import { parse } from "./parse.ts";

const MAX_METADATA_BYTES = 8 * KIB;

function fitsMetadata(value: unknown): boolean {
  try {
    return new TextEncoder().encode(JSON.stringify(value)).length <= MAX_METADATA_BYTES;
  } catch {
    // Nested too deeply to write out, which takes far more than the limit.
    return false;
  }
}

export const jobRequestSchema = z
  .strictObject({
    file_id: fileId,
    operations: z
      .array(anyOperation)
      .min(1)
      .max(MAX_OPERATIONS)
      .optional()
      .describe("Run in order. Without them, the job is a compression set by the fields beside this one"),
    ...compressionFields,
    mode: choice(["new", "replace"])
      .default("new")
      .describe("Make a new file, or swap the result in under the same id"),
    metadata: z
      .record(z.string(), z.unknown())
      .refine(fitsMetadata, "must be at most 8 KiB as JSON")
      .default({})
      .describe("Yours, returned with the job"),
  })
  .superRefine((request, context) => {
    if (!request.operations) return;
    for (const field of Object.keys(compressionFields).filter((name) => name in request)) {
      refuse(context, field, "cannot be combined with operations; put it in a compress operation");
    }
  })
  .meta({ id: "JobRequest" });

export function toJobRequest(body: z.infer<typeof jobRequestSchema>): JobRequest {
  const { file_id: fileId, operations, mode, metadata, ...compression } = body;
  return {
    fileId,
    mode,
    metadata,
    operations: operations ?? [parse(compress.schema, { type: "compress", ...compression })],
  };
}
