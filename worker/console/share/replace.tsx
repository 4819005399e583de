import { useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import { recipeOf } from "../data/revision.ts";
import { FilePicker } from "../parts/file-picker.tsx";
import { PublishForm } from "./publish-form.tsx";
import type { SectionProps } from "./section.tsx";

/** Moves the publication to another file, and opens that file's page. */
export function Replace({ playback }: SectionProps) {
  const [file, setFile] = useState<StoredFile>();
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
          fileId={file.id}
          {...recipeOf(playback)}
          accessOf={() => ({ replaces: playback.playback_id })}
          submit="Replace"
          onDone={() => location.assign(`#/files/${file.id}`)}
          doneText="The links will show this file as soon as it can play"
        />
      )}
    </>
  );
}
