import { useMemo, useState } from "preact/hooks";
import { sumOf } from "../../../container/contract/numbers.ts";
import { MS_ROUNDING_SECONDS, rangesWithout, type TimeRange } from "../../../container/contract/time-ranges.ts";
import { formatTime } from "../../schemas/format.ts";
import { openFrames } from "../data/frame-times.ts";
import { useDebounced } from "../data/use-debounced.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { SelectField } from "../parts/api-form.tsx";
import { Caution, Problem } from "../parts/basics.tsx";
import { FileViewer } from "../parts/file-viewer.tsx";
import { Editor, type EditorProps, JobForm, type Media } from "./editor.tsx";
import { Filmstrip } from "./filmstrip.tsx";
import { Frame } from "./frame.tsx";
import { TimeField } from "./number-field.tsx";
import { RangeList } from "./range-list.tsx";
import { isBackwards, keptOf, middleThirdOf, operationOf, type Selection, withAnotherRange } from "./ranges.ts";

const MIN_RANGE_SECONDS = 0.001;
const MODES: [string, string][] = [
  ["keep", "Keep them"],
  ["remove", "Remove them"],
];

/**
 * The frames of one range, and the real length of what is kept. They are looked up when the handles rest, and until
 * then `isPending` is set.
 */
function useFrames({ frames }: Media, range: TimeRange, kept: TimeRange[]) {
  const key = JSON.stringify([range, kept]);
  const { value, error } = useLoaded(useDebounced(key), async () => {
    const [shown, ...parts] = await Promise.all([range, ...kept].map((times) => frames?.keptBy(...times)));
    return { key, shown, seconds: frames && sumOf(parts, (part) => part?.seconds ?? 0) };
  });
  const isPending = value?.key !== key;
  const keptSeconds = (isPending ? null : value?.seconds) ?? sumOf(kept, ([start, end]) => end - start);
  return { shown: value?.shown, keptSeconds, error, isPending };
}

/** The handles and the fields belong to the range at the position `chosen`. */
type State = Selection & { chosen: number; shows: "start" | "end" | "playback" };

export function TrimEditor(props: EditorProps) {
  const { loaded, onChange } = props;
  const { durationSeconds, frames } = props.media;
  const whole: TimeRange = [0, durationSeconds];
  const [state, setState] = useState<State>({ ranges: [whole], removes: false, chosen: 0, shows: "start" });
  const { ranges, removes, chosen, shows } = state;
  const [start, end] = ranges[chosen] ?? whole;
  const kept = keptOf(state, durationSeconds);
  const operation = operationOf(state, durationSeconds);
  // A cut rounds a time to a frame more readily than a trim does.
  const framesOfCut = useMemo(() => frames && openFrames(props.media, MS_ROUNDING_SECONDS), [frames]);
  const media = { ...props.media, frames: operation.type === "cut" ? framesOfCut : frames };
  const { shown, keptSeconds, error, isPending } = useFrames(media, [start, end], kept);
  const isPlaying = shows === "playback";

  const setEdge = (edge: "start" | "end") => (seconds: number) =>
    setState((now) => {
      const [from, to] = now.ranges[now.chosen] ?? whole;
      const moved: TimeRange = edge === "start" ? [seconds, to] : [from, seconds];
      return { ...now, ranges: now.ranges.with(now.chosen, moved), shows: edge };
    });
  const [setStart, setEnd] = [setEdge("start"), setEdge("end")];
  function choose(position: number, next = ranges): void {
    // A range that ends before it starts stays chosen, so that its error appears beside its own field.
    const backwards = next.findIndex(isBackwards);
    setState({ ...state, ranges: next, chosen: backwards === -1 ? position : backwards, shows: "start" });
  }
  function setMode(mode: string): void {
    const isUntouched = ranges.length === 1 && start === 0 && end === durationSeconds;
    setState({ ...state, removes: mode === "remove", ranges: isUntouched ? [middleThirdOf(whole)] : ranges });
  }

  const preview = (
    <>
      {isPlaying && <FileViewer loaded={loaded} onChange={onChange} range={{ startSeconds: start, endSeconds: end }} />}
      {!isPlaying && media.frames && (
        <Frame media={media} seconds={shown?.[shows === "end" ? "last" : "first"] ?? 0} isPending={isPending} />
      )}
      <Problem message={error} />
      <Filmstrip
        media={media}
        active={shows === "end" ? 1 : 0}
        handles={[
          { label: "Start", seconds: start, max: end - MIN_RANGE_SECONDS, onChange: setStart },
          { label: "End", seconds: end, min: Math.min(start + MIN_RANGE_SECONDS, durationSeconds), onChange: setEnd },
        ]}
        dropped={rangesWithout(kept, durationSeconds)}
        ranges={ranges.map((times, at) => ({ times, onChoose: at === chosen ? undefined : () => choose(at) }))}
      />
      <div class="spread">
        <button type="button" onClick={() => setState({ ...state, shows: isPlaying ? "start" : "playback" })}>
          {isPlaying ? "Stop" : "Play the selection"}
        </button>
        <span class="note">Keeps {kept.length > 0 ? formatTime(keptSeconds) : "nothing"}</span>
      </div>
    </>
  );
  return (
    <Editor preview={preview}>
      <JobForm {...props} submit="Trim" operation={operation}>
        <SelectField
          name="mode"
          label="Ranges"
          options={MODES}
          value={removes ? "remove" : "keep"}
          onChange={setMode}
        />
        <RangeList
          {...{ ranges, chosen }}
          onChoose={choose}
          onAdd={() => choose(ranges.length, withAnotherRange(ranges, durationSeconds))}
          onDelete={(at) => choose(at <= chosen ? Math.max(0, chosen - 1) : chosen, ranges.toSpliced(at, 1))}
        />
        <div class="fields" key={`${chosen}/${ranges.length}`}>
          <TimeField name="start" label="Start" value={start} endSeconds={durationSeconds} onChange={setStart} />
          <TimeField name="end" label="End" value={end} endSeconds={durationSeconds} clamps onChange={setEnd} />
        </div>
        {operation.type === "cut" && media.file.metadata?.variable_fps && (
          <Caution>Joining ranges makes this video's frame rate constant, so a cut may move by a frame.</Caution>
        )}
      </JobForm>
    </Editor>
  );
}
