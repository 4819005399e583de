import { useState } from "preact/hooks";
import { rounded } from "../../../container/contract/numbers.ts";
import { kerf } from "../data/client.ts";
import { willReplace } from "../data/jobs.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { ApiForm } from "../parts/api-form.tsx";
import { Caution } from "../parts/basics.tsx";
import { backToFile, Editor, type EditorProps } from "./editor.tsx";
import { Filmstrip } from "./filmstrip.tsx";
import { Frame } from "./frame.tsx";
import { TimeField } from "./number-field.tsx";

export function PosterEditor({ media, loaded }: EditorProps) {
  const { id, poster_time } = media.file;
  const { durationSeconds, revisionJobId } = media;
  const [seconds, setSeconds] = useState(Math.min(poster_time ?? rounded(durationSeconds / 2, 3), durationSeconds));
  const reset = poster_time !== null && (
    <ActionButton
      action={() => kerf.files.update(id, { poster_time: null }).then(() => backToFile(media))}
      doneText="Kerf now chooses the poster"
    >
      Let Kerf choose
    </ActionButton>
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
        doneText="Saved the poster"
      >
        {revisionJobId !== undefined && <p class="note">This is the published video, as viewers see it.</p>}
        <TimeField name="poster_time" label="Time" value={seconds} endSeconds={durationSeconds} onChange={setSeconds} />
        {revisionJobId === undefined && loaded.jobs.some(willReplace) && (
          <Caution>
            A job is about to replace this file. The poster will be the new version's frame at this time.
          </Caution>
        )}
      </ApiForm>
    </Editor>
  );
}
