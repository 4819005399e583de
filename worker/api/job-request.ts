import type { z } from "zod";
import { compress } from "../../container/contract/operations/compress.ts";
import type { JobRequest } from "../jobs/submit.ts";
import { nameOfProfile, operationsOfProfile } from "../profiles/use.ts";
import { parse } from "../schemas/parse.ts";
import type { jobRequestSchema } from "../schemas/requests.ts";
import type { AccountCall } from "./route.ts";

type Body = z.infer<typeof jobRequestSchema>;

export function toJobRequest({ newId, url }: AccountCall, body: Body): JobRequest {
  const {
    file_id,
    input_url,
    input_storage,
    operations,
    profile,
    variables: _,
    mode,
    parent_id,
    metadata,
    webhook_url,
    output_url,
    storage,
    ...compression
  } = body;
  const fromUrl = input_url === undefined ? null : { url: input_url };
  return {
    id: newId,
    origin: url.origin,
    mode,
    parentId: parent_id ?? null,
    metadata,
    webhookUrl: webhook_url ?? null,
    profile: nameOfProfile(profile),
    input: file_id ? { fileId: file_id } : input_storage ? { storage: input_storage } : fromUrl,
    operations: operations ?? [parse(compress.schema, { type: "compress", ...compression })],
    destination: storage ? { storage } : output_url === undefined ? null : { url: output_url },
  };
}

/** If the request names a profile, returns the request with the operations of that profile filled in. */
export async function withProfile({ services, accountId }: AccountCall, body: Body): Promise<Body> {
  return body.profile
    ? { ...body, operations: await operationsOfProfile(services.db, accountId, body.profile, body.variables) }
    : body;
}
