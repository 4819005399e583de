import { type FieldPath, InvalidField, parseAt } from "../../schemas/parse.ts";
import { type BucketFolder, bucketFolderSchema, bucketObjectSchema, type Origin } from "../../schemas/storage.ts";
import type { CoconutRequest } from "./requests.ts";

type Service = { service?: string | undefined; region?: string | undefined; endpoint?: string | undefined };

const ENDPOINTS = new Map<string, (region: string) => string>([
  ["wasabi", (region) => `s3.${region}.wasabisys.com`],
  ["dospaces", (region) => `${region}.digitaloceanspaces.com`],
  ["linode", (region) => `${region}.linodeobjects.com`],
  ["scaleway", (region) => `s3.${region}.scw.cloud`],
  ["gcs", () => "storage.googleapis.com"],
]);
const NOT_S3 = /^(azure|rackspace|s?ftp|https?)$/;

function endpointOf({ service = "", region = "us-east-1", endpoint }: Service, place: FieldPath): string | undefined {
  const host = NOT_S3.test(service) ? undefined : (endpoint ?? ENDPOINTS.get(service)?.(region));
  if (host) return host.includes("://") ? host : `https://${host}`;
  if (service === "s3") return undefined;
  const known = ["s3", ...ENDPOINTS.keys()].join(", ");
  throw new InvalidField(
    [...place, "service"],
    `${JSON.stringify(service)} is not supported. Use ${known}, or an S3-compatible one with an endpoint`,
  );
}

function rejectIfAnySet(fields: object, place: FieldPath, reason: string): void {
  const [name] = Object.keys(fields);
  if (name) throw new InvalidField([...place, name], reason);
}

export function originOf({ url, ...bucket }: CoconutRequest["input"]): Origin {
  if (url !== undefined) {
    rejectIfAnySet(bucket, ["input"], "cannot be combined with url");
    return { url };
  }
  const { service, ...fields } = bucket;
  if (!service) throw new InvalidField(["input"], "give url, or service with bucket, key and credentials");
  return { storage: parseAt(bucketObjectSchema, { ...fields, endpoint: endpointOf(bucket, ["input"]) }, ["input"]) };
}

/** Clients encode a space as %20 or as a plus. */
function decoded(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll("+", " "));
  } catch {
    throw new InvalidField(["storage", "cache_control"], "is not URL-encoded");
  }
}

/** Returns null when the results are to stay in Kerf. */
export function bucketOf(storage: CoconutRequest["storage"]): BucketFolder | null {
  if (!storage) return null;
  const { service, ...fields } = storage;
  if (service === "coconut") {
    const { path, ...others } = fields;
    rejectIfAnySet(others, ["storage"], "does not apply to results that stay in Kerf");
    return null;
  }
  const cache_control = fields.cache_control && decoded(fields.cache_control);
  return parseAt(bucketFolderSchema, { ...fields, cache_control, endpoint: endpointOf(storage, ["storage"]) }, [
    "storage",
  ]);
}
