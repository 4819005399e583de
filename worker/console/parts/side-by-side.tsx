import type { RefObject } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { formatClock } from "../../schemas/format.ts";

/** While playing, the source is sought only when it has slipped this far, since a seek makes it stutter. */
const SLIP_SECONDS = 0.25;

export type Side = { caption: string; url: string | null };

function Half({ side, video, isMuted }: { side: Side; video: RefObject<HTMLVideoElement | null>; isMuted: boolean }) {
  // A fresh signature on the same video must not restart it.
  const [url] = useState(side.url);
  const [isUnplayable, setUnplayable] = useState(false);
  return (
    <figure class="player">
      <video
        ref={video}
        src={url ?? undefined}
        muted={isMuted}
        playsInline
        preload="auto"
        onError={() => setUnplayable(true)}
        // With a codec that it lacks, a browser may play the sound alone and report nothing.
        onLoadedMetadata={(event) => setUnplayable(event.currentTarget.videoWidth === 0)}
      />
      {(isUnplayable || !url) && <p class="over">{url ? "This browser cannot play it." : "It is no longer stored."}</p>}
      <figcaption class="note">{side.caption}</figcaption>
    </figure>
  );
}

type Props = {
  source: Side;
  result: Side;
  /** Where the result begins in the source. */
  offsetSeconds: number;
  durationSeconds: number;
  /** Each new object moves both videos there. */
  sought: { seconds: number };
};

/** Two videos under one set of controls. The result keeps the time, unless it cannot be played. */
export function SideBySide({ source, result, offsetSeconds, durationSeconds, sought }: Props) {
  const [left, right] = [useRef<HTMLVideoElement>(null), useRef<HTMLVideoElement>(null)];
  const [seconds, setSeconds] = useState(0);
  const [isPlaying, setPlaying] = useState(false);
  const playable = () => [right.current, left.current].flatMap((video) => (video?.videoWidth ? [video] : []));
  const startOf = (video: HTMLVideoElement) => (video === left.current ? offsetSeconds : 0);

  function seek(to: number): void {
    for (const video of [left.current, right.current]) if (video) video.currentTime = startOf(video) + to;
    setSeconds(to);
  }
  useEffect(() => seek(sought.seconds), [sought]);

  useEffect(() => {
    const [leader, follower] = playable();
    if (!isPlaying || !leader) return setPlaying(false);
    const now = () => leader.currentTime - startOf(leader);
    if (now() >= durationSeconds - SLIP_SECONDS) seek(0);
    for (const video of playable()) video.play().catch(() => setPlaying(false));
    const timer = setInterval(() => {
      setSeconds(now());
      if (leader.ended || now() >= durationSeconds) setPlaying(false);
      else if (follower && Math.abs(follower.currentTime - offsetSeconds - now()) > SLIP_SECONDS)
        follower.currentTime = offsetSeconds + now();
    }, 200);
    return () => {
      clearInterval(timer);
      for (const video of playable()) video.pause();
      // Paused, both show the very same frame.
      seek(now());
    };
  }, [isPlaying]);

  return (
    <section class="stack" aria-label="Source beside result">
      <div class="pair">
        <Half side={source} video={left} isMuted />
        <Half side={result} video={right} isMuted={false} />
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
