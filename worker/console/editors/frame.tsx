import type { Ref } from "preact";
import { useEffect, useState } from "preact/hooks";
import { clamp } from "../../../container/contract/numbers.ts";
import { formatTime } from "../../schemas/format.ts";
import { frameUrl } from "../data/files.ts";
import type { Children } from "../parts/basics.tsx";
import type { Media } from "./editor.tsx";

const MAX_WIDTH = 1280;
/** Each frame is made by an encoder, so it is asked for only when the handle rests. */
const REST_MS = 150;

type Props = Children & {
  media: Media;
  seconds: number;
  area?: Ref<HTMLDivElement>;
  onPointerDown?(event: PointerEvent): void;
};

/** The frame at a time, exactly as a job sees it, whatever the codec. Its children are drawn over it. */
export function Frame({ media: { file, size, durationSeconds }, seconds, area, onPointerDown, children }: Props) {
  const wanted = frameUrl(file, clamp(seconds, 0, durationSeconds), Math.min(size.width, MAX_WIDTH));
  const [shown, setShown] = useState({ url: wanted, seconds });
  const [settled, setSettled] = useState({ url: "", hasFailed: false });
  useEffect(() => {
    const timer = setTimeout(() => setShown({ url: wanted, seconds }), REST_MS);
    return () => clearTimeout(timer);
  }, [wanted]);
  const settle = (hasFailed: boolean) => () => setSettled({ url: shown.url, hasFailed });
  return (
    <div class="stage">
      <div
        ref={area}
        class="canvas"
        style={{ "--ratio": size.width / size.height }}
        aria-busy={settled.url !== wanted}
        onPointerDown={onPointerDown}
      >
        <img
          src={shown.url}
          alt={`The frame at ${formatTime(shown.seconds)}`}
          draggable={false}
          onLoad={settle(false)}
          onError={settle(true)}
        />
        {children}
      </div>
      {settled.hasFailed && <p class="over">This frame could not be loaded. Try again in a minute.</p>}
    </div>
  );
}
