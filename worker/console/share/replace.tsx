import { useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import { isTimeline } from "../data/files.ts";
import { recipeOf } from "../data/revision.ts";
import { FilePicker } from "../parts/file-picker.tsx";
import { PublishForm } from "./publish-form.tsx";
import type { SectionProps } from "./section.tsx";

/** Moves the publication to another file, and opens that file's page. */
export function Replace({ loaded, playback }: SectionProps) {
  const [file, setFile] = useState<StoredFile>();
  const { edits, settings } = recipeOf(playback);
  return (
    <>
      <p class="note">The links then show the other file. They keep their access, added tracks, chapters and views.</p>
      <FilePicker
        name="file_id"
        label="New file"
        emptyText="Choose from the library"
        kind={playback.width > 0 ? "video" : "audio"}
        isUnpublished
        file={file}
        onChange={setFile}
      />
      {file && (
        <PublishForm
          file={file}
          // A timeline's edits name their own clips, and would leave the new file out.
          edits={isTimeline(loaded.file) ? [] : edits}
          settings={settings}
          accessOf={() => ({ replaces: playback.playback_id })}
          submit="Replace"
          onDone={() => location.assign(`#/files/${file.id}`)}
          doneText="The links will show this file as soon as it can play"
        />
      )}
    </>
  );
}
