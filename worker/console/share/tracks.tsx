import { useState } from "preact/hooks";
import type { StoredFile, Track, TrackChanges } from "../../../cli/client/types.ts";
import { formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { mayHaveSpeech } from "../data/files.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { ApiForm, Checkbox, TextField, textOf } from "../parts/api-form.tsx";
import { Item, Problem, Status } from "../parts/basics.tsx";
import { FilePicker } from "../parts/file-picker.tsx";
import type { SectionProps } from "./section.tsx";

const TrackFields = ({ track }: { track?: Track }) => (
  <>
    <div class="fields">
      <TextField name="language" label="Language" placeholder="en, pt-BR" defaultValue={track?.language ?? ""} />
      <TextField name="name" label="Name in the menu" defaultValue={track?.name} />
    </div>
    <Checkbox name="default" defaultChecked={track?.default}>
      Play it by default
    </Checkbox>
  </>
);

const changesOf = (data: FormData): TrackChanges => ({
  language: textOf(data, "language").trim() || undefined,
  name: textOf(data, "name").trim() || undefined,
  default: data.has("default"),
});

function TrackItem({ fileId, track, onChange }: { fileId: string; track: Track; onChange(): void }) {
  const { id, name, type, language, status, error, warnings } = track;
  const [isEditing, setEditing] = useState(false);
  function onSaved(): void {
    setEditing(false);
    onChange();
  }
  const below = (
    <>
      <Problem message={error?.message} />
      {warnings.length > 0 && <p class="note">{warnings.map(({ message }) => message).join(" ")}</p>}
      {isEditing && (
        <ApiForm
          submit="Save track"
          send={(api, data) => api.tracks.update(fileId, id, changesOf(data))}
          onDone={onSaved}
          doneText="Saved the track"
        >
          <TrackFields track={track} />
        </ApiForm>
      )}
    </>
  );
  const origin = track.generated && (track.automatic ? "Generated" : "Generated and corrected");
  const note = [formatName(type), language, origin, track.default && "Default"].filter(Boolean).join(" · ");
  return (
    <Item title={name} note={note} below={below}>
      <Status status={status} />
      <button type="button" aria-expanded={isEditing} onClick={() => setEditing(!isEditing)}>
        Edit
      </button>
      <ActionButton
        class="danger"
        question={`Remove the track ${name}?`}
        action={() => kerf.tracks.delete(fileId, id)}
        doneText="Removed the track"
        onChange={onChange}
      >
        Remove
      </ActionButton>
    </Item>
  );
}

export function Tracks({ loaded: { file, tracks }, onChange }: SectionProps) {
  const [source, setSource] = useState<StoredFile>();
  const type = source?.metadata?.kind === "subtitles" ? "subtitles" : "audio";
  function onAdded(): void {
    setSource(undefined);
    onChange();
  }
  return (
    <>
      <ul class="list">
        {tracks.map(
          (track) =>
            track.type !== "video" && <TrackItem key={track.id} fileId={file.id} track={track} onChange={onChange} />,
        )}
      </ul>
      {mayHaveSpeech(file) && !tracks.some(({ generated }) => generated) && (
        <ApiForm
          submit="Generate captions"
          isPlain
          send={(api) => api.tracks.create(file.id, { type: "subtitles", generate: true })}
          onDone={onChange}
          doneText="Generating the captions"
        >
          <p class="note">Generated captions come from the transcript, and follow its corrections.</p>
        </ApiForm>
      )}
      <FilePicker
        name="file_id"
        label="Add subtitles (SRT, WebVTT, ASS) or audio"
        emptyText="Choose from the library"
        kind="track"
        file={source}
        onChange={setSource}
      />
      {source && (
        <ApiForm
          submit={`Add ${type}`}
          send={(api, data) => api.tracks.create(file.id, { type, file_id: source.id, ...changesOf(data) })}
          onDone={onAdded}
          doneText="Added the track"
        >
          <TrackFields />
        </ApiForm>
      )}
    </>
  );
}
