import { fieldError } from "../../container/contract/errors.ts";
import { minOf, rounded } from "../../container/contract/numbers.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import type { StreamParameters } from "../schemas/media-urls.ts";

// Pure functions that narrow the finished HLS playlists that Kerf itself has written.

/** A time this close to a segment's edge counts as that edge, since a playlist's durations are rounded. */
const TOLERANCE_SECONDS = 0.001;

/** Whole segments, from `fromSeconds` to `toSeconds`. Playback starts at `startSeconds`, inside the first of them. */
export type TimeWindow = { fromSeconds: number; toSeconds: number; startSeconds: number };

const URIS = /(?<=[:,]URI=")[^"\n]+(?=")|^[^#\n].*$/gm;

export const urisOf = (playlist: string): string[] => playlist.match(URIS) ?? [];
export const mapUris = (playlist: string, change: (uri: string) => string) => playlist.replace(URIS, change);

export const firstVariantOf = (master: string) => /^#EXT-X-STREAM-INF:.*\n(.+)$/m.exec(master)?.[1];

/** Leaves out the variants whose short side is above the limit. The smallest always stays. */
export function limitResolution(master: string, maxShortSide: number): string {
  const variant = /^#EXT-X-(?:I-FRAME-)?STREAM-INF:.*RESOLUTION=(\d+)x(\d+).*\n(?:[^#\n].*\n)?/gm;
  const shortSide = (width: unknown, height: unknown) => Math.min(Number(width), Number(height));
  const smallest = minOf([...master.matchAll(variant)], ([, width, height]) => shortSide(width, height));
  const limit = Math.max(maxShortSide, smallest);
  return master.replace(variant, (lines, width, height) => (shortSide(width, height) <= limit ? lines : ""));
}

function splitSegments(playlist: string) {
  const [header = "", ...parts] = playlist.replace(/^#EXT-X-ENDLIST\n?/m, "").split(/^(?=#EXTINF:)/m);
  let next = 0;
  const segments = parts.map((lines) => {
    const fromSeconds = next;
    next += Number.parseFloat(lines.slice("#EXTINF:".length));
    return { lines, fromSeconds, toSeconds: next };
  });
  return { header, segments, durationSeconds: next };
}

/** The segments of a media playlist that hold the wanted times. */
export function windowOf(playlist: string, { asset_start_time, asset_end_time }: StreamParameters): TimeWindow {
  const [start, end] = [asset_start_time ?? 0, asset_end_time ?? Infinity];
  if (end <= start) throw fieldError("VIDEO_001", "asset_end_time", "must be after asset_start_time");
  const { segments, durationSeconds } = splitSegments(playlist);
  const first = segments.find(({ toSeconds }) => toSeconds > start + TOLERANCE_SECONDS);
  if (!first)
    throw fieldError(
      "VIDEO_001",
      "asset_start_time",
      `is past the end of the video, at ${formatSeconds(durationSeconds)}`,
    );
  const last = segments.findLast(({ fromSeconds }) => fromSeconds < end - TOLERANCE_SECONDS) ?? first;
  return { fromSeconds: first.fromSeconds, toSeconds: Math.max(first.toSeconds, last.toSeconds), startSeconds: start };
}

/** Has a player skip the part of the first segment that is before the wanted start. */
export function startWithin(master: string, { fromSeconds, startSeconds }: TimeWindow): string {
  const offset = rounded(startSeconds - fromSeconds, 3);
  return offset > 0
    ? master.replace(/^#EXT-X-VERSION:.*\n/m, `$&#EXT-X-START:TIME-OFFSET=${offset},PRECISE=YES\n`)
    : master;
}

/**
 * Keeps the segments that are mostly inside the window, because audio is cut at slightly other times than video. A
 * subtitle track has one segment for the whole video, which stays and gets the window's length.
 */
export function cutToWindow(playlist: string, { fromSeconds, toSeconds }: TimeWindow): string {
  const { header, segments } = splitSegments(playlist);
  if (segments[0]?.lines.endsWith(".vtt\n"))
    return playlist.replace(/^#EXTINF:[\d.]+/m, `#EXTINF:${(toSeconds - fromSeconds).toFixed(6)}`);
  const middleOf = (segment: (typeof segments)[number]) => (segment.fromSeconds + segment.toSeconds) / 2;
  // Audio may end before the video does, and a playlist cannot be empty.
  const first = Math.min(segments.filter((segment) => middleOf(segment) < fromSeconds).length, segments.length - 1);
  const end = Math.max(first + 1, segments.filter((segment) => middleOf(segment) <= toSeconds).length);
  const kept = segments.slice(first, end).map(({ lines }) => lines);
  return `${header.replace(/(?<=^#EXT-X-MEDIA-SEQUENCE:)\d+/m, `${first}`)}${kept.join("")}#EXT-X-ENDLIST\n`;
}
