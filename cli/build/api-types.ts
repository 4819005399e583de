import { z } from "zod";
import { frameTimesSchema } from "../../container/contract/derivative.ts";
import { failureSchema } from "../../container/contract/errors.ts";
import { metricsSchema } from "../../container/contract/metrics.ts";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { keySchema, signingKeySchema, statsSchema, usageSchema } from "../../worker/schemas/account.ts";
import { batchSchema, batchSummarySchema } from "../../worker/schemas/batch.ts";
import {
  detailFields,
  downloadSchema,
  FILE_SORTS,
  FILE_TYPES,
  fileSchema,
  listedFileSchema,
  metadataSchema,
  uploadSchema,
  versionSchema,
} from "../../worker/schemas/file.ts";
import { jobMetricsSchema, jobSchema, listedJobSchema } from "../../worker/schemas/job.ts";
import {
  playbackChangesSchema,
  playbackIdSchema,
  playbackSchema,
  trackChangesSchema,
  trackRequestSchema,
  trackSchema,
} from "../../worker/schemas/playback.ts";
import { previewRequestSchema, previewSchema } from "../../worker/schemas/preview.ts";
import {
  importedSchema,
  profileDefinitionSchema,
  profileSchema,
  workflowDefinitionSchema,
  workflowSchema,
} from "../../worker/schemas/profile.ts";
import { batchRequestSchema, jobRequestSchema, validationRequestSchema } from "../../worker/schemas/requests.ts";
import { correctionSchema, presentedTranscriptSchema, spokenMatchSchema } from "../../worker/schemas/transcript.ts";
import { directUploadSchema, sequentialUploadSchema } from "../../worker/schemas/upload.ts";
import { validationSchema } from "../../worker/schemas/validation.ts";
import { viewsSchema } from "../../worker/schemas/views.ts";
import { deliverySchema, webhookSchema } from "../../worker/schemas/webhook.ts";

// Writes the API's schemas as plain TypeScript, so that the client's package needs neither zod nor the rest of Kerf.
// The libraries for this need the compiler's JavaScript API, which TypeScript 7 lacks, or write interfaces, which are
// not assignable where the earlier type aliases were.

export const API_TYPES_PATH = "cli/client/api-types.ts";

const REQUESTS = {
  Operation: anyOperation,
  ProfileDefinition: profileDefinitionSchema,
  WorkflowDefinition: workflowDefinitionSchema,
  JobRequest: jobRequestSchema,
  PreviewRequest: previewRequestSchema,
  BatchRequest: batchRequestSchema,
  ValidationRequest: validationRequestSchema,
  DirectUploadRequest: directUploadSchema,
  PlaybackChanges: playbackChangesSchema,
  TrackRequest: trackRequestSchema,
  TrackChanges: trackChangesSchema,
  TranscriptCorrection: correctionSchema,
  FileDetails: z.object(detailFields),
  FileType: z.enum(FILE_TYPES),
  FileSort: z.enum(FILE_SORTS),
};
const RESPONSES = {
  Failure: failureSchema,
  MediaMetadata: metadataSchema,
  StoredFile: fileSchema,
  ListedFile: listedFileSchema,
  Version: versionSchema,
  Upload: uploadSchema,
  DirectUpload: sequentialUploadSchema,
  Link: downloadSchema,
  Job: jobSchema,
  ListedJob: listedJobSchema,
  Metrics: jobMetricsSchema,
  Transcript: presentedTranscriptSchema,
  SpokenMatch: spokenMatchSchema,
  Scores: metricsSchema,
  Preview: previewSchema,
  Batch: batchSchema,
  BatchSummary: batchSummarySchema,
  Playback: playbackSchema,
  PlaybackId: playbackIdSchema,
  Track: trackSchema,
  Views: viewsSchema,
  Profile: profileSchema,
  Workflow: workflowSchema,
  Imported: importedSchema,
  Validation: validationSchema,
  Webhook: webhookSchema,
  FrameTimes: frameTimesSchema,
  Delivery: deliverySchema,
  Key: keySchema,
  SigningKey: signingKeySchema,
  Usage: usageSchema,
  Stats: statsSchema,
};

const MAX_LISTED_NUMBERS = 4;

type Schema = z.core.JSONSchema.JSONSchema;
const NAMES = new Map<unknown, string>(
  Object.entries({ ...REQUESTS, ...RESPONSES }).map(([name, schema]) => [schema, name]),
);

/** `defs` holds the schemas that have an id. A named one is referred to, and any other is written out. */
function typeOf(given: unknown, defs: Record<string, Schema>, indent: string, ownName?: string): string {
  const schema: Schema = Object(given);
  const inner = (child: unknown, deeper = indent) => typeOf(child, defs, deeper);
  if (schema.title && schema.title !== ownName) return schema.title;
  if (schema.$ref) return typeOf(defs[schema.$ref.replace("#/$defs/", "")], defs, indent, ownName);
  // A long list of numbers, such as the sample rates, is one that a program computes.
  if (schema.type === "number" && (schema.enum?.length ?? 0) > MAX_LISTED_NUMBERS) return "number";
  if (schema.allOf) return schema.allOf.map((part) => inner(part)).join(" & ");
  const members =
    (schema.anyOf ?? schema.oneOf)?.map((member) => inner(member)) ??
    ("const" in schema ? [schema.const] : schema.enum)?.map((value) => JSON.stringify(value));
  if (members) return [...new Set(members)].join(" | ");
  if (Array.isArray(schema.type)) return schema.type.map((type) => inner({ ...schema, type })).join(" | ");
  if (schema.type === "array")
    return schema.prefixItems
      ? `[${schema.prefixItems.map((item) => inner(item)).join(", ")}]`
      : `Array<${inner(schema.items)}>`;
  if (schema.type !== "object") return schema.type === "integer" ? "number" : (schema.type ?? "unknown");

  const deeper = `${indent}  `;
  const fields = Object.entries(schema.properties ?? {}).map(([name, field]) => {
    const { description: lines }: Schema = Object(field);
    const description = lines?.replaceAll("\n", " ");
    return `${description ? `${deeper}/** ${description} */\n` : ""}${deeper}${name}${schema.required?.includes(name) ? "" : "?"}: ${inner(field, deeper)};\n`;
  });
  const others = typeof schema.additionalProperties === "object" && inner(schema.additionalProperties);
  const keys = Object(schema.propertyNames).enum ? inner(schema.propertyNames) : "string";
  if (others && fields.length === 0) return `Record<${keys}, ${others}>`;
  return `{\n${fields.join("")}${others ? `${deeper}[name: string]: ${others};\n` : ""}${indent}}`;
}

function declarationOf(name: string, schema: z.ZodType, io: "input" | "output"): string {
  const json = z.toJSONSchema(schema, {
    io,
    override({ zodSchema, jsonSchema }) {
      if (NAMES.has(zodSchema)) jsonSchema.title = NAMES.get(zodSchema);
    },
  });
  return `export type ${name} = ${typeOf(json, json.$defs ?? {}, "", name)};\n`;
}

export function apiTypes(): string {
  return [
    "// `npm run types` writes this file from the schemas that the API validates with. Do not edit it.\n",
    ...Object.entries(REQUESTS).map(([name, schema]) => declarationOf(name, schema, "input")),
    ...Object.entries(RESPONSES).map(([name, schema]) => declarationOf(name, schema, "output")),
  ].join("\n");
}
