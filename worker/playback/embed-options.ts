import { z } from "zod";
import { parseTime } from "../../container/contract/time.ts";
import type { PlayerOptions } from "../schemas/player.ts";

// The embed's parameters, as Cloudflare Stream and Bunny Stream spell them. A viewer cannot fix a wrong value, so one
// is ignored.

const text = (description: string) => z.string().optional().describe(description);

export const embedParameters = z.object({
  autoplay: text("Start at once. Most browsers allow that only with `muted`"),
  muted: text("Start without sound"),
  loop: text("Start again at the end"),
  controls: text("`false` hides the controls"),
  preload: text("`auto` or `true` loads the start of the video before play"),
  startTime: text("Where to start: `90`, `1m30s` or `1:30`"),
  t: text("The same as `startTime`"),
  defaultTextTrack: text("The language or the name of the subtitle track to show"),
  captions: text("The same as `defaultTextTrack`"),
  poster: text("The URL of an image to show before play"),
  primaryColor: text("A CSS colour for the play button and the progress bar"),
  letterboxColor: text("A CSS colour for the space around the video"),
});

const isOn = (value: string | undefined) => value !== undefined && !/^(false|0|no|off)$/i.test(value);

/** A name, a hexadecimal colour with or without its #, or a function of numbers. None of these can end a CSS value. */
function colorOf(value = ""): string | undefined {
  if (/^#?([\da-f]{3,4}|[\da-f]{6}|[\da-f]{8})$/i.test(value)) return `#${value.replace("#", "")}`;
  return /^([a-z]{3,20}|(rgba?|hsla?|oklch)\([\d.,%/ ]{5,40}\))$/i.test(value) ? value : undefined;
}

/** The host goes into the page's Content-Security-Policy, so it may have only the characters of a plain name. */
function imageUrlOf(value = ""): string | undefined {
  const url = URL.parse(value);
  return url && /^https?:\/\/[\w.-]+(:\d+)?$/.test(url.origin) && /^https?:$/.test(url.protocol) ? url.href : undefined;
}

export function optionsOf(given: z.infer<typeof embedParameters>): PlayerOptions {
  return {
    autoplay: isOn(given.autoplay),
    muted: isOn(given.muted),
    loop: isOn(given.loop),
    hidesControls: !isOn(given.controls ?? ""),
    preloads: given.preload === "auto" || given.preload === "true",
    startSeconds: parseTime(given.startTime ?? given.t ?? "") ?? undefined,
    captions: given.defaultTextTrack ?? given.captions,
    posterUrl: imageUrlOf(given.poster),
    primaryColor: colorOf(given.primaryColor),
    letterboxColor: colorOf(given.letterboxColor),
  };
}
