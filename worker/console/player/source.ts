import { type PlayerConfig, VIEWER_MESSAGES } from "../../schemas/player.ts";
import { linkTracks } from "./hls-tracks.ts";

type Hooks = { signal: AbortSignal; onProblem(message: string): void };

const MESSAGE_BY_STATUS: Record<number, string> = { 403: VIEWER_MESSAGES.expired, 404: VIEWER_MESSAGES.gone };

/** Apple's own HLS player works best on Apple devices, and saves downloading hls.js. */
const prefersNativeHls = (media: HTMLMediaElement) =>
  (!("MediaSource" in window) || "ManagedMediaSource" in window) &&
  media.canPlayType("application/vnd.apple.mpegurl") !== "";

function playDirectly(
  media: HTMLMediaElement,
  url: string,
  startSeconds: number | undefined,
  { onProblem }: Hooks,
): void {
  media.addEventListener("error", () => onProblem(VIEWER_MESSAGES.unavailable));
  if (media.src !== url) media.src = url;
  if (startSeconds) media.currentTime = startSeconds;
}

async function playWithHlsJs(media: HTMLMediaElement, url: string, config: PlayerConfig, hooks: Hooks): Promise<void> {
  const { signal, onProblem } = hooks;
  const Hls = (await import("hls.js").catch(() => null))?.default;
  if (signal.aborted) return;
  // The viewer may have chosen a time before anything was loaded.
  const startSeconds = media.currentTime || config.startSeconds;
  function fallBack(seconds: number | undefined, resumes: boolean): void {
    if (config.fileUrl) playDirectly(media, config.fileUrl, seconds, hooks);
    else onProblem(VIEWER_MESSAGES.unavailable);
    if (resumes) media.play().catch(() => {});
  }
  if (!Hls?.isSupported()) return fallBack(startSeconds, !media.paused);

  const hls = new Hls({ capLevelToPlayerSize: true, startPosition: startSeconds || -1 });
  signal.addEventListener("abort", () => hls.destroy());
  linkTracks(hls, Hls, media);
  hls.on(Hls.Events.ERROR, (_event, { fatal, response }) => {
    if (!fatal) return;
    const [seconds, wasPlaying] = [media.currentTime, !media.paused];
    hls.destroy();
    const message = MESSAGE_BY_STATUS[response?.code ?? 0];
    if (message) onProblem(message);
    else fallBack(seconds, wasPlaying);
  });
  const wantsToPlay = !media.paused;
  hls.loadSource(url);
  hls.attachMedia(media);
  if (wantsToPlay) media.play().catch(() => {});
}

/** Gives the media element something to play. Unless the config preloads, nothing is fetched until it is played. */
export function attachSource(media: HTMLMediaElement, config: PlayerConfig, hooks: Hooks): void {
  const { hlsUrl, fileUrl = "", startSeconds, preloads } = config;
  // A visitor who pressed play before this script arrived keeps the MP4.
  const playsFile = !hlsUrl || !media.paused;
  if (playsFile || prefersNativeHls(media)) {
    playDirectly(media, playsFile ? fileUrl || media.src : hlsUrl, startSeconds, hooks);
    return;
  }
  media.removeAttribute("src");
  media.load();
  const start = () => void playWithHlsJs(media, hlsUrl, config, hooks);
  if (preloads) start();
  else media.addEventListener("play", start, { once: true });
}
