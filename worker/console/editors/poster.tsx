import { useState } from "preact/hooks";
import { rounded } from "../../../container/contract/numbers.ts";
import { kerf } from "../data/client.ts";
import { useAction } from "../data/use-action.ts";
import { ApiForm } from "../parts/api-form.tsx";
import { Problem } from "../parts/basics.tsx";
import { backToFile, Editor, type EditorProps, NumberField } from "./editor.tsx";
import { Filmstrip } from "./filmstrip.tsx";
import { Frame } from "./frame.tsx";

export function PosterEditor({ media }: EditorProps) {
  const { id, poster_time } = media.file;
  const [seconds, setSeconds] = useState(poster_time ?? rounded(media.durationSeconds / 2, 3));
  const action = useAction(() => backToFile(media));
  const reset = poster_time !== null && (
    <button type="button" onClick={() => action.run(() => kerf.files.update(id, { poster_time: null }))}>
      Let Kerf choose
    </button>
  );
  const preview = (
    <>
      <Frame media={media} seconds={seconds} />
      <Filmstrip media={media} handles={[{ label: "Poster frame", seconds, onChange: setSeconds }]} />
    </>
  );
  return (
    <Editor preview={preview}>
      <ApiForm
        submit="Use this frame"
        buttons={reset}
        send={(api) => api.files.update(id, { poster_time: seconds })}
        onDone={() => backToFile(media)}
      >
        <NumberField name="poster_time" label="Time, in seconds" value={seconds} onChange={setSeconds} />
        <Problem message={action.error} />
      </ApiForm>
    </Editor>
  );
}
