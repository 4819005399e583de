import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Operation, StoredFile } from "../../../cli/client/types.ts";
import type { Size } from "../../../container/contract/geometry.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { ApiForm, Field } from "../parts/api-form.tsx";
import type { Children } from "../parts/basics.tsx";
import { jobOf, ReplaceCheckbox } from "../parts/operation-form.tsx";

/** A file that has been probed, with the facts that the editors need. Audio is 0 by 0. */
export type Media = { file: StoredFile; size: Size; durationSeconds: number; frameSeconds: number };
export type EditorProps = { media: Media; loaded: LoadedFile; onChange(): void };

export const backToFile = ({ file }: Media) => location.assign(`#/files/${file.id}`);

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

/** Runs one operation, and goes back to the file's page, which shows the job. */
export const JobForm = ({
  media,
  operation,
  submit,
  children,
}: Children & { media: Media; operation: Operation; submit: string }) => (
  <ApiForm
    submit={submit}
    fieldPrefix="operations[0]"
    send={(api, data) => api.jobs.create(jobOf(media.file.id, [operation], data))}
    onDone={() => backToFile(media)}
  >
    {children}
    <ReplaceCheckbox />
  </ApiForm>
);

type NumberProps = { name: string; label: string; value: number; onChange(value: number): void };

/** Follows the preview, apart from while it is being typed in. */
export function NumberField({ value, onChange, ...field }: NumberProps) {
  const [typed, setTyped] = useState<string | null>(null);
  function onInput({ currentTarget: { value: text } }: { currentTarget: HTMLInputElement }): void {
    setTyped(text);
    const number = Number(text.replace(",", "."));
    if (text.trim() && Number.isFinite(number)) onChange(number);
  }
  return (
    <Field
      {...field}
      control={(attributes) => (
        <input
          {...attributes}
          inputMode="decimal"
          autocomplete="off"
          value={typed ?? value}
          onInput={onInput}
          onBlur={() => setTyped(null)}
        />
      )}
    />
  );
}
