import { z } from "zod";
import { MAX_OPERATIONS, MAX_THUMBNAILS } from "../../../container/contract/limits.ts";
import { atLeastOne, atMostOne } from "../../../container/contract/operation.ts";
import { MAX_VARIANTS } from "../../../container/contract/operations/package.ts";
import { choice, length, time } from "../../../container/contract/values.ts";
import { outputPath } from "../../schemas/storage.ts";
import { address } from "../../schemas/values.ts";

const common = {
  key: z.string().max(200).optional(),
  if: z
    .string()
    .max(500)
    .optional()
    .describe("Make this output only if a condition holds, such as `{{ input.width }} >= 1280`"),
};
const file = {
  ...common,
  path: outputPath.optional().describe("The output's path in the bucket. Required when `storage` is a bucket"),
};
const timeRange = { offset: time.optional(), duration: length.optional() };
const fit = choice(["pad", "crop"])
  .optional()
  .describe("How to fill the frame when both a width and a height are given. Default `pad`");
const watermark = z
  .strictObject({
    url: address,
    position: choice(["topleft", "topright", "bottomleft", "bottomright", "center"]).default("topleft"),
  })
  .optional();
const folder = { path: z.string().max(700).default("") };

/** The schema of an output, for each kind of format. */
export const OUTPUTS = {
  video: z.strictObject({ ...file, ...timeRange, fit, watermark }),
  audio: z.strictObject({ ...file, ...timeRange }),
  gif: z.strictObject({ ...file, ...timeRange }),
  still: z
    .strictObject({
      ...file,
      fit,
      number: z.int().min(1).max(MAX_THUMBNAILS).optional(),
      interval: length.optional(),
      offsets: z.array(time).min(1).max(MAX_OPERATIONS).optional(),
    })
    .superRefine((output, context) => atMostOne(output, ["number", "interval", "offsets"], context)),
  httpstream: z
    .strictObject({
      ...common,
      ...folder,
      ...timeRange,
      watermark,
      hls: z.strictObject(folder).optional(),
      dash: z.strictObject({ ...folder, hlsfmp4: z.boolean().optional() }).optional(),
      playlist_name: z
        .string()
        .regex(/^(?!v\d|audio|text\d)[\w-]{1,60}$/, "must be a plain name, and not a rendition's")
        .default("master"),
      variants: z.array(z.string()).min(1).max(MAX_VARIANTS).optional(),
    })
    .superRefine((output, context) => atLeastOne(output, ["hls", "dash"], context)),
};
export type OutputOf<Kind extends keyof typeof OUTPUTS> = z.output<(typeof OUTPUTS)[Kind]>;

/** These values are validated later by Kerf's own bucket schemas, which use the same field names. */
const bucket = {
  bucket: z.string().optional(),
  region: z.string().optional(),
  endpoint: z.string().optional(),
  force_path_style: z.boolean().optional(),
  credentials: z.record(z.string(), z.string()).optional(),
};
const service = z
  .string()
  .describe("s3, s3other, wasabi, dospaces, linode, scaleway, gcs, or any S3-compatible service with an `endpoint`");
const anyOutput = z.record(z.string(), z.unknown());

export const requestSchema = z
  .strictObject({
    input: z.strictObject({
      url: address.optional(),
      service: service.optional(),
      ...bucket,
      key: z.string().optional(),
    }),
    storage: z
      .strictObject({
        service,
        ...bucket,
        path: z.string().optional(),
        acl: z.string().optional(),
        cache_control: z.string().optional(),
      })
      .optional()
      .describe("Where to upload the results. If omitted, or if `service` is `coconut`, the results stay in Kerf"),
    notification: z
      .strictObject({
        type: z.literal("http", "only http is supported").default("http"),
        url: address,
        params: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).default({}),
        events: z.boolean().default(false),
        metadata: z.boolean().default(false),
      })
      .optional(),
    outputs: z
      .record(z.string().max(200), z.union([anyOutput, z.array(anyOutput)]))
      .describe("Each key is a format, such as `mp4:720p`, and each value is an output or a list of outputs"),
  })
  .meta({ id: "CoconutRequest" });
export type CoconutRequest = z.output<typeof requestSchema>;
