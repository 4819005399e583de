import { fieldError } from "../../container/contract/errors.ts";
import { minOf } from "../../container/contract/numbers.ts";
import type { Manifest, Variant } from "../../container/contract/stream/manifest.ts";
import type { MediaPlaylist } from "../../container/contract/stream/playlist.ts";
import { parseTime } from "../../container/contract/time.ts";
import { clockTime, formatSeconds } from "../../container/contract/values.ts";
import type { StreamParameters } from "../schemas/media-urls.ts";

// Pure functions that apply `max_resolution`, `asset_start_time` and `asset_end_time` to the models of a stream.

/** A time this close to a segment's edge counts as that edge, since a playlist's durations are rounded. */
const TOLERANCE_SECONDS = 0.001;

/** More than the longest packet of audio. */
const MOMENT_SECONDS = 0.2;

export type Span = { startSeconds: number; endSeconds: number };
/** The wanted times, and the whole segments that hold them, which reach from `fromSeconds` to `toSeconds`. */
export type TimeWindow = Span & { fromSeconds: number; toSeconds: number };

/** Leaves out the variants whose short side is above the limit. The smallest always stays. */
export function limitResolution(manifest: Manifest, maxShortSide = Infinity): Manifest {
  const shortSide = ({ size }: Variant) => (size ? Math.min(size.width, size.height) : 0);
  const limit = Math.max(maxShortSide, minOf(manifest.variants, shortSide));
  const within = (variants: Variant[]) => variants.filter((variant) => shortSide(variant) <= limit);
  return { ...manifest, variants: within(manifest.variants), iframes: within(manifest.iframes) };
}

function placeSegments({ segments }: MediaPlaylist): Span[] {
  let next = 0;
  return segments.map(({ seconds }) => {
    next += seconds;
    return { startSeconds: next - seconds, endSeconds: next };
  });
}

/** The segments of a media playlist that hold the wanted times. */
export function windowOf(playlist: MediaPlaylist, { asset_start_time, asset_end_time }: StreamParameters): TimeWindow {
  const [start, end] = [asset_start_time ?? 0, asset_end_time ?? Infinity];
  if (end <= start) throw fieldError("VIDEO_001", "asset_end_time", "must be after asset_start_time");
  const segments = placeSegments(playlist);
  const first = segments.find(({ endSeconds }) => endSeconds > start + TOLERANCE_SECONDS);
  if (!first) {
    const message = `is past the end of the video, at ${formatSeconds(segments.at(-1)?.endSeconds ?? 0)}`;
    throw fieldError("VIDEO_001", "asset_start_time", message);
  }
  const last = segments.findLast(({ startSeconds }) => startSeconds < end - TOLERANCE_SECONDS) ?? first;
  const toSeconds = Math.max(first.endSeconds, last.endSeconds);
  return { startSeconds: start, endSeconds: Math.min(end, toSeconds), fromSeconds: first.startSeconds, toSeconds };
}

/**
 * Keeps the segments that overlap the window by more than a moment, because audio is cut at slightly other times than
 * video, and an added track perhaps at quite other times.
 */
export function cutToWindow(playlist: MediaPlaylist, { fromSeconds, toSeconds }: TimeWindow): MediaPlaylist {
  const segments = placeSegments(playlist);
  const slackOf = ({ startSeconds, endSeconds }: Span) => Math.min(MOMENT_SECONDS, (endSeconds - startSeconds) / 2);
  const before = segments.filter((segment) => segment.endSeconds - slackOf(segment) < fromSeconds).length;
  // Audio may end before the video does, and a playlist cannot be empty.
  const firstIndex = Math.min(before, segments.length - 1);
  const end = segments.filter((segment) => segment.startSeconds + slackOf(segment) <= toSeconds).length;
  return { ...playlist, firstIndex, segments: playlist.segments.slice(firstIndex, Math.max(firstIndex + 1, end)) };
}

/** The cues or chapters within a span, cut at its ends. */
export const within = <Timed extends Span>(items: Timed[], span: Span): Timed[] =>
  items
    .map((item) => ({
      ...item,
      startSeconds: Math.max(item.startSeconds, span.startSeconds),
      endSeconds: Math.min(item.endSeconds, span.endSeconds),
    }))
    .filter(({ startSeconds, endSeconds }) => endSeconds > startSeconds);

/** A cue of WebVTT. `rest` is all that follows its times: its settings, and its text on the next lines. */
export type WrittenCue = Span & { rest: string };

export const writeCues = (header: string, cues: WrittenCue[]) =>
  [header, ...cues.map((cue) => `${clockTime(cue.startSeconds)} --> ${clockTime(cue.endSeconds)}${cue.rest}`), ""].join(
    "\n\n",
  );

/** Captions are stored with a time before each word. This keeps the words within the span, and removes the times. */
function wordsWithin(rest: string, { startSeconds, endSeconds }: Span): string {
  const isWithin = (time: string) => (parseTime(time) ?? 0) >= startSeconds && (parseTime(time) ?? 0) <= endSeconds;
  return rest.replace(/<([\d:.]+)>([^<]*)/g, (_, time, word) => (isWithin(time) ? word : "")).replace(/\n[ \n]+/, "\n");
}

/** Cuts a WebVTT file that Kerf wrote, in which every block after the header is a cue with no name. */
export function cuesWithin(webVtt: string, span: Span): string {
  const [header = "", ...blocks] = webVtt.trimEnd().split("\n\n");
  const cues = blocks.map((block): WrittenCue => {
    const [times = "", start = "", end = ""] = /^(\S+) --> (\S+)/.exec(block) ?? [];
    const rest = wordsWithin(block.slice(times.length), span);
    return { startSeconds: parseTime(start) ?? 0, endSeconds: parseTime(end) ?? 0, rest };
  });
  return writeCues(
    header,
    within(cues, span).filter(({ rest }) => !rest.endsWith("\n")),
  );
}
