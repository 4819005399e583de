import type { Ref } from "preact";
import { useState } from "preact/hooks";
import { formatTime } from "../../schemas/format.ts";
import { largeFrameUrl } from "../data/files.ts";
import { useDebounced } from "../data/use-debounced.ts";
import type { Children } from "../parts/basics.tsx";
import type { Media } from "./editor.tsx";

type Props = Children & {
  media: Media;
  seconds: number;
  area?: Ref<HTMLDivElement>;
  onPointerDown?(event: PointerEvent): void;
};

/** The frame at a time, exactly as a job sees it, whatever the codec. Its children are drawn over it. */
export function Frame({ media: { file, size }, seconds, area, onPointerDown, children }: Props) {
  const shownSeconds = useDebounced(seconds);
  const url = largeFrameUrl(file, shownSeconds);
  const [settled, setSettled] = useState({ url: "", hasFailed: false });
  const settle = (hasFailed: boolean) => () => setSettled({ url, hasFailed });
  return (
    <div class="stage">
      <div
        ref={area}
        class="canvas"
        style={{ "--ratio": size.width / size.height }}
        aria-busy={settled.url !== largeFrameUrl(file, seconds)}
        onPointerDown={onPointerDown}
      >
        <img
          src={url}
          alt={`The frame at ${formatTime(shownSeconds)}`}
          draggable={false}
          onLoad={settle(false)}
          onError={settle(true)}
        />
        {children}
      </div>
      {!settled.url && <p class="over">Loading the frame…</p>}
      {settled.hasFailed && <p class="over">This frame could not be loaded. Try again in a minute.</p>}
    </div>
  );
}
