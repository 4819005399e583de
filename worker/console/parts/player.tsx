import { useEffect, useRef, useState } from "preact/hooks";
import type { PlayerConfig } from "../../schemas/player.ts";
import type { Seek } from "../data/playhead.ts";
import type { SubtitleTrack } from "../data/subtitle-tracks.ts";
import { setTitle } from "../player/controls.ts";
import { mountPlayer } from "../player/player.ts";

export type PlayerProps = {
  config: PlayerConfig;
  /** Playback pauses here. */
  endSeconds?: number;
  /** Tracks that the media does not bring with it. Each is loaded when the viewer chooses it. */
  subtitles?: SubtitleTrack[];
  /** The player goes here whenever this is another object. */
  seek?: Seek;
  /** Called with the time as it changes, and with -1 when the player goes. */
  onTime?(seconds: number): void;
  onUnplayable?(): void;
};

/**
 * The player keeps its first config, apart from the title, so that a newly signed URL for the same video does not
 * restart playback. Change the component's key to play something else.
 */
export function Player({ config, endSeconds = Infinity, subtitles = [], seek, onTime, onUnplayable }: PlayerProps) {
  const holder = useRef<HTMLDivElement>(null);
  const [connectionCount, setConnectionCount] = useState(0);
  useEffect(() => {
    const media = config.isAudio ? new Audio() : document.createElement("video");
    const unmounted = new AbortController();
    if (media instanceof HTMLVideoElement) {
      Object.assign(media, { playsInline: true, poster: config.posterUrl ?? "" });
      // A browser without the video codec (often a phone's H.265) plays only the audio and reports no error.
      media.addEventListener("loadedmetadata", () => media.videoWidth === 0 && onUnplayable?.());
    }
    // A browser reports a file that it cannot fetch as it does a format that it does not know.
    media.addEventListener("error", async () => {
      if (onUnplayable && (await fetch(media.src, { method: "HEAD" }).catch(() => null))?.ok) onUnplayable();
    });
    const startAgain = () => setConnectionCount(connectionCount + 1);
    media.addEventListener("problem", () => addEventListener("online", startAgain, { signal: unmounted.signal }));
    for (const { url, label, language } of subtitles)
      media.append(Object.assign(document.createElement("track"), { src: url, label, srclang: language }));
    if (endSeconds < Infinity) {
      const timer = setInterval(() => media.currentTime >= endSeconds && media.pause(), 20);
      unmounted.signal.addEventListener("abort", () => clearInterval(timer));
      media.addEventListener("play", () => {
        if (media.currentTime >= endSeconds) media.currentTime = config.startSeconds ?? 0;
      });
    }
    media.addEventListener("timeupdate", () => onTime?.(media.currentTime), { signal: unmounted.signal });
    unmounted.signal.addEventListener("abort", () => onTime?.(-1));
    holder.current?.replaceChildren(media);
    mountPlayer(media, config, unmounted.signal);
    return () => unmounted.abort();
  }, [connectionCount]);
  useEffect(() => {
    const media = holder.current?.querySelector<HTMLMediaElement>("video, audio");
    if (media && seek) media.currentTime = seek.seconds;
  }, [seek, connectionCount]);
  useEffect(() => {
    if (!holder.current) return;
    setTitle(holder.current, config.title);
    holder.current.querySelector("video, audio")?.setAttribute("aria-label", config.title);
  }, [config.title, connectionCount]);
  return <div ref={holder} class={config.isAudio ? "screen audio" : "screen"} />;
}
