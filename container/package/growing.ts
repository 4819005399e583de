import { minOf } from "../contract/numbers.ts";
import { MASTER_PLAYLIST, type Playable } from "../contract/protocol/protocol.ts";
import { growingPlaylist, masterPlaylist, subtitlePlaylists } from "./hls.ts";
import type { Layout, StoredRendition } from "./layout.ts";

/** For each rendition. It keeps a message far below the 4 MiB that the Worker takes. */
const SEGMENTS_A_MESSAGE = 2000;

/** Turns a package that grows into messages with only the lines that are new, so their total is linear in its length. */
export function trackGrowth(layout: Layout, folder: string) {
  let [announced, hasEnded, master] = [0, false, ""];

  /** `stored` has the segments that a player can fetch. Null if there is nothing to tell. */
  return function nextMessage(stored: StoredRendition[], isWhole: boolean): Playable | null {
    const count = minOf(stored, ({ segments }) => segments.length);
    const isLast = isWhole && count <= announced + SEGMENTS_A_MESSAGE;
    if (hasEnded || (count === announced && !isLast)) return null;
    // Until the end, every rendition lists the same stretch of time, so that a player can switch at any segment.
    const upTo = isLast ? Infinity : Math.min(count, announced + SEGMENTS_A_MESSAGE);
    const listed = stored.map((rendition) => ({ ...rendition, segments: rendition.segments.slice(0, upTo) }));
    const playlists = announced === 0 ? subtitlePlaylists(layout) : {};
    const positions: Record<string, number> = {};
    for (const rendition of listed) {
      playlists[`${rendition.name}.m3u8`] = growingPlaylist(layout, rendition, announced, isLast);
      positions[`${rendition.name}.m3u8`] = announced;
    }
    const latestMaster = masterPlaylist(layout, listed, false);
    if (latestMaster !== master) playlists[MASTER_PLAYLIST] = latestMaster;
    [announced, hasEnded, master] = [upTo, isLast, latestMaster];
    return { folder, playlists, positions };
  };
}
