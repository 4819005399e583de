import type { z } from "zod";
import type { CONTRACTS, OperationType } from "../../container/contract/operations/index.ts";
import type { downloadSchema, FILE_SORTS, FILE_TYPES, GivenDetails } from "../../worker/schemas/file.ts";
import type { jobMetricsSchema, PresentedJob } from "../../worker/schemas/job.ts";
import type { ProfileDefinition } from "../../worker/schemas/profile.ts";
import type { batchRequestSchema, jobRequestSchema, validationRequestSchema } from "../../worker/schemas/requests.ts";

// Every type here comes from the schemas that the API itself validates with.

export type { ErrorCode } from "../../container/contract/errors.ts";
export type {
  PresentedKey as Key,
  PresentedSigningKey as SigningKey,
  PresentedStats as Stats,
  PresentedUsage as Usage,
} from "../../worker/schemas/account.ts";
export type { BatchSummary, PresentedBatch as Batch } from "../../worker/schemas/batch.ts";
export type {
  GivenDetails as FileDetails,
  ListedFile,
  PresentedFile as StoredFile,
  PresentedUpload as Upload,
  PresentedVersion as Version,
} from "../../worker/schemas/file.ts";
export type { PresentedJob as Job } from "../../worker/schemas/job.ts";
export type { Playback } from "../../worker/schemas/playback.ts";
export type {
  Imported,
  PresentedProfile as Profile,
  PresentedWorkflow as Workflow,
  ProfileDefinition,
  WorkflowDefinition,
} from "../../worker/schemas/profile.ts";
export type { PresentedValidation as Validation } from "../../worker/schemas/validation.ts";
export type { Views } from "../../worker/schemas/views.ts";
export type {
  PresentedDelivery as Delivery,
  PresentedWebhook as Webhook,
  WebhookEvent,
} from "../../worker/schemas/webhook.ts";

/** The input type of a schema. zod types a preprocessed field's input as `unknown`, so its output type is used. */
type Accepted<Schema extends z.ZodType, Given = z.input<Schema>, Parsed = z.output<Schema>> = {
  [Name in keyof Given]: unknown extends Given[Name] ? Parsed[Name & keyof Parsed] : Given[Name];
};

export type Operation = { [Type in OperationType]: Accepted<(typeof CONTRACTS)[Type]["schema"]> }[OperationType];
type Work = { operations?: Operation[]; profile?: string | ProfileDefinition };

export type JobRequest = Omit<Accepted<typeof jobRequestSchema>, keyof Work> & Work;
export type BatchRequest = Omit<Accepted<typeof batchRequestSchema>, keyof Work> & Work;
export type ValidationRequest = Accepted<typeof validationRequestSchema>;
export type Output = PresentedJob["outputs"][number];
export type Metrics = z.infer<typeof jobMetricsSchema>;
export type Link = z.infer<typeof downloadSchema>;
export type Page<Item> = { data: Item[]; next_cursor: string | null };
export type PageQuery = { limit?: number; cursor?: string };
export type Abortable = { signal?: AbortSignal };
export type FileChanges = GivenDetails & { filename?: string; poster_time?: number | null; expires_in?: number | null };
export type FileQuery = PageQuery & {
  q?: string;
  type?: (typeof FILE_TYPES)[number];
  published?: boolean;
  parent_id?: string;
  sha256?: string;
  include_assets?: boolean;
  with_results?: boolean;
  sort?: (typeof FILE_SORTS)[number];
};
