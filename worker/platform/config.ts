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

export const configSchema = z.object({
  KERF_API_KEY: secret("KERF_API_KEY", 1).describe("Secret. The operator's API key. Default: generated"),
  KERF_SIGNING_SECRET: secret("KERF_SIGNING_SECRET", 32).describe(
    "Secret, 32 characters or more. Signs URLs and logins. Default: generated",
  ),
  KERF_ENCRYPTION_SECRET: secret("KERF_ENCRYPTION_SECRET", 32).describe(
    "Secret, 32 characters or more. Encrypts stored credentials. Default: generated",
  ),
  KERF_PASSWORD: secret("KERF_PASSWORD", 1).describe("Secret. The operator's password. Default: generated"),
  KERF_TIERS: tiersSchema.prefault({}).describe("Changes to [the tiers](accounts.md#tiers)"),
  KERF_PRIVATE_URLS: z
    .stringbool()
    .default(false)
    .describe("Let users' URLs name private addresses. A local service sets this from its options"),
  KERF_OPEN: z.stringbool().default(false).describe("Serve [Bunpeg's routes](migrating.md#bunpeg) without a key"),
  KERF_STALL_SECONDS: seconds(15).describe("How long a remote server, bucket or webhook receiver may stay silent"),
  KERF_FILE_TTL_SECONDS: z.coerce
    .number()
    .positive()
    .optional()
    .describe("How long a file without `expires_in` is kept. Default: for ever"),
  KERF_JOB_TTL_SECONDS: z.coerce
    .number()
    .positive()
    .optional()
    .describe(
      "How long an ended job's record is kept. Default: for ever.\n" +
        "The jobs of a batch are deleted together, and a record stays while an unsent event or an " +
        "`Idempotency-Key` needs it",
    ),
  KERF_PUBLIC_URL: publicUrl.optional().describe("The scheme and host that links use. Default: each request's own"),
  KERF_LOCATION: z
    .enum(LOCATIONS)
    .optional()
    .describe("Where new Durable Objects are created. Default: set by `npm run deploy`"),
  KERF_MAX_ENCODERS: z.coerce
    .number()
    .int()
    .positive()
    .default(10)
    .describe("How many containers may run on Cloudflare"),
  KERF_TIMEOUT_SECONDS: seconds(15 * 60).describe("How long one attempt at a job or a chunk may take"),
  KERF_PIECE_SECONDS: seconds(15).describe("The usual minimum length of a split job's chunk"),
  KERF_SPOOL_MB: z.coerce
    .number()
    .nonnegative()
    .default(128)
    .describe("A larger result is streamed to storage, and needs no disk space"),
  KERF_DISK_RESERVE_MB: z.coerce
    .number()
    .positive()
    .default(256)
    .describe("A local service stores no more files when only this much of its disk is free"),
  KERF_OUTPUT_URL_MIB: z.coerce
    .number()
    .positive()
    .optional()
    .describe("The largest file that is sent to an `output_url`. Default: 100 on Cloudflare, and no limit locally"),
  KERF_URL_TTL_SECONDS: seconds(60 * 60)
    .refine((value) => value <= MAX_URL_SECONDS, "is more than 7 days")
    .describe("How long a download URL lasts, up to 7 days"),
  KERF_UPLOAD_TTL_SECONDS: seconds(24 * 60 * 60).describe("How long an upload in parts stays open. R2 allows 7 days"),
  KERF_VERSION_TTL_SECONDS: seconds(24 * 60 * 60).describe("How long a replaced version is kept"),
  KERF_MEDIA_ORIGINS: mediaOriginsSchema.describe(
    "The [origins](media-urls.md#videos-at-other-origins) that `/media/` may read",
  ),
  KERF_MEDIA_LIMITS: mediaLimitsSchema
    .prefault({})
    .describe("Changes to [the limits](media-urls.md#limits) on new stills and clips"),
  KERF_MEDIA_TTL_SECONDS: seconds(7 * 24 * 60 * 60).describe("How long a still or a clip is kept"),
  KERF_SPEECH: z
    .enum(["embedded", "workers-ai", "openai"])
    .optional()
    .describe(
      "The [speech provider](speech.md#providers). Default: `embedded` locally, and `workers-ai` on Cloudflare",
    ),
  KERF_SPEECH_URL: z
    .url({ protocol: /^https?$/ })
    .optional()
    .describe("The address of a hosted speech provider"),
  KERF_SPEECH_MODEL: z.string().min(1).optional().describe("Its model. Default: the provider's Whisper"),
  KERF_SPEECH_KEY: z.string().trim().optional().describe("Secret. Its API key"),
  /** The URLs of encoders that run as local processes. If there are none, the encoders are containers. */
  KERF_ENCODER_URLS: z
    .string()
    .default("")
    .transform((urls) => urls.split(",").filter(Boolean)),
  KERF_ENCODER_TOKEN: z.string().default("").describe("The secret that the Worker shares with local encoders"),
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
