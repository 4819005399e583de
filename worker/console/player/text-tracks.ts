import type { MediaTimeRange } from "media-chrome";
import type { PlayerConfig } from "../../schemas/player.ts";

/** A cue's text is markup. */
const asCueText = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** Marks the chapters on the progress bar. Call it once the media has loaded, because hls.js empties earlier tracks. */
export function addChapters(media: HTMLMediaElement, { chapters = [] }: PlayerConfig): void {
  if (chapters.length === 0) return;
  const track = media.addTextTrack("chapters");
  for (const { start_seconds, end_seconds, title } of chapters)
    track.addCue(new VTTCue(start_seconds, end_seconds, asCueText(title)));
}

/** An on-demand storyboard is made when it is first asked for, so it is loaded only when the viewer reaches for it. */
export function addStoryboard(controller: HTMLElement, media: HTMLMediaElement, { storyboardUrl }: PlayerConfig): void {
  if (!storyboardUrl) return;
  const track = Object.assign(document.createElement("track"), {
    kind: "metadata",
    label: "thumbnails",
    default: true,
  });
  const range = controller.querySelector<MediaTimeRange>("media-time-range");
  // The pointer is already on the bar when the storyboard arrives, and may not move again.
  track.addEventListener("load", () => {
    const detail = range?.mediaPreviewTime;
    range?.dispatchEvent(new CustomEvent("mediapreviewrequest", { bubbles: true, composed: true, detail }));
  });
  for (const type of ["pointerenter", "pointermove", "focusin"]) {
    range?.addEventListener(type, () => {
      if (track.isConnected) return;
      media.appendChild(Object.assign(track, { src: storyboardUrl })).track.mode = "hidden";
    });
  }
}

/** Shows the subtitles with this name or language. "pt" also finds "pt-BR", and the other way round. */
export function showCaptions(media: HTMLMediaElement, wanted: string | undefined): void {
  const name = wanted?.toLowerCase();
  if (!name) return;
  const tracks = [...media.textTracks].filter(({ kind }) => kind === "subtitles" || kind === "captions");
  const chosen =
    tracks.find(({ label, language }) => [label.toLowerCase(), language.toLowerCase()].includes(name)) ??
    tracks.find(({ language }) => language.toLowerCase().split("-")[0] === name.split("-")[0]);
  if (chosen) for (const track of tracks) track.mode = track === chosen ? "showing" : "disabled";
}
