import { html, raw } from "hono/html";
import type { Restriction } from "../db/schema.ts";
import type { Playback } from "../schemas/playback.ts";
import { frameAncestors } from "./domains.ts";

/**
 * The embed's Content-Security-Policy. The page may load only from Kerf, and hls.js needs blob: URLs. Unless the
 * publication has a restriction, any site may frame it.
 */
export function embedPolicy(origin: string, restriction: Restriction | null): string {
  const ancestors = frameAncestors(restriction);
  return `default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' ${origin}; media-src 'self' ${origin} blob:; connect-src 'self' ${origin}; worker-src blob:; base-uri 'none'${ancestors ? `; frame-ancestors ${ancestors}` : ""}`;
}

/** hls.js may miss the end of a stream shorter than this, and playback then never starts. Such a video plays as MP4. */
const SHORTEST_STREAM_SECONDS = 0.5;

/** The page plays the MP4 without any script. Its script switches to the HLS stream. */
export function embedPage(playback: Playback) {
  const hlsUrl = playback.mp4_url && playback.duration_seconds < SHORTEST_STREAM_SECONDS ? "" : playback.hls_url;
  const { name } = playback.json_ld;
  const attributes = html`controls preload="none" aria-label="${name}" src="${playback.mp4_url || hlsUrl}" data-hls="${hlsUrl}"`;
  const player =
    playback.width === 0
      ? html`<audio ${attributes}></audio>`
      : html`<video ${attributes} playsinline poster="${playback.poster_url}"></video>`;
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name}</title>
<link rel="icon" href="/assets/icon.svg">
<link rel="stylesheet" href="/assets/embed.css">
${raw(playback.json_ld_html)}
${player}
<script type="module" src="/assets/embed.js"></script>
</html>`;
}
