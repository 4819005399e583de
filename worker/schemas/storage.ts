import { z } from "zod";
import { type OutputType, outputTypeSchema } from "../../container/contract/protocol/protocol.ts";

const printable = (max: number) =>
  z
    .string()
    .min(1)
    .max(max)
    .regex(/^[ -~]+$/, "must be printable ASCII");

const keyText = z
  .string()
  .max(700)
  .refine((key) => !/\p{Cs}|(^|\/)\.\.?(\/|$)/u.test(key), 'must not have "." or ".." as a part')
  .transform((key) => key.replace(/^\/+/, ""));

const bucketFields = {
  bucket: z.string().regex(/^[a-zA-Z0-9][\w.-]{1,254}$/, "is not a bucket name"),
  region: z
    .string()
    .regex(/^[\w-]{1,64}$/, "is not a region name")
    .default("us-east-1"),
  endpoint: z
    .string()
    .max(2000)
    .optional()
    .describe("For a service other than AWS, such as https://ACCOUNT.r2.cloudflarestorage.com"),
  force_path_style: z
    .boolean()
    .optional()
    .describe("Put the bucket's name in the URL's path instead of its host. Default: true if `endpoint` is set"),
  credentials: z.strictObject({
    access_key_id: printable(256),
    secret_access_key: printable(256),
    session_token: printable(8192).optional(),
  }),
};

export const bucketObjectSchema = z
  .strictObject({ ...bucketFields, key: keyText.refine(Boolean, "must not be empty") })
  .meta({ id: "BucketObject" });
const writingFields = { acl: printable(64).optional(), cache_control: printable(256).optional() };

export const outputPath = keyText.refine((path) => /[^/]$/.test(path), "must end in a file's name");
const namesSchema = z
  .partialRecord(outputTypeSchema, outputPath)
  .describe(
    "The path inside the folder for each type of output. `%02d` is replaced by a counter that starts at 01. A " +
      "package's other files go in the same folder as its manifest",
  );

export const bucketFolderSchema = z
  .strictObject({
    ...bucketFields,
    path: keyText.default("").describe("The folder that the outputs go in"),
    names: namesSchema.optional(),
    ...writingFields,
  })
  .meta({ id: "BucketFolder" });
export const storedBucketSchema = z.strictObject({ ...bucketFields, ...writingFields });

export type BucketObject = z.infer<typeof bucketObjectSchema>;
export type BucketFolder = z.infer<typeof bucketFolderSchema>;
export type StoredBucket = z.infer<typeof storedBucketSchema>;
export type OutputNames = z.infer<typeof namesSchema>;

export type Origin = { url: string } | { storage: BucketObject };

/** Where a job's outputs are uploaded. With `only`, just the last output of that type is uploaded. */
export type Destination = ({ url: string; names?: OutputNames } | { storage: BucketFolder }) & {
  only?: OutputType | "main";
};
