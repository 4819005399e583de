import { formatName } from "../../schemas/format.ts";
import { useFile } from "../data/file-page.ts";
import { editorsFor } from "../editors/editors.ts";
import { Heading, Problem } from "../parts/basics.tsx";

/** What an arrow key moves by in audio, which has no frames. */
const AUDIO_STEP_SECONDS = 0.1;

export function EditPage({ id, name }: { id: string; name: string }) {
  const { value: loaded, error, reload } = useFile(id);
  if (!loaded) return <Problem message={error} />;
  const { file } = loaded;
  const editor = editorsFor(file).find((candidate) => candidate.name === name);
  if (!editor || !file.metadata) return <Problem message="This file cannot be edited in that way." />;
  const { width, height, duration_seconds, fps } = file.metadata;
  const media = {
    file,
    size: { width: width ?? 0, height: height ?? 0 },
    durationSeconds: duration_seconds,
    frameSeconds: fps ? 1 / fps : AUDIO_STEP_SECONDS,
  };
  return (
    <>
      <a class="back" href={`#/files/${id}`}>
        ← {file.label}
      </a>
      <Heading title={formatName(name)} note={editor.help} />
      <editor.Component key={file.version} media={media} loaded={loaded} onChange={reload} />
    </>
  );
}
