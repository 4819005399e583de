import { minOf } from "../contract/numbers.ts";
import { MASTER_PLAYLIST, type Playable } from "../contract/protocol/protocol.ts";
import { growingPlaylist, masterPlaylist, subtitlePlaylists } from "./hls.ts";
import type { Layout, StoredRendition } from "./layout.ts";

/** The limit applies to each rendition, and keeps a message far below the 4 MiB that the Worker accepts. */
const MAX_SEGMENTS_PER_MESSAGE = 2000;

/**
 * Builds the messages that tell the Worker about new segments while a package is being encoded. Each message has only
 * the new playlist lines, so the total size of the messages is linear in the video's duration.
 */
export function trackGrowth(layout: Layout, folder: string) {
  let [segmentsSent, hasEnded, master] = [0, false, ""];

  /** `stored` lists the segments that a player can already fetch. Returns null if there is nothing new. */
  return function nextMessage(stored: StoredRendition[], isComplete: boolean): Playable | null {
    const count = minOf(stored, ({ segments }) => segments.length);
    const isLast = isComplete && count <= segmentsSent + MAX_SEGMENTS_PER_MESSAGE;
    if (hasEnded || (count === segmentsSent && !isLast)) return null;
    // Until the end, every rendition lists the same time range, so that a player can switch at any segment.
    const upTo = isLast ? Infinity : Math.min(count, segmentsSent + MAX_SEGMENTS_PER_MESSAGE);
    const listed = stored.map((rendition) => ({ ...rendition, segments: rendition.segments.slice(0, upTo) }));
    const playlists = segmentsSent === 0 ? subtitlePlaylists(layout) : {};
    const positions: Record<string, number> = {};
    for (const rendition of listed) {
      playlists[`${rendition.name}.m3u8`] = growingPlaylist(layout, rendition, segmentsSent, isLast);
      positions[`${rendition.name}.m3u8`] = segmentsSent;
    }
    const latestMaster = masterPlaylist(layout, listed, false);
    if (latestMaster !== master) playlists[MASTER_PLAYLIST] = latestMaster;
    [segmentsSent, hasEnded, master] = [upTo, isLast, latestMaster];
    return { folder, playlists, positions };
  };
}
