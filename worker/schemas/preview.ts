import { z } from "zod";
import { failureSchema } from "../../container/contract/errors.ts";
import { MAX_OPERATIONS } from "../../container/contract/limits.ts";
import { anyOperation, contractOf } from "../../container/contract/operations/index.ts";
import { fileId } from "../../container/contract/values.ts";
import { warningSchema } from "../../container/contract/warnings.ts";
import { timestamp } from "./values.ts";

export const PREVIEW_STATUSES = ["preparing", "ready", "failed"] as const;

export const previewRequestSchema = z
  .strictObject({
    file_id: fileId.describe("The file to edit, as it is now. The preview does not wait for the file's jobs"),
    // Making the stream takes the place of one operation.
    operations: z
      .array(anyOperation)
      .min(1)
      .max(MAX_OPERATIONS - 1)
      .describe("The transforms, as a job takes them"),
  })
  .superRefine(({ operations }, context) => {
    for (const [position, operation] of operations.entries()) {
      if (contractOf(operation)?.role !== "extract") continue;
      const message = `only transforms can be previewed, and ${operation.type} does not change the video`;
      context.addIssue({ code: "custom", path: ["operations", position, "type"], message });
    }
  })
  .meta({ id: "PreviewRequest" });
export type PreviewRequest = z.infer<typeof previewRequestSchema>;

export const previewSchema = z
  .object({
    id: z.string(),
    file_id: z.string(),
    status: z.enum(PREVIEW_STATUSES).describe("`preparing`, and then `ready` or `failed`"),
    waiting_reason: z.string().nullable().describe("The cause, while it waits for a file or for encoders to start"),
    hls_url: z.string().nullable().describe("A signed HLS playlist of the whole result. Null until it is ready"),
    duration_seconds: z.number().nullable().describe("The length of the result"),
    width: z.int().nullable().describe("The width of the stream, which may be less than the result's. 0 for audio"),
    height: z.int().nullable().describe("The height of the stream. 0 for audio"),
    warnings: z.array(warningSchema).describe("What Kerf changed without being asked"),
    error: failureSchema.nullable().describe("Why it failed"),
    expires_at: timestamp.describe("When the URL stops working, and the preview is removed"),
  })
  .meta({ id: "Preview" });
export type PresentedPreview = z.infer<typeof previewSchema>;
