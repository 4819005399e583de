import type Hls from "hls.js";
import { useEffect, useRef, useState } from "preact/hooks";
import { formatClock } from "../../schemas/format.ts";

type Tile = { seconds: number; url: string; box: number[] };
const STRIP_TILES = 10;

async function loadTiles(url: string): Promise<Tile[]> {
  const cues = [...(await (await fetch(url)).text()).matchAll(/(\d+):(\d+):([\d.]+) --> .*\n(.+)#xywh=(.+)/g)];
  const step = Math.ceil(cues.length / STRIP_TILES);
  return cues
    .filter((_, index) => index % step === 0)
    .map(([, hours, minutes, seconds, name = "", box = ""]) => ({
      seconds: Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds),
      url: new URL(name, url).href,
      box: box.split(",").map(Number),
    }));
}

function Filmstrip({ url, onSeek }: { url: string; onSeek(seconds: number): void }) {
  const [tiles, setTiles] = useState<Tile[]>([]);
  useEffect(() => void loadTiles(url).then(setTiles, () => setTiles([])), [url]);
  return (
    <div class="filmstrip">
      {tiles.map(({ seconds, url, box }) => (
        <button
          key={seconds}
          type="button"
          aria-label={`Go to ${formatClock(seconds)}`}
          onClick={() => onSeek(seconds)}
        >
          <svg viewBox={box.join(" ")} preserveAspectRatio="xMidYMid slice" aria-hidden="true">
            <image href={url} />
          </svg>
        </button>
      ))}
    </div>
  );
}

type Source = {
  url: string;
  isHls: boolean;
  expectsVideo?: boolean;
  posterUrl?: string | null;
  storyboardUrl?: string;
};

/**
 * The player keeps its first URL, so that a newly signed URL for the same video does not restart playback. Change the
 * component's key to play something else.
 */
export function Player(props: Source) {
  const [{ url, isHls, posterUrl }] = useState(props);
  const video = useRef<HTMLVideoElement>(null);
  const hls = useRef<Hls | null>(null);
  const storyboardUrl = useRef<string | undefined>(undefined);
  storyboardUrl.current ??= props.storyboardUrl;
  const [renditions, setRenditions] = useState<string[]>([]);
  const [isUnplayable, setUnplayable] = useState(false);

  useEffect(() => {
    const element = video.current;
    let isShown = true;
    async function attach(): Promise<void> {
      const Engine = isHls ? (await import("hls.js")).default : null;
      if (!element || !isShown) return;
      if (!Engine?.isSupported()) return void element.setAttribute("src", url);
      hls.current = new Engine();
      hls.current.on(Engine.Events.MANIFEST_PARSED, (_event, { levels }) =>
        setRenditions(
          levels.filter(({ height }) => height > 0).map(({ width, height }) => `${Math.min(width, height)}p`),
        ),
      );
      hls.current.on(Engine.Events.ERROR, (_event, { fatal }) => fatal && setUnplayable(true));
      // Switching renditions empties the buffer. Without a seek, Chromium then freezes the video until the next
      // keyframe.
      hls.current.on(Engine.Events.BUFFER_FLUSHED, (_event, { start, end }) => {
        const seconds = element.currentTime;
        if (start <= seconds && seconds < end) element.currentTime = seconds;
      });
      hls.current.loadSource(url);
      hls.current.attachMedia(element);
    }
    void attach();
    return () => {
      isShown = false;
      hls.current?.destroy();
    };
  }, [url, isHls]);

  const seek = (seconds: number) => video.current && Object.assign(video.current, { currentTime: seconds });
  return (
    <div class="player">
      {/* biome-ignore lint/a11y/useMediaCaption: captions, where the video has them, come in its HLS */}
      <video
        ref={video}
        controls
        playsInline
        preload="metadata"
        poster={posterUrl ?? undefined}
        onError={() => setUnplayable(true)}
        // A browser without the video codec (often a phone's H.265) plays only the audio and reports no error.
        onLoadedMetadata={({ currentTarget }) => props.expectsVideo && setUnplayable(currentTarget.videoWidth === 0)}
      />
      {isUnplayable && (
        <p class="over">
          {isHls
            ? "This stream cannot be played here. Reload to try again."
            : "This browser cannot play the original. Publish it to watch it anywhere."}
        </p>
      )}
      {(storyboardUrl.current || renditions.length > 1) && (
        <div class="under">
          {storyboardUrl.current && <Filmstrip url={storyboardUrl.current} onSeek={seek} />}
          {renditions.length > 1 && (
            <select
              aria-label="Quality"
              onChange={(event) =>
                hls.current && Object.assign(hls.current, { currentLevel: Number(event.currentTarget.value) })
              }
            >
              <option value="-1">Auto</option>
              {renditions.map((label, level) => (
                <option key={label} value={level}>
                  {label}
                </option>
              ))}
            </select>
          )}
        </div>
      )}
    </div>
  );
}
