import { z } from "zod";
import { domain } from "../../container/contract/domains.ts";
import { failureSchema } from "../../container/contract/errors.ts";
import { atMostOne, refuse } from "../../container/contract/operation.ts";
import { detailFields, filenameSchema } from "./file.ts";
import { checkHasTemplate, jobSettings, workFields } from "./requests.ts";
import { lifetime, sha256, timestamp } from "./values.ts";

/** A file that a job's operation names by URL is kept for as long. */
const MAX_OPEN_SECONDS = 7 * 24 * 60 * 60;
const MAX_ORIGINS = 50;

export const directUploadSchema = z
  .strictObject({
    ...workFields,
    mode: jobSettings.mode,
    webhook_url: jobSettings.webhook_url,
    metadata: jobSettings.metadata.describe(
      "Your own JSON, up to 8 KiB. It is the job's `metadata`, and the file's `user_metadata` unless you give that",
    ),
    max_size_bytes: z.int().min(1).optional().describe("A larger file is refused. Default: the tier's limit"),
    max_duration_seconds: z
      .number()
      .positive()
      .optional()
      .describe("A longer file is deleted, and its job fails.\n" + "The file must be longer by half a second or more"),
    allowed_origins: z
      .array(z.union([domain, z.literal("*")]))
      .max(MAX_ORIGINS)
      .optional()
      .describe(
        "The sites whose pages may upload. Default: all.\n" +
          'An example is "https://app.example.com". A program that sends no `Origin` is not stopped',
      ),
    expires_in: z
      .int()
      .min(1)
      .max(MAX_OPEN_SECONDS)
      .optional()
      .describe(
        "Seconds in which the upload must be finished. Default: a day.\n" + "Kerf forgets the upload a day after that",
      ),
    filename: filenameSchema.optional().describe("Default: the name that the uploader sends"),
    ...detailFields,
    sha256: sha256.optional().describe("The file fails if its bytes have another hash"),
    file_expires_in: lifetime.optional(),
  })
  .superRefine((request, context) => {
    atMostOne(request, ["operations", "profile"], context);
    checkHasTemplate(request, context);
    if (request.webhook_url && !request.operations && !request.profile)
      refuse(context, "webhook_url", "needs operations or profile, because it is told about the job");
  });

export const sequentialUploadSchema = z
  .object({
    upload_id: z.string(),
    status: z
      .enum(["open", "complete", "failed", "expired"])
      .describe("`failed` means that the file or its job was refused after the bytes arrived"),
    upload_url: z.string(),
    filename: z.string().nullable(),
    file_size: z.int().nullable().describe("Null until the uploader has said"),
    received_bytes: z.int(),
    file_id: z.string().nullable().describe("Set once the last byte has arrived"),
    job_id: z.string().nullable(),
    error: failureSchema.nullable(),
    expires_at: timestamp,
  })
  .meta({ id: "DirectUpload" });

export type PresentedSequentialUpload = z.infer<typeof sequentialUploadSchema>;
