import { type PlayerConfig, VIEWER_MESSAGES } from "../../schemas/player.ts";
import { linkTracks } from "./hls-tracks.ts";

type Hooks = { signal: AbortSignal; onProblem(message: string): void };

const MESSAGE_BY_STATUS: Record<number, string> = { 403: VIEWER_MESSAGES.expired, 404: VIEWER_MESSAGES.gone };

const HLS_TYPE = "application/vnd.apple.mpegurl";

/**
 * Apple's own HLS player works best on Apple devices, and saves downloading hls.js. But it soon gives up on a segment
 * that is still being made, so it gets an unfinished stream only where hls.js cannot run.
 */
function prefersNativeHls(media: HTMLMediaElement, { isComplete = false }: PlayerConfig): boolean {
  if (!media.canPlayType(HLS_TYPE)) return false;
  return "ManagedMediaSource" in window ? isComplete : !("MediaSource" in window);
}

/**
 * AirPlay needs a URL, so hls.js turns it off for a ManagedMediaSource. WebKit allows it if the stream is a second
 * source: https://webkit.org/blog/15036/how-to-use-media-source-extensions-with-airplay/
 */
function offerAirPlay(media: HTMLMediaElement, url: string, onChosen: () => void): void {
  if (!media.disableRemotePlayback || !media.canPlayType(HLS_TYPE)) return;
  media.append(Object.assign(document.createElement("source"), { type: HLS_TYPE, src: url }));
  media.disableRemotePlayback = false;
  media.addEventListener("webkitcurrentplaybacktargetiswirelesschanged", () => {
    if (Reflect.get(media, "webkitCurrentPlaybackTargetIsWireless") && media.src !== url) onChosen();
  });
}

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

const STUCK_SEEK_MS = 2000;

/** WebKitGTK may never finish a seek that it began before it had decoded a frame. It does finish a repeated one. */
function repeatStuckSeeks(media: HTMLMediaElement, signal: AbortSignal): void {
  let timer = 0;
  function check(): void {
    const { buffered, currentTime, seeking, played } = media;
    if (signal.aborted || !seeking || played.length > 0) return;
    const isBuffered = (range: number) => buffered.start(range) <= currentTime && currentTime < buffered.end(range);
    if (Array.from({ length: buffered.length }, (_, range) => range).some(isBuffered)) media.currentTime = currentTime;
    watch();
  }
  function watch(): void {
    clearTimeout(timer);
    timer = setTimeout(check, STUCK_SEEK_MS);
  }
  media.addEventListener("seeking", watch, { signal });
}

async function playWithHlsJs(media: HTMLMediaElement, url: string, config: PlayerConfig, hooks: Hooks): Promise<void> {
  const { signal, onProblem } = hooks;
  const Hls = (await import("hls.js").catch(() => null))?.default;
  if (signal.aborted) return;
  // hls.js seeks to the start itself. If the element did, Chromium would count everything before that as played.
  const startSeconds = media.currentTime;
  media.currentTime = 0;
  /** Continues from the same place without hls.js. */
  function switchTo(otherUrl: string | undefined, stop = () => {}): void {
    const [seconds, wasPlaying] = [media.currentTime || startSeconds, !media.paused];
    stop();
    if (otherUrl) playDirectly(media, otherUrl, seconds, hooks);
    else onProblem(VIEWER_MESSAGES.unavailable);
    if (wasPlaying) media.play().catch(() => {});
  }
  if (!Hls?.isSupported()) return switchTo(config.fileUrl);

  // Without a video preference, even an empty one, hls.js takes SDR on an HDR screen too.
  const hls = new Hls({ capLevelToPlayerSize: true, videoPreference: {}, startPosition: startSeconds || -1 });
  const stop = () => hls.destroy();
  signal.addEventListener("abort", stop);
  linkTracks(hls, Hls, media);
  repeatStuckSeeks(media, signal);
  hls.on(Hls.Events.ERROR, (_event, { fatal, response }) => {
    if (!fatal) return;
    const message = MESSAGE_BY_STATUS[response?.code ?? 0];
    if (!message) return switchTo(config.fileUrl, stop);
    stop();
    onProblem(message);
  });
  const wantsToPlay = !media.paused;
  hls.loadSource(url);
  hls.attachMedia(media);
  offerAirPlay(media, url, () => switchTo(url, stop));
  if (wantsToPlay) media.play().catch(() => {});
}

/** Gives the media element something to play. Unless the config preloads, nothing is fetched until it is played. */
export function attachSource(media: HTMLMediaElement, config: PlayerConfig, hooks: Hooks): void {
  const { hlsUrl, fileUrl = "", startSeconds, preloads } = config;
  // A visitor who pressed play before this script arrived keeps the MP4.
  const playsFile = !hlsUrl || !media.paused;
  if (playsFile || prefersNativeHls(media, config)) {
    playDirectly(media, playsFile ? fileUrl || media.src : hlsUrl, startSeconds, hooks);
    return;
  }
  media.removeAttribute("src");
  media.load();
  // The element keeps this time until it has something to play. The viewer or the page may choose another before then.
  if (startSeconds) media.currentTime = startSeconds;
  const start = () => void playWithHlsJs(media, hlsUrl, config, hooks);
  if (preloads) start();
  else media.addEventListener("play", start, { once: true });
}
