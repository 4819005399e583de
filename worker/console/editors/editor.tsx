import type { ComponentChildren } from "preact";
import type { Job, Operation } from "../../../cli/client/types.ts";
import type { Size } from "../../../container/contract/geometry.ts";
import { kerf } from "../data/client.ts";
import type { LoadedFile } from "../data/file-page.ts";
import type { Video } from "../data/files.ts";
import type { Frames } from "../data/frame-times.ts";
import { showStarted, willReplace } from "../data/jobs.ts";
import { loadFirst } from "../data/use-loaded.ts";
import { ApiForm } from "../parts/api-form.tsx";
import { Caution, type Children } from "../parts/basics.tsx";
import { EditPreview } from "../parts/edit-preview.tsx";
import { jobOf, ReplaceCheckbox } from "../parts/operation-form.tsx";

/** What an editor shows. Audio is 0 by 0, and has no frames. */
export type Media = Video & { size: Size; frames: Frames | null };
export type EditorProps = { media: Media; loaded: LoadedFile; onChange(): void };

export const backToFile = ({ file }: Pick<Media, "file">) => location.assign(`#/files/${file.id}`);

/** The preview, and beside it the form. */
export const Editor = ({ preview, children }: Children & { preview: ComponentChildren }) => (
  <div class="columns">
    <section class="card stack" aria-label="Preview">
      {preview}
    </section>
    <section class="card settings" aria-label="Settings">
      {children}
    </section>
  </div>
);

const FIELD_PREFIX = "operations[0]";

type FormProps = Children & Omit<EditorProps, "media"> & { operation: Operation; submit: string; onQueued?(): unknown };

/** Runs one operation. Without `onQueued`, it then goes back to the file's page, which shows the job. */
export function JobForm({ loaded, onChange, onQueued, operation, submit, children }: FormProps) {
  const { id: file_id, version } = loaded.file;
  const isChanging = loaded.jobs.some(willReplace);

  /** A job reads the file as the jobs ahead of it leave it, and what the page knows of those may be seconds old. */
  async function check(): Promise<void> {
    const jobs: Job[] = [];
    // In this order, a job that moves on between two requests is still found.
    for (const status of ["queued", "processing"] as const)
      jobs.push(...(await loadFirst(Infinity, (page) => kerf.jobs.list({ file_id, status, ...page }))).data);
    if (!jobs.some(willReplace) && (await kerf.files.get(file_id)).version === version) return;
    onChange();
    throw new Error("Nothing was run, because the file is being replaced. The edit would have met other frames.");
  }
  function onDone(job: Job) {
    showStarted(job);
    return onQueued ? onQueued() : backToFile(loaded);
  }
  return (
    <ApiForm
      submit={submit}
      isDisabled={isChanging}
      buttons={<EditPreview file={loaded.file} transformsOf={() => [operation]} fieldPrefix={FIELD_PREFIX} />}
      fieldPrefix={FIELD_PREFIX}
      check={check}
      send={(api, data) => api.jobs.create(jobOf(file_id, [operation], data))}
      onDone={onDone}
    >
      {children}
      <ReplaceCheckbox />
      {isChanging && (
        <Caution>A job is about to replace this file. When it ends, you can edit the new version here.</Caution>
      )}
    </ApiForm>
  );
}
