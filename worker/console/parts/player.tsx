import { useEffect, useRef } from "preact/hooks";
import type { PlayerConfig } from "../../schemas/player.ts";
import { mountPlayer } from "../player/player.ts";

type Props = {
  config: PlayerConfig;
  /** Playback pauses here. */
  endSeconds?: number;
  onUnplayable?(): void;
};

/**
 * The player keeps its first config, so that a newly signed URL for the same video does not restart playback. Change the
 * component's key to play something else.
 */
export function Player({ config, endSeconds = Infinity, onUnplayable }: Props) {
  const holder = useRef<HTMLDivElement>(null);
  const video = useRef<HTMLVideoElement | null>(null);
  useEffect(() => {
    const media = config.isAudio ? new Audio() : document.createElement("video");
    const unmounted = new AbortController();
    media.ariaLabel = config.title;
    if (media instanceof HTMLVideoElement) {
      video.current = Object.assign(media, { playsInline: true, poster: config.posterUrl ?? "" });
      // A browser without the video codec (often a phone's H.265) plays only the audio and reports no error.
      media.addEventListener("loadedmetadata", () => media.videoWidth === 0 && onUnplayable?.());
    }
    media.addEventListener("error", () => onUnplayable?.());
    if (endSeconds < Infinity) {
      const timer = setInterval(() => media.currentTime >= endSeconds && media.pause(), 20);
      unmounted.signal.addEventListener("abort", () => clearInterval(timer));
      media.addEventListener("play", () => {
        if (media.currentTime >= endSeconds) media.currentTime = config.startSeconds ?? 0;
      });
    }
    holder.current?.append(media);
    mountPlayer(media, config, unmounted.signal);
    return () => unmounted.abort();
  }, []);
  return <div ref={holder} class={config.isAudio ? "screen audio" : "screen"} />;
}
