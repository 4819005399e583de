import type { RefObject } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import { formatClock, formatTime } from "../../schemas/format.ts";
import { frameUrl, videoOf } from "../data/files.ts";
import { useDebounced } from "../data/use-debounced.ts";

/** During playback the source is resynchronised only after it drifts this far, because seeking makes it stutter. */
const MAX_DRIFT_SECONDS = 0.25;

type Side = {
  caption: string;
  url: string | null;
  /** Gives still frames if the browser cannot play the video. It is null once the file has another version. */
  file: StoredFile | null;
};

function SidePlayer({
  side,
  video,
  isMuted,
  seconds,
}: {
  side: Side;
  video: RefObject<HTMLVideoElement | null>;
  isMuted: boolean;
  /** The time of the still frame. */
  seconds: number;
}) {
  // The first URL is kept, so that a newly signed URL for the same video does not restart playback.
  const [url] = useState(side.url);
  const [isUnplayable, setUnplayable] = useState(false);
  const stillUrl = isUnplayable && side.file && frameUrl(videoOf(side.file), seconds);
  return (
    <figure class="player">
      <video
        ref={video}
        src={url ?? undefined}
        hidden={Boolean(stillUrl)}
        muted={isMuted}
        playsInline
        preload="auto"
        onError={() => setUnplayable(true)}
        // A browser without the video codec may play only the audio and report no error.
        onLoadedMetadata={(event) => setUnplayable(event.currentTarget.videoWidth === 0)}
      />
      {stillUrl && <img src={stillUrl} alt={`The frame at ${formatTime(seconds)}`} />}
      {!url && <p class="over">It is no longer stored.</p>}
      <figcaption class="note">
        {side.caption}
        {isUnplayable && ` · This browser cannot play it${stillUrl ? ", so it shows still frames" : ""}`}
      </figcaption>
    </figure>
  );
}

type Props = {
  source: Side;
  result: Side;
  /** Where the result begins in the source. */
  offsetSeconds: number;
  durationSeconds: number;
  /** Passing a new object seeks both videos to that time. */
  seekTarget: { seconds: number };
};

/**
 * Plays two videos with one set of controls. The source follows the result's clock, unless the result is unplayable.
 */
export function SideBySide({ source, result, offsetSeconds, durationSeconds, seekTarget }: Props) {
  const [left, right] = [useRef<HTMLVideoElement>(null), useRef<HTMLVideoElement>(null)];
  const [seconds, setSeconds] = useState(0);
  const [isPlaying, setPlaying] = useState(false);
  const pausedAt = useRef(0);
  if (!isPlaying) pausedAt.current = seconds;
  const stillSeconds = useDebounced(pausedAt.current);
  const playable = () => [right.current, left.current].flatMap((video) => (video?.videoWidth ? [video] : []));
  const startOf = (video: HTMLVideoElement) => (video === left.current ? offsetSeconds : 0);

  function seek(to: number): void {
    for (const video of [left.current, right.current]) if (video) video.currentTime = startOf(video) + to;
    setSeconds(to);
  }
  useEffect(() => seek(seekTarget.seconds), [seekTarget]);

  useEffect(() => {
    const [clockVideo, syncedVideo] = playable();
    if (!isPlaying || !clockVideo) return setPlaying(false);
    const now = () => clockVideo.currentTime - startOf(clockVideo);
    if (now() >= durationSeconds - MAX_DRIFT_SECONDS) seek(0);
    for (const video of playable()) video.play().catch(() => setPlaying(false));
    const timer = setInterval(() => {
      setSeconds(now());
      if (clockVideo.ended || now() >= durationSeconds) setPlaying(false);
      else if (syncedVideo && Math.abs(syncedVideo.currentTime - offsetSeconds - now()) > MAX_DRIFT_SECONDS)
        syncedVideo.currentTime = offsetSeconds + now();
    }, 200);
    return () => {
      clearInterval(timer);
      for (const video of playable()) video.pause();
      // Seeking on pause makes both videos show exactly the same frame.
      seek(now());
    };
  }, [isPlaying]);

  return (
    <section class="stack" aria-label="Source beside result">
      <div class="pair">
        <SidePlayer side={source} video={left} seconds={offsetSeconds + stillSeconds} isMuted />
        <SidePlayer side={result} video={right} seconds={stillSeconds} isMuted={false} />
      </div>
      <div class="spread transport">
        <button type="button" class="primary" onClick={() => setPlaying(!isPlaying)}>
          {isPlaying ? "Pause" : "Play both"}
        </button>
        <input
          type="range"
          aria-label="Time"
          max={durationSeconds}
          step={0.05}
          value={seconds}
          onInput={(event) => seek(event.currentTarget.valueAsNumber)}
        />
        <span class="note">{formatClock(seconds)}</span>
      </div>
    </section>
  );
}
