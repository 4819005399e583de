import { z } from "zod";
import { KIB } from "../../container/contract/limits.ts";
import { lowerCase } from "../../container/contract/values.ts";

// This folder holds the schemas of the API's responses and larger requests. It does no I/O, so the client can import
// its types from here.

export const timestamp = z.iso.datetime();
export const address = z.string().max(8192);

export const isoOrNull = (date: Date | null) => date?.toISOString() ?? null;

const MAX_OWN_JSON_BYTES = 8 * KIB;

function isSmallJson(value: unknown): boolean {
  try {
    return new TextEncoder().encode(JSON.stringify(value)).length <= MAX_OWN_JSON_BYTES;
  } catch {
    // The value is nested too deeply to serialise, which means that it is far over the limit.
    return false;
  }
}

/** An object that Kerf stores for the caller, who can filter by its values. */
export const ownJson = z.record(z.string(), z.unknown()).refine(isSmallJson, "must be at most 8 KiB as JSON");

export const MAX_FILTER_KEY_LENGTH = 200;
const MAX_FILTERS = 20;

/** Values that a caller's own JSON must have. In a URL, each is a parameter such as `metadata.KEY=VALUE`. */
export const metadataFilter = (field: string) =>
  z
    .record(z.string(), z.string({ error: "may be given only once" }), { error: `write it as ${field}.KEY=VALUE` })
    .refine((values) => Object.keys(values).length <= MAX_FILTERS, `may have at most ${MAX_FILTERS} keys`)
    .refine(
      (values) => Object.keys(values).every((key) => key.length <= MAX_FILTER_KEY_LENGTH),
      `a key may have at most ${MAX_FILTER_KEY_LENGTH} characters`,
    )
    .optional()
    .meta({
      description: `Exact values that \`${field}\` must have, each as \`${field}.KEY=VALUE\` or \`${field}[KEY]=VALUE\``,
      param: { style: "deepObject", explode: true },
    });
export type MetadataFilter = Record<string, string>;

export const wholeNumber = z.coerce.number({ error: "expected a number" }).int();
export const lifetime = wholeNumber
  .min(1)
  .max(10 * 365 * 24 * 60 * 60)
  .meta({ description: "Seconds until the file is deleted", example: 86_400 });
export const sha256 = z.preprocess(lowerCase, z.string().regex(/^[0-9a-f]{64}$/, "expected 64 hexadecimal digits"));
