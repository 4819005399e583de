import { z } from "zod";
import type { Derivative } from "../../container/contract/derivative.ts";
import { fieldError } from "../../container/contract/errors.ts";
import type { Shape } from "../../container/contract/media.ts";
import { refuse } from "../../container/contract/operation.ts";
import { parseTime } from "../../container/contract/time.ts";
import { choice } from "../../container/contract/values.ts";
import { flag, MAX_SIDES, side } from "../schemas/media-urls.ts";
import { parse } from "../schemas/parse.ts";
import { resolveAudio, resolveClip, resolveSpriteSheet, resolveStill } from "./resolve.ts";

// The URL syntax of Cloudflare Media Transformations: <name=value,…>/<source URL>.

/** Cloudflare's default is also its limit. Here it is only the default. */
const DEFAULT_SECONDS = 60;
const SHEET = { tileCount: 10, maxTiles: 100, tileWidth: 160 };
const FORMATS = { video: ["mp4"], frame: ["jpg", "png"], spritesheet: ["jpg"], audio: ["m4a"] };
const UNIT_SECONDS = [3600, 60, 1, 0.001];

/** Reads a time such as "5s", "1m30s" or "500ms", or plain seconds. */
function parseDuration(text: string): number | null {
  const [whole, ...counts] = /^(?:([\d.]+)h)?(?:([\d.]+)m)?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/i.exec(text) ?? [];
  if (!whole) return parseTime(text);
  const seconds = UNIT_SECONDS.reduce((sum, unit, index) => sum + Number(counts[index] ?? 0) * unit, 0);
  return Number.isFinite(seconds) ? seconds : null;
}

const duration = z.preprocess(
  (text) => parseDuration(`${text}`),
  z.number({ error: 'expected a time such as "5s" or "2m"' }),
);

const optionsSchema = z
  .strictObject({
    mode: choice(["video", "frame", "spritesheet", "audio"]).default("video"),
    time: duration.optional(),
    duration: duration.refine((seconds) => seconds > 0, "must be more than 0 seconds").optional(),
    width: side(MAX_SIDES.still),
    height: side(MAX_SIDES.still),
    fit: choice(["contain", "scale-down", "cover"], { crop: "cover" }).default("contain"),
    audio: flag.default(true),
    format: choice(["jpg", "png", "m4a", "mp4"], { jpeg: "jpg" }).optional(),
    filename: z
      .string()
      .regex(
        /^[\w-]{1,120}(\.[a-z\d]{1,5})?$/i,
        "expected up to 120 letters, digits, - and _, and perhaps an extension",
      )
      .optional(),
    imageCount: z.coerce.number({ error: "expected a number" }).int().min(1).max(SHEET.maxTiles).optional(),
  })
  .superRefine(({ mode, format, audio }, context) => {
    if (format && !FORMATS[mode].includes(format))
      refuse(context, "format", `mode=${mode} gives ${FORMATS[mode].join(" or ")}`);
    if (mode === "audio" && !audio) refuse(context, "audio", "cannot be false with mode=audio");
  });
export type CloudflareOptions = z.infer<typeof optionsSchema>;

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function parseOptions(text: string): CloudflareOptions {
  const pairs = decoded(text)
    .split(",")
    .filter((pair) => pair.trim() !== "")
    .map((pair) => pair.split(/=(.*)/s, 2).map((part) => part.trim()));
  return parse(optionsSchema, Object.fromEntries(pairs.map(([name, value = ""]) => [name, value])));
}

/** The source's query is the request's own. A source that is percent-encoded, or has lost a slash to a proxy, works too. */
export function parseSourceUrl(text: string, query: string): URL {
  const address = /^https?%3a/i.test(text) ? decoded(text) : text;
  const url = /^https?:\//i.test(address) ? URL.parse(address + query) : null;
  if (!url)
    throw fieldError(
      "VIDEO_001",
      "source",
      "expected a whole URL after the options, such as https://example.com/a.mp4",
    );
  url.hash = "";
  return url;
}

export function derivativeOf(shape: Shape, options: CloudflareOptions): Derivative {
  const { time = 0, duration = DEFAULT_SECONDS, width, height } = options;
  const range = { startSeconds: time, endSeconds: time + duration, names: { start: "time", end: "duration" } };
  const framing = { width, height, fit: options.fit === "scale-down" ? ("scale_down" as const) : options.fit };
  switch (options.mode) {
    case "video":
      return resolveClip(shape, range, options.audio, framing);
    case "frame":
      return resolveStill(shape, options.format === "png" ? "png" : "jpg", time, framing);
    case "spritesheet": {
      const tile = width || height ? framing : { width: SHEET.tileWidth };
      return resolveSpriteSheet(shape, range, options.imageCount ?? SHEET.tileCount, tile);
    }
    case "audio":
      return resolveAudio(shape, "m4a", range);
  }
}
