import { useRef } from "preact/hooks";
import { clamp, rounded } from "../../../container/contract/numbers.ts";
import { formatDuration, formatTime } from "../../schemas/format.ts";
import { frameUrl } from "../data/files.ts";
import { arrowOf, drag } from "./drag.ts";
import type { Media } from "./editor.tsx";

const TILES = 10;
const TILE_WIDTH = 160;

type Handle = { label: string; seconds: number; min?: number; max?: number; onChange(seconds: number): void };

/** Frames from the whole video, with a handle for one time, or two for a range. */
export function Filmstrip({ media, handles }: { media: Media; handles: [Handle] | [Handle, Handle] }) {
  const { file, size, durationSeconds, frameSeconds } = media;
  const strip = useRef<HTMLDivElement>(null);
  const percentOf = (seconds: number) => `${clamp((100 * seconds) / durationSeconds, 0, 100)}%`;

  /** A trim starts at the next frame, and a still shows the frame that has begun, so they round in opposite ways. */
  function move({ min = 0, max = durationSeconds, onChange }: Handle, seconds: number): void {
    const milliseconds = rounded(Math.round(clamp(seconds, min, max) / frameSeconds) * frameSeconds * 1000, 3);
    const onFrame = (handles.length === 2 ? Math.floor(milliseconds) : Math.ceil(milliseconds)) / 1000;
    onChange(seconds >= durationSeconds && max === durationSeconds ? max : Math.min(onFrame, durationSeconds));
  }

  function onPointerDown(event: PointerEvent, grabbed?: Handle): void {
    let handle = grabbed;
    drag(event, strip.current, (at, from) => {
      const distanceTo = ({ seconds }: Handle) => Math.abs(seconds - from.x * durationSeconds);
      handle ??= handles.toSorted((a, b) => distanceTo(a) - distanceTo(b))[0];
      if (handle) move(handle, at.x === from.x && grabbed ? grabbed.seconds : at.x * durationSeconds);
    });
  }

  function onKeyDown(event: KeyboardEvent, handle: Handle): void {
    const arrow = arrowOf(event);
    const jumps: Record<string, number> = {
      Home: -Infinity,
      End: Infinity,
      PageUp: durationSeconds / 10,
      PageDown: -durationSeconds / 10,
    };
    const step = arrow ? (arrow.x - arrow.y) * (event.shiftKey ? 1 : frameSeconds) : jumps[event.key];
    if (step === undefined) return;
    event.preventDefault();
    move(handle, handle.seconds + step);
  }

  const [first, second] = handles;
  const times =
    size.width > 0 ? Array.from({ length: TILES }, (_, index) => ((index + 0.5) * durationSeconds) / TILES) : [];
  return (
    <div>
      <div ref={strip} class={second ? "filmstrip range" : "filmstrip"} onPointerDown={(event) => onPointerDown(event)}>
        <div class="frames">
          {times.map((seconds) => (
            <img
              key={seconds}
              src={frameUrl(file, seconds, Math.min(size.width, TILE_WIDTH))}
              alt=""
              draggable={false}
              fetchpriority="low"
            />
          ))}
          {second && (
            <div
              class="kept"
              style={{ left: percentOf(first.seconds), right: percentOf(durationSeconds - second.seconds) }}
            />
          )}
        </div>
        {handles.map((handle) => (
          <div
            key={handle.label}
            class="handle"
            style={{ left: percentOf(handle.seconds) }}
            role="slider"
            tabIndex={0}
            aria-label={handle.label}
            aria-valuemin={0}
            aria-valuemax={durationSeconds}
            aria-valuenow={handle.seconds}
            aria-valuetext={formatTime(handle.seconds)}
            onPointerDown={(event) => onPointerDown(event, handle)}
            onKeyDown={(event) => onKeyDown(event, handle)}
          />
        ))}
      </div>
      <div class="spread note">
        <span>0:00</span>
        <span>{formatDuration(durationSeconds)}</span>
      </div>
    </div>
  );
}
