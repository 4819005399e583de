import { z } from "zod";
import { MAX_OPERATIONS, MAX_THUMBNAILS } from "../../../container/contract/limits.ts";
import { atLeastOne, atMostOne } from "../../../container/contract/operation.ts";
import { MAX_VARIANTS } from "../../../container/contract/operations/package.ts";
import { choice, length, time } from "../../../container/contract/values.ts";
import { outputPath } from "../../schemas/storage.ts";
import { address } from "../../schemas/values.ts";

const common = {
  key: z.string().max(200).optional(),
  if: z.string().max(500).optional().describe("Such as {{ input.width }} >= 1280"),
};
const file = { ...common, path: outputPath.optional().describe("Required with a bucket") };
const stretch = { offset: time.optional(), duration: length.optional() };
const fit = choice(["pad", "crop"]).optional().describe("With both sides given. Default pad");
const watermark = z
  .strictObject({
    url: address,
    position: choice(["topleft", "topright", "bottomleft", "bottomright", "center"]).default("topleft"),
  })
  .optional();
const folder = { path: z.string().max(700).default("") };

/** By kind of format. */
export const OUTPUTS = {
  video: z.strictObject({ ...file, ...stretch, fit, watermark }),
  audio: z.strictObject({ ...file, ...stretch }),
  gif: z.strictObject({ ...file, ...stretch }),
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
      ...stretch,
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

/** Its values are checked as a native bucket's, which has the same names. */
const bucket = {
  bucket: z.string().optional(),
  region: z.string().optional(),
  endpoint: z.string().optional(),
  force_path_style: z.boolean().optional(),
  credentials: z.record(z.string(), z.string()).optional(),
};
const service = z
  .string()
  .describe("s3, s3other, wasabi, dospaces, linode, scaleway, gcs, or any other with an endpoint");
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
      .describe('Without it, or with the service "coconut", the results stay in Kerf'),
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
      .describe("By format, an output or a list of them"),
  })
  .meta({ id: "CoconutRequest" });
export type CoconutRequest = z.output<typeof requestSchema>;
