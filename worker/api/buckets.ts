import { z } from "zod";
import { parse } from "../schemas/parse.ts";
import { type StoredBucket, storedBucketSchema } from "../schemas/storage.ts";
import { deleteBucket, listBuckets, storeBucket } from "../transfers/stored-buckets.ts";
import { route } from "./route.ts";
import { deleted, deletedSchema } from "./schemas.ts";

const tag = "Buckets";
const bucketSchema = storedBucketSchema.omit({ credentials: true }).meta({ id: "Bucket" });
const present = ({ credentials, ...settings }: StoredBucket) => settings;

export const bucketRoutes = [
  route(
    {
      method: "put",
      path: "/api/v1/buckets/{name}",
      tag,
      summary: "Store a bucket's credentials",
      description:
        "Kerf then signs its requests to any plain URL that points into this S3-compatible bucket, so jobs do not " +
        "have to include the credentials.",
      body: storedBucketSchema.omit({ bucket: true }),
      response: bucketSchema,
    },
    async ({ services, accountId, body, param }) => {
      const bucket = parse(storedBucketSchema, { ...body, bucket: param("name") });
      await storeBucket(services, accountId, bucket);
      return present(bucket);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/buckets",
      tag,
      summary: "List stored buckets",
      description: "The credentials are never returned.",
      response: z.object({ data: z.array(bucketSchema) }),
    },
    async ({ services, accountId }) => ({ data: (await listBuckets(services, accountId)).map(present) }),
  ),

  route(
    {
      method: "delete",
      path: "/api/v1/buckets/{name}",
      tag,
      summary: "Delete a bucket's credentials",
      description: "The bucket itself and its objects are not touched.",
      response: deletedSchema,
    },
    async ({ services, accountId, param }) => {
      await deleteBucket(services, accountId, param("name"));
      return deleted(param("name"));
    },
  ),
];
