import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { LOCATIONS } from "../../container/contract/locations.ts";
import { mediaOriginsSchema } from "../schemas/media-origins.ts";
import { mediaLimitsSchema, tiersSchema } from "../schemas/tiers.ts";

export const MAX_URL_SECONDS = 7 * 24 * 60 * 60;

const seconds = (fallback: number) => z.coerce.number().positive().default(fallback);

function secret(name: string, minLength: number) {
  const fix = `Deployed, run \`npm run deploy\` or \`npx wrangler secret put ${name}\`; under \`wrangler dev\`, \`npm run encoder\` writes it to .dev.vars`;
  return z.string({ error: `is not set. ${fix}` }).min(minLength, `is shorter than ${minLength} characters. ${fix}`);
}

/** Kerf's pages and cookie are rooted at "/", so it needs a host of its own and not a path on one. */
const publicUrl = z.string().transform((text, context) => {
  const url = URL.parse(text.trim());
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
  context.addIssue("must be a scheme and a host with no path, such as https://video.example.com");
  return z.NEVER;
});

const configSchema = z.object({
  KERF_API_KEY: secret("KERF_API_KEY", 1),
  KERF_SIGNING_SECRET: secret("KERF_SIGNING_SECRET", 32),
  KERF_ENCRYPTION_SECRET: secret("KERF_ENCRYPTION_SECRET", 32),
  KERF_PASSWORD: secret("KERF_PASSWORD", 1),
  KERF_TIERS: tiersSchema.prefault({}),
  KERF_PRIVATE_URLS: z.stringbool().default(false),
  KERF_OPEN: z.stringbool().default(false),
  KERF_STALL_SECONDS: seconds(15),
  KERF_FILE_TTL_SECONDS: z.coerce.number().positive().optional(),
  KERF_JOB_TTL_SECONDS: z.coerce.number().positive().optional(),
  KERF_PUBLIC_URL: publicUrl.optional(),
  KERF_LOCATION: z.enum(LOCATIONS).optional(),
  KERF_MAX_ENCODERS: z.coerce.number().int().positive().default(10),
  KERF_TIMEOUT_SECONDS: seconds(15 * 60),
  KERF_PIECE_SECONDS: seconds(15),
  KERF_SPOOL_MB: z.coerce.number().nonnegative().default(128),
  KERF_URL_TTL_SECONDS: seconds(60 * 60).refine((value) => value <= MAX_URL_SECONDS, "is more than 7 days"),
  KERF_UPLOAD_TTL_SECONDS: seconds(24 * 60 * 60),
  KERF_VERSION_TTL_SECONDS: seconds(24 * 60 * 60),
  KERF_MEDIA_ORIGINS: mediaOriginsSchema,
  KERF_MEDIA_LIMITS: mediaLimitsSchema.prefault({}),
  KERF_MEDIA_TTL_SECONDS: seconds(7 * 24 * 60 * 60),
  /** The URLs of encoders that run as local processes. If there are none, the encoders are containers. */
  KERF_ENCODER_URLS: z
    .string()
    .default("")
    .transform((urls) => urls.split(",").filter(Boolean)),
  KERF_ENCODER_TOKEN: z.string().default(""),
});
export type Config = z.infer<typeof configSchema>;

export function readConfig(variables: object): Config {
  const parsed = configSchema.safeParse(variables);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new KerfError("PROC_001", `This deployment is not set up: ${issue?.path.join(".")} ${issue?.message}.`);
}

/** The origin to use in links: KERF_PUBLIC_URL if it is set, or else the origin that the request came to. */
export const publicOrigin = (config: Config, requestOrigin: string) => config.KERF_PUBLIC_URL ?? requestOrigin;

export const hasLocalEncoders = (config: Config) => config.KERF_ENCODER_URLS.length > 0;

export const encoderCount = (config: Config) => config.KERF_ENCODER_URLS.length || config.KERF_MAX_ENCODERS;
