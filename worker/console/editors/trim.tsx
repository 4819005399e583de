import { useState } from "preact/hooks";
import { formatTime } from "../../schemas/format.ts";
import { useDebounced } from "../data/use-debounced.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Problem } from "../parts/basics.tsx";
import { FileViewer } from "../parts/file-viewer.tsx";
import { Editor, type EditorProps, JobForm, type Media } from "./editor.tsx";
import { Filmstrip } from "./filmstrip.tsx";
import { Frame } from "./frame.tsx";
import { TimeField } from "./number-field.tsx";

const MIN_KEPT_SECONDS = 0.001;

/** The frames that a trim keeps. They are looked up when the handles rest, and until then `isPending` is set. */
function useKeptFrames({ frames }: Media, start: number, end: number) {
  const [from, to] = [useDebounced(start), useDebounced(end)];
  const { value, error } = useLoaded(`${from}/${to}`, async () => ({ from, to, kept: await frames?.keptBy(from, to) }));
  return { kept: value?.kept, error, isPending: value?.from !== start || value.to !== end };
}

export function TrimEditor(props: EditorProps) {
  const { media, loaded, onChange } = props;
  const { durationSeconds } = media;
  const [{ start, end, shows }, setState] = useState({ start: 0, end: durationSeconds, shows: "start" });
  const setStart = (seconds: number) => setState((state) => ({ ...state, start: seconds, shows: "start" }));
  const setEnd = (seconds: number) => setState((state) => ({ ...state, end: seconds, shows: "end" }));
  const { kept, error, isPending } = useKeptFrames(media, start, end);
  const keptSeconds = kept && !isPending ? kept.seconds : end - start;
  const isPlaying = shows === "playback";
  const preview = (
    <>
      {isPlaying && <FileViewer loaded={loaded} onChange={onChange} range={{ startSeconds: start, endSeconds: end }} />}
      {!isPlaying && media.frames && (
        <Frame media={media} seconds={kept?.[shows === "end" ? "last" : "first"] ?? 0} isPending={isPending} />
      )}
      <Problem message={error} />
      <Filmstrip
        media={media}
        active={shows === "end" ? 1 : 0}
        handles={[
          { label: "Start", seconds: start, max: end - MIN_KEPT_SECONDS, onChange: setStart },
          { label: "End", seconds: end, min: Math.min(start + MIN_KEPT_SECONDS, durationSeconds), onChange: setEnd },
        ]}
      />
      <div class="spread">
        <button type="button" onClick={() => setState({ start, end, shows: isPlaying ? "start" : "playback" })}>
          {isPlaying ? "Stop" : "Play the selection"}
        </button>
        <span class="note">Keeps {end > start ? formatTime(keptSeconds) : "nothing"}</span>
      </div>
    </>
  );
  return (
    <Editor preview={preview}>
      <JobForm {...props} submit="Trim" operation={{ type: "trim", start, end }}>
        <div class="fields">
          <TimeField name="start" label="Start" value={start} endSeconds={durationSeconds} onChange={setStart} />
          <TimeField name="end" label="End" value={end} endSeconds={durationSeconds} clamps onChange={setEnd} />
        </div>
      </JobForm>
    </Editor>
  );
}
