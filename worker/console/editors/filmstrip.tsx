import { useEffect, useRef } from "preact/hooks";
import { clamp, rounded } from "../../../container/contract/numbers.ts";
import type { TimeRange } from "../../../container/contract/time-ranges.ts";
import { formatDuration, formatTime } from "../../schemas/format.ts";
import { frameUrl } from "../data/files.ts";
import { announceProblem } from "../data/notices.ts";
import { useDebounced } from "../data/use-debounced.ts";
import { arrowOf, drag } from "./drag.ts";
import type { Media } from "./editor.tsx";
import { TILES, useZoom } from "./zoom.ts";

const TILE_WIDTH = 160;
/** What an arrow key moves by in audio, which has no frames. */
const AUDIO_STEP_SECONDS = 0.1;

type Handle = { label: string; seconds: number; min?: number; max?: number; onChange(seconds: number): void };

type Props = {
  media: Media;
  handles: [Handle] | [Handle, Handle];
  /** The position of the handle whose frame is shown. The zoom keeps that handle in view. */
  active?: number;
  /** The times that are darkened. */
  dropped?: TimeRange[];
  /** Each is outlined. All but the handles' own can be chosen. */
  ranges?: { times: TimeRange; onChoose?(): void }[];
};

function Tiles({ media, fromSeconds, spanSeconds }: { media: Media; fromSeconds: number; spanSeconds: number }) {
  const [from, span] = [useDebounced(fromSeconds), useDebounced(spanSeconds)];
  const times = Array.from({ length: TILES }, (_, index) => rounded(from + ((index + 0.5) * span) / TILES, 3));
  return times.map((seconds) => (
    <img key={seconds} src={frameUrl(media, seconds, TILE_WIDTH)} alt="" draggable={false} fetchpriority="low" />
  ));
}

/** Frames from the video or from a part of it, with a handle for one time, or two for a range. */
export function Filmstrip({ media, handles, active = 0, dropped = [], ranges = [] }: Props) {
  const { durationSeconds, frames } = media;
  const strip = useRef<HTMLDivElement>(null);
  const zoom = useZoom(durationSeconds);
  const { fromSeconds, spanSeconds } = zoom;
  const [first, second] = handles;
  const shareOf = (seconds: number) => clamp((seconds - fromSeconds) / spanSeconds, 0, 1);
  const activeSeconds = (handles[active] ?? first).seconds;
  useEffect(() => void (zoom.shows(activeSeconds) || zoom.centre(zoom.level, activeSeconds)), [activeSeconds]);

  const move = ({ min = 0, max = durationSeconds, onChange }: Handle, seconds: number) =>
    onChange(clamp(rounded(seconds, 9), min, Math.max(min, rounded(max, 9))));

  function onPointerDown(event: PointerEvent, grabbed?: Handle): void {
    const secondsAt = (share: number) => fromSeconds + clamp(share, 0, 1) * spanSeconds;
    drag(event, strip.current, (at, from) => {
      if (grabbed && at.x === from.x) return move(grabbed, grabbed.seconds);
      const nearest = second && secondsAt(from.x) > (first.seconds + second.seconds) / 2 ? second : first;
      // A handle keeps its distance from the pointer, so that it does not jump when it is grabbed.
      const share = grabbed ? shareOf(grabbed.seconds) + at.x - from.x : at.x;
      move(grabbed ?? nearest, rounded(secondsAt(share), 3));
    });
  }

  async function stepped(seconds: number, direction: number): Promise<number> {
    if (!frames) return seconds + direction * AUDIO_STEP_SECONDS;
    return second ? frames.stepCut(seconds, direction) : frames.stepFrame(seconds, direction);
  }

  // A step may have to wait for the frames' times, and the next key continues from where that one ends.
  const keys = useRef({ handles, done: Promise.resolve() }).current;
  keys.handles = handles;
  function onKeyDown(event: KeyboardEvent, position: number): void {
    const arrow = arrowOf(event);
    const direction = arrow ? arrow.x - arrow.y : 0;
    const jumps: Record<string, number> = {
      Home: -Infinity,
      End: Infinity,
      PageUp: spanSeconds / 10,
      PageDown: -spanSeconds / 10,
    };
    const jump = arrow && event.shiftKey ? direction : jumps[event.key];
    if (!arrow && jump === undefined) return;
    event.preventDefault();
    async function press(): Promise<void> {
      const handle = keys.handles[position] ?? first;
      move(handle, jump === undefined ? await stepped(handle.seconds, direction) : handle.seconds + jump);
      // The handles are rendered before the next key reads them.
      await new Promise((resolve) => setTimeout(resolve));
    }
    keys.done = keys.done.then(press).catch(announceProblem);
  }

  const placeOf = ([start, end]: TimeRange) => ({
    left: `${100 * shareOf(start)}%`,
    width: `${100 * Math.max(0, shareOf(end) - shareOf(start))}%`,
  });
  const formatEdge = zoom.level > 0 ? formatTime : formatDuration;
  return (
    <div>
      <div ref={strip} class={second ? "filmstrip range" : "filmstrip"} onPointerDown={(event) => onPointerDown(event)}>
        <div class="frames">
          {frames && <Tiles {...{ media, fromSeconds, spanSeconds }} />}
          {dropped.map((times) => (
            <div key={`${times}`} class="dropped" style={placeOf(times)} />
          ))}
          {ranges.map(({ times, onChoose }, at) => (
            <div
              key={at}
              class={onChoose ? "outline other" : "outline"}
              style={placeOf(times)}
              onPointerDown={(event) => {
                if (onChoose) event.stopPropagation();
                onChoose?.();
              }}
            />
          ))}
        </div>
        {handles.map((handle, position) => (
          <div
            key={handle.label}
            class={zoom.shows(handle.seconds) ? "handle" : "handle away"}
            style={{ left: `${100 * shareOf(handle.seconds)}%` }}
            role="slider"
            tabIndex={0}
            aria-label={handle.label}
            aria-valuemin={0}
            aria-valuemax={durationSeconds}
            aria-valuenow={handle.seconds}
            aria-valuetext={formatTime(handle.seconds)}
            onPointerDown={(event) => onPointerDown(event, handle)}
            onKeyDown={(event) => onKeyDown(event, position)}
          />
        ))}
      </div>
      <div class="spread zoom note">
        <span>{formatEdge(fromSeconds)}</span>
        <div class="row">
          <button type="button" disabled={zoom.level === 0} onClick={() => zoom.centre(zoom.level - 1, activeSeconds)}>
            Zoom out
          </button>
          <button type="button" disabled={!zoom.canZoomIn} onClick={() => zoom.centre(zoom.level + 1, activeSeconds)}>
            Zoom in
          </button>
        </div>
        <span>{formatEdge(fromSeconds + spanSeconds)}</span>
      </div>
      {zoom.level > 0 && (
        <input
          type="range"
          class="pan"
          aria-label="Part shown"
          aria-valuetext={`From ${formatTime(fromSeconds)}`}
          max={zoom.lastFirstTile}
          value={zoom.firstTile}
          onInput={(event) => zoom.pan(event.currentTarget.valueAsNumber)}
        />
      )}
    </div>
  );
}
