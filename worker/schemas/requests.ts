import { z } from "zod";
import { MAX_OPERATIONS } from "../../container/contract/limits.ts";
import { atLeastOne, atMostOne, refuse } from "../../container/contract/operation.ts";
import { compressionFields } from "../../container/contract/operations/compress.ts";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { choice, fileId } from "../../container/contract/values.ts";
import { filenameSchema } from "./file.ts";
import { JOB_MODES } from "./job.ts";
import { definitionName, profileDefinitionSchema } from "./profile.ts";
import { bucketFolderSchema, bucketObjectSchema } from "./storage.ts";
import { address, ownJson } from "./values.ts";

const MAX_VALIDATED_FILES = 100;
export const MAX_BATCH_FILES = 1000;
/** The fields that job and batch requests share, apart from their input and operations. */
export const jobSettings = {
  mode: choice(JOB_MODES)
    .default("new")
    .describe(
      "Whether the results are new files or replace the source.\n" +
        "`new` stores each output as a new file. `replace` makes the transformed video the source file's new " +
        "version, under the same id. `replace_main` does the same, but if the job transforms nothing it uses the " +
        "first output, such as extracted audio",
    ),
  parent_id: fileId.optional().describe("The `parent_id` for the output files. Default: the source file"),
  metadata: ownJson
    .default({})
    .describe("Your own JSON, up to 8 KiB, which is returned with the job and its webhook events"),
  webhook_url: address
    .optional()
    .describe("A URL to notify when the job ends.\n" + "The event is signed with the account's `webhook_secret`"),
};

const operations = z.array(anyOperation).min(1).max(MAX_OPERATIONS);
const profile = z
  .union([definitionName, profileDefinitionSchema], "expected a profile's name or its definition")
  .optional()
  .describe("A profile's name or an inline profile definition. Use this instead of `operations`");

const variables = z.record(z.string(), z.unknown()).optional().describe("A value for each `{{name}}` in the profile");

export const workFields = {
  operations: operations.optional().describe("The operations to run, in order"),
  profile,
  variables,
};

type Work = { variables?: unknown; profile?: unknown; workflow?: unknown };

export function checkHasTemplate({ variables, profile, workflow }: Work, context: z.RefinementCtx<unknown>): void {
  if (variables && !profile && !workflow) refuse(context, "variables", "needs a profile to fill in");
}

const INPUTS = ["file_id", "input_url", "input_storage"] as const;

export const jobRequestSchema = z
  .strictObject({
    file_id: fileId
      .optional()
      .describe(
        "The file to process.\n" +
          "Give this, `input_url` or `input_storage`, unless the job starts with a `compose` whose clips all name their own file or colour",
      ),
    input_url: address
      .optional()
      .describe(
        "A URL to fetch the input from, in place of `file_id`.\n" +
          "The input is stored as a new file, whose id is the job's `file_id`. If the fetch fails, Kerf keeps the " +
          "file's record for a day, and retrying the job in that time fetches again",
      ),
    input_storage: bucketObjectSchema
      .optional()
      .describe("Like `input_url`, but fetches the input from an S3-compatible bucket"),
    operations: operations
      .optional()
      .describe(
        "The operations to run, in order.\nWith neither `operations` nor `profile`, the job compresses the file, " +
          "using top-level fields such as `preset` and `target_vmaf`",
      ),
    profile,
    variables,
    ...compressionFields,
    ...jobSettings,
    output_url: address
      .optional()
      .describe(
        "A URL that Kerf PUTs the main output to.\n" +
          "If the URL ends in a slash, Kerf PUTs every output file under it. The PUT has no Content-MD5 header, " +
          "because a presigned URL's signature would not cover it",
      ),
    storage: bucketFolderSchema
      .optional()
      .describe(
        "An S3-compatible bucket to upload all the outputs to.\n" +
          "Every object and part carries a Content-MD5 header, which a bucket with Object Lock requires",
      ),
  })
  .superRefine((request, context) => {
    checkHasTemplate(request, context);
    const mayNeedNoSource = request.profile || request.operations?.[0]?.type === "compose";
    if (!mayNeedNoSource && INPUTS.every((field) => request[field] === undefined))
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
    file_ids: z
      .array(fileId)
      .min(1)
      .max(MAX_BATCH_FILES)
      .describe(
        "The files to process.\n" +
          "Kerf starts them in this order, and queues only a few at a time: twice the number of encoders, plus four",
      ),
    operations: operations.optional(),
    profile,
    workflow: definitionName.optional(),
    variables,
    ...jobSettings,
  })
  .superRefine((request, context) => {
    atLeastOne(request, ["operations", "profile", "workflow"], context);
    atMostOne(request, ["operations", "profile", "workflow"], context);
    checkHasTemplate(request, context);
    if (request.workflow && request.mode !== "new")
      refuse(context, "mode", "cannot be replace for a workflow, whose jobs all read the original");
  })
  .meta({ id: "BatchRequest" });

const FILE_SELECTORS = ["filename", "filenames", "file_id", "file_ids"] as const;

export const validationRequestSchema = z
  .strictObject({
    filename: filenameSchema
      .optional()
      .describe("The name of an uploaded file. If several files have this name, the newest is used"),
    filenames: z.array(filenameSchema).min(1).max(MAX_VALIDATED_FILES).optional(),
    file_id: fileId.optional(),
    file_ids: z.array(fileId).min(1).max(MAX_VALIDATED_FILES).optional(),
    generate_pdf: z
      .boolean()
      .default(false)
      .describe(
        "Make a PDF report.\n" +
          "File names are printed in DejaVu and GNU Unifont. The letters of Indic scripts are not joined, and " +
          "newer emoji and the rarest Chinese characters appear as a replacement mark",
      ),
    generate_csv: z
      .boolean()
      .default(false)
      .describe(
        "Make a CSV report in UTF-8.\n" + "Text that a spreadsheet would take for a formula has a `'` in front of it",
      ),
  })
  .superRefine((request, context) => {
    atLeastOne(request, [...FILE_SELECTORS], context);
    atMostOne(request, [...FILE_SELECTORS], context);
  });
