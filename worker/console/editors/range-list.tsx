import { useRef } from "preact/hooks";
import type { TimeRange } from "../../../container/contract/time-ranges.ts";
import { formatTime } from "../../schemas/format.ts";
import { ignoreRestOfDoubleClick } from "../data/use-action.ts";

type Props = {
  ranges: TimeRange[];
  chosen: number;
  onChoose(position: number): void;
  onAdd(): void;
  onDelete(position: number): void;
};

/** Chooses, adds and deletes the trim editor's ranges. A single range is not listed. */
export function RangeList({ ranges, chosen, onChoose, onAdd, onDelete }: Props) {
  const addButton = useRef<HTMLButtonElement>(null);
  function press(change: () => void): void {
    ignoreRestOfDoubleClick();
    // A button that deletes its own row would take the focus with it.
    addButton.current?.focus();
    change();
  }
  return (
    <div class="ranges">
      {ranges.length > 1 &&
        ranges.map(([start, end], at) => (
          <div key={at} class="row tabs">
            <button type="button" class="grow" aria-pressed={at === chosen} onClick={() => onChoose(at)}>
              Range {at + 1}: {formatTime(start)}–{formatTime(end)}
            </button>
            <button type="button" aria-label={`Delete range ${at + 1}`} onClick={() => press(() => onDelete(at))}>
              Delete
            </button>
          </div>
        ))}
      <button ref={addButton} type="button" onClick={() => press(onAdd)}>
        Add a range
      </button>
    </div>
  );
}
