import { z } from "zod";
import { failureSchema } from "../../container/contract/errors.ts";
import { MAX_URL_SECONDS } from "../platform/config.ts";
import { wholeNumber } from "../schemas/values.ts";

export const binary = z.string().meta({ format: "binary" });

/** A form or a query has only text, so an object is given as JSON. */
export const asJsonText = <Schema extends z.ZodType>(schema: Schema) =>
  z.preprocess((text) => {
    try {
      return JSON.parse(`${text}`);
    } catch {
      return text;
    }
  }, schema);

export const errorSchema = z
  .object({
    ...failureSchema.shape,
    status: z.int(),
    details: z.array(z.object({ field: z.string(), message: z.string() })).optional(),
  })
  .meta({ id: "Error" });

export const MAX_WAIT_SECONDS = 300;

export const waitQuery = (until: string, defaultSeconds = 0) =>
  z.strictObject({
    wait: z.coerce
      .number({ error: "expected seconds" })
      .min(0)
      .default(defaultSeconds)
      .transform((seconds) => Math.min(seconds, MAX_WAIT_SECONDS))
      .describe(`Hold the response until ${until}, or until this many seconds pass (at most ${MAX_WAIT_SECONDS})`),
  });

export const expiresIn = wholeNumber
  .min(1)
  .max(MAX_URL_SECONDS)
  .optional()
  .describe("Seconds until the URL expires. Default 3600");
export const label = z.string().trim().min(1).max(100);
export const versionNumber = wholeNumber.min(1);

export const deletedSchema = z.object({ id: z.string(), deleted: z.literal(true) }).meta({ id: "Deleted" });
export const deleted = (id: string) => ({ id, deleted: true as const });
