import { z } from "zod";
import { KIB, MAX_OPERATIONS } from "../../container/contract/limits.ts";
import { atMostOne, refuse } from "../../container/contract/operation.ts";
import { compress, compressionFields } from "../../container/contract/operations/compress.ts";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { choice, fileId } from "../../container/contract/values.ts";
import type { JobRequest } from "../jobs/submit.ts";
import { bucketFolderSchema, bucketObjectSchema } from "../transfers/bucket.ts";
import { parse } from "./parse.ts";
import type { AccountCall } from "./route.ts";
import { address } from "./schemas.ts";

const MAX_METADATA_BYTES = 8 * KIB;

function fitsMetadata(value: unknown): boolean {
  try {
    return new TextEncoder().encode(JSON.stringify(value)).length <= MAX_METADATA_BYTES;
  } catch {
    // Nested too deeply to write out, which takes far more than the limit.
    return false;
  }
}

/** What a job may have besides its input and its operations. */
const jobSettings = {
  mode: choice(["new", "replace"]).default("new").describe("Make a new file, or swap the result in under the same id"),
  metadata: z
    .record(z.string(), z.unknown())
    .refine(fitsMetadata, "must be at most 8 KiB as JSON")
    .default({})
    .describe("Yours, returned with the job and its events"),
  webhook_url: address.optional().describe("Gets this job's event, signed with the account's secret"),
  output_url: address.optional().describe("A presigned PUT for the main output"),
  storage: bucketFolderSchema.optional().describe("An S3-compatible bucket for all the outputs"),
};

const INPUTS = ["file_id", "input_url", "input_storage"] as const;

export const jobRequestSchema = z
  .strictObject({
    file_id: fileId.optional(),
    input_url: address.optional().describe("Instead of file_id: fetched into a new file, whose id the job has"),
    input_storage: bucketObjectSchema.optional().describe("The same, from an S3-compatible bucket"),
    operations: z
      .array(anyOperation)
      .min(1)
      .max(MAX_OPERATIONS)
      .optional()
      .describe("Run in order. Without them, the job is a compression set by the fields beside this one"),
    ...compressionFields,
    ...jobSettings,
  })
  .superRefine((request, context) => {
    if (INPUTS.every((field) => request[field] === undefined))
      refuse(context, "file_id", "is required, or else input_url");
    atMostOne(request, [...INPUTS], context);
    atMostOne(request, ["output_url", "storage"], context);
    if (!request.operations) return;
    for (const field of Object.keys(compressionFields).filter((name) => name in request)) {
      refuse(context, field, "cannot be combined with operations; put it in a compress operation");
    }
  })
  .meta({ id: "JobRequest" });

export function toJobRequest({ newId, url }: AccountCall, body: z.infer<typeof jobRequestSchema>): JobRequest {
  const {
    file_id,
    input_url,
    input_storage,
    operations,
    mode,
    metadata,
    webhook_url,
    output_url,
    storage,
    ...compression
  } = body;
  return {
    ...{ id: newId, origin: url.origin, mode, metadata, webhookUrl: webhook_url ?? null },
    input: file_id ? { fileId: file_id } : input_storage ? { storage: input_storage } : { url: input_url ?? "" },
    operations: operations ?? [parse(compress.schema, { type: "compress", ...compression })],
    destination: storage ? { storage } : output_url === undefined ? null : { url: output_url },
  };
}
