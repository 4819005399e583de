import { useMemo, useState } from "preact/hooks";
import { formatName } from "../../schemas/format.ts";
import { type LoadedFile, useFile } from "../data/file-page.ts";
import { videoOf } from "../data/files.ts";
import { openFrames } from "../data/frame-times.ts";
import type { Media } from "../editors/editor.tsx";
import { editorsFor } from "../editors/editors.ts";
import { Caution, Heading, Problem, Unloaded } from "../parts/basics.tsx";

type Editor = ReturnType<typeof editorsFor>[number];

function shownVideoOf({ file, playback }: LoadedFile, { showsPublished }: Editor): Omit<Media, "frames"> {
  if (!showsPublished || !playback?.width) {
    const video = videoOf(file);
    return { ...video, size: { width: video.width, height: file.metadata?.height ?? 0 } };
  }
  const { width, height, duration_seconds: durationSeconds, job_id } = playback;
  return { file, width, durationSeconds, size: { width, height }, revisionJobId: job_id ?? "" };
}

/** The editor starts again when the video changes under it, because its times and sizes belong to the old one. */
function OpenEditor({ loaded, editor, onChange }: { loaded: LoadedFile; editor: Editor; onChange(): void }) {
  const video = shownVideoOf(loaded, editor);
  const key = video.revisionJobId ?? video.file.version;
  const [firstKey] = useState(key);
  const frames = useMemo(() => (video.width > 0 ? openFrames(video) : null), [key]);
  return (
    <>
      {key !== firstKey && <Caution>The video has changed, so the editor has started again with the new one.</Caution>}
      <editor.Component key={key} media={{ ...video, frames }} loaded={loaded} onChange={onChange} />
    </>
  );
}

export function EditPage({ id, name }: { id: string; name: string }) {
  const { value: loaded, error, reload } = useFile(id);
  if (!loaded) return <Unloaded error={error} />;
  const editor = editorsFor(loaded).find((candidate) => candidate.name === name);
  return (
    <>
      <a class="back" href={`#/files/${id}`}>
        ← {loaded.file.label}
      </a>
      <Heading title={formatName(name)} note={editor?.help} />
      <Problem message={editor ? error : "This file cannot be edited in that way."} />
      {editor && <OpenEditor loaded={loaded} editor={editor} onChange={reload} />}
    </>
  );
}
