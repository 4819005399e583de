import { useState } from "preact/hooks";
import { clamp } from "../../../container/contract/numbers.ts";

export const TILES = 10;
const FACTOR = 4;
const MIN_SPAN_SECONDS = 0.5;

/** Which part of a video a filmstrip shows. It moves by whole tiles, so that their images are used again. */
export function useZoom(durationSeconds: number) {
  const [{ level, firstTile }, setView] = useState({ level: 0, firstTile: 0 });
  const spanAt = (zoom: number) => durationSeconds / FACTOR ** zoom;
  const lastAt = (zoom: number) => TILES * (FACTOR ** zoom - 1);
  const spanSeconds = spanAt(level);
  const fromSeconds = (firstTile * spanSeconds) / TILES;
  function centre(zoom: number, seconds: number): void {
    const tile = Math.round((seconds / spanAt(zoom) - 0.5) * TILES);
    setView({ level: zoom, firstTile: clamp(tile, 0, lastAt(zoom)) });
  }
  const shows = (seconds: number) => Math.abs(seconds - fromSeconds - spanSeconds / 2) <= spanSeconds / 2 + 0.001;
  return {
    ...{ level, firstTile, fromSeconds, spanSeconds, shows, centre },
    lastFirstTile: lastAt(level),
    canZoomIn: spanAt(level + 1) >= MIN_SPAN_SECONDS,
    pan: (tile: number) => setView({ level, firstTile: tile }),
  };
}
