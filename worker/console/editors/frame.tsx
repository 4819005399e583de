import type { Ref } from "preact";
import { useState } from "preact/hooks";
import { formatTime } from "../../schemas/format.ts";
import { frameUrl } from "../data/files.ts";
import { useDebounced } from "../data/use-debounced.ts";
import type { Children } from "../parts/basics.tsx";
import type { Media } from "./editor.tsx";

type Props = Children & {
  media: Media;
  seconds: number;
  /** The time that belongs to the controls is still being looked up. */
  isPending?: boolean;
  area?: Ref<HTMLDivElement>;
  onPointerDown?(event: PointerEvent): void;
};

/** The frame at a time, exactly as a job sees it, whatever the codec. Its children are drawn over it. */
export function Frame({ media, seconds, isPending, area, onPointerDown, children }: Props) {
  const shownSeconds = useDebounced(seconds);
  const url = frameUrl(media, shownSeconds);
  const [settled, setSettled] = useState({ url: "", hasFailed: false });
  const [attempt, setAttempt] = useState(0);
  const settle = (hasFailed: boolean) => () => setSettled({ url, hasFailed });
  function tryAgain(): void {
    setSettled({ url: "", hasFailed: false });
    setAttempt(attempt + 1);
  }
  return (
    <div class="stage">
      <div
        ref={area}
        class="canvas"
        style={{ "--ratio": media.size.width / media.size.height }}
        aria-busy={isPending || shownSeconds !== seconds || settled.url !== url}
        onPointerDown={onPointerDown}
      >
        <img
          key={attempt}
          src={url}
          alt={`The frame at ${formatTime(shownSeconds)}`}
          draggable={false}
          hidden={settled.hasFailed}
          onLoad={settle(false)}
          onError={settle(true)}
        />
        {children}
      </div>
      {!settled.url && <p class="over">Loading the frame…</p>}
      {settled.hasFailed && (
        <p class="over">
          This frame could not be loaded.{" "}
          <button type="button" onClick={tryAgain}>
            Try again
          </button>
        </p>
      )}
    </div>
  );
}
