import { z } from "zod";
import { KIB, MAX_OPERATIONS } from "../../container/contract/limits.ts";
import { atLeastOne, atMostOne, refuse } from "../../container/contract/operation.ts";
import { compressionFields } from "../../container/contract/operations/compress.ts";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { choice, fileId } from "../../container/contract/values.ts";
import { filenameSchema } from "./file.ts";
import { JOB_MODES } from "./job.ts";
import { definitionName, profileDefinitionSchema } from "./profile.ts";
import { bucketFolderSchema, bucketObjectSchema } from "./storage.ts";
import { address } from "./values.ts";

const MAX_VALIDATED_FILES = 100;
export const MAX_BATCH_FILES = 1000;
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
export const jobSettings = {
  mode: choice(JOB_MODES)
    .default("new")
    .describe("Make a new file, or swap the result in under the same id. replace_main swaps in an extract too"),
  parent_id: fileId.optional().describe("The parent of the files that are made. Default: the source"),
  metadata: z
    .record(z.string(), z.unknown())
    .refine(fitsMetadata, "must be at most 8 KiB as JSON")
    .default({})
    .describe("Yours, returned with the job and its events"),
  webhook_url: address.optional().describe("Gets this job's event, signed with the account's secret"),
};

const operations = z.array(anyOperation).min(1).max(MAX_OPERATIONS);
const profile = z
  .union([definitionName, profileDefinitionSchema], "expected a profile's name or its definition")
  .optional()
  .describe("In place of operations: a profile's name, or a definition");

const INPUTS = ["file_id", "input_url", "input_storage"] as const;

export const jobRequestSchema = z
  .strictObject({
    file_id: fileId.optional(),
    input_url: address.optional().describe("Instead of file_id: fetched into a new file, whose id the job has"),
    input_storage: bucketObjectSchema.optional().describe("The same, from an S3-compatible bucket"),
    operations: operations
      .optional()
      .describe("Run in order. Without them, the job is a compression set by the fields beside this one"),
    profile,
    ...compressionFields,
    ...jobSettings,
    output_url: address
      .optional()
      .describe("A PUT for the main output, or ending in a slash a PUT for each file beneath it"),
    storage: bucketFolderSchema.optional().describe("An S3-compatible bucket for all the outputs"),
  })
  .superRefine((request, context) => {
    if (INPUTS.every((field) => request[field] === undefined))
      refuse(context, "file_id", "is required, or else input_url");
    atMostOne(request, [...INPUTS], context);
    atMostOne(request, ["output_url", "storage"], context);
    atMostOne(request, ["operations", "profile"], context);
    const given = request.profile ? "profile" : request.operations && "operations";
    if (!given) return;
    for (const field of Object.keys(compressionFields).filter((name) => name in request)) {
      refuse(context, field, `cannot be combined with ${given}; put it in a compress operation`);
    }
  })
  .meta({ id: "JobRequest" });

export const batchRequestSchema = z
  .strictObject({
    file_ids: z.array(fileId).min(1).max(MAX_BATCH_FILES),
    operations: operations.optional(),
    profile,
    workflow: definitionName.optional(),
    ...jobSettings,
  })
  .superRefine((request, context) => {
    atLeastOne(request, ["operations", "profile", "workflow"], context);
    atMostOne(request, ["operations", "profile", "workflow"], context);
    if (request.workflow && request.mode !== "new")
      refuse(context, "mode", "cannot be replace for a workflow, whose jobs all read the original");
  })
  .meta({ id: "BatchRequest" });

const NAMINGS = ["filename", "filenames", "file_id", "file_ids"] as const;

export const validationRequestSchema = z
  .strictObject({
    filename: filenameSchema.optional().describe("An uploaded file. Of several with one name, the newest"),
    filenames: z.array(filenameSchema).min(1).max(MAX_VALIDATED_FILES).optional(),
    file_id: fileId.optional(),
    file_ids: z.array(fileId).min(1).max(MAX_VALIDATED_FILES).optional(),
    generate_pdf: z.boolean().default(false),
    generate_csv: z.boolean().default(false),
  })
  .superRefine((request, context) => {
    atLeastOne(request, [...NAMINGS], context);
    atMostOne(request, [...NAMINGS], context);
  });
