import { useState } from "preact/hooks";
import { formatTime } from "../../schemas/format.ts";
import { FileViewer } from "../parts/file-viewer.tsx";
import { Editor, type EditorProps, JobForm, NumberField } from "./editor.tsx";
import { Filmstrip } from "./filmstrip.tsx";
import { Frame } from "./frame.tsx";

export function TrimEditor({ media, loaded, onChange }: EditorProps) {
  const { durationSeconds, frameSeconds, size } = media;
  const [{ start, end, shows }, setState] = useState({ start: 0, end: durationSeconds, shows: "start" });
  const setStart = (seconds: number) => setState((state) => ({ ...state, start: seconds, shows: "start" }));
  const setEnd = (seconds: number) => setState((state) => ({ ...state, end: seconds, shows: "end" }));
  // A cut moves forward to the start of a frame. This is the middle of the first or the last frame that is kept.
  const edge = Math.ceil((shows === "end" ? end : start) / frameSeconds - 0.001);
  const shownSeconds = (edge + (shows === "end" ? -0.5 : 0.5)) * frameSeconds;
  const isPlaying = shows === "playback";
  const preview = (
    <>
      {isPlaying && <FileViewer loaded={loaded} onChange={onChange} range={{ startSeconds: start, endSeconds: end }} />}
      {!isPlaying && size.width > 0 && <Frame media={media} seconds={shownSeconds} />}
      <Filmstrip
        media={media}
        handles={[
          { label: "Start", seconds: start, max: end - frameSeconds, onChange: setStart },
          { label: "End", seconds: end, min: start + frameSeconds, onChange: setEnd },
        ]}
      />
      <div class="spread">
        <button type="button" onClick={() => setState({ start, end, shows: isPlaying ? "start" : "playback" })}>
          {isPlaying ? "Stop" : "Play the selection"}
        </button>
        <span class="note">Keeps {formatTime(Math.max(0, end - start))}</span>
      </div>
    </>
  );
  return (
    <Editor preview={preview}>
      <JobForm media={media} submit="Trim" operation={{ type: "trim", start, end }}>
        <div class="fields">
          <NumberField name="start" label="Start, in seconds" value={start} onChange={setStart} />
          <NumberField name="end" label="End, in seconds" value={end} onChange={setEnd} />
        </div>
      </JobForm>
    </Editor>
  );
}
