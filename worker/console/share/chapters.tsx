import { KerfApiError } from "../../../cli/client/index.ts";
import { formatChapters, parseChapters } from "../../schemas/chapter-lines.ts";
import { kerf } from "../data/client.ts";
import { invalidField } from "../data/form-errors.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { ApiForm, Field, textOf } from "../parts/api-form.tsx";
import type { SectionProps } from "./section.tsx";

/** All the chapters share one control, so an error about one of them has to say which. */
function namingChapter(error: unknown): never {
  const [detail] = error instanceof KerfApiError ? error.details : [];
  const [, index, part] = /^chapters\[(\d+)\]\.(\w+)/.exec(detail?.field ?? "") ?? [];
  throw index ? invalidField("chapters", `chapter ${Number(index) + 1}, ${part}: ${detail?.message}`) : error;
}

export function Chapters({ playback: { file_id, chapters }, onChange }: SectionProps) {
  const text = formatChapters(chapters);
  return (
    <ApiForm
      submit="Save chapters"
      send={(api, data) => api.files.setChapters(file_id, parseChapters(textOf(data, "chapters"))).catch(namingChapter)}
      onDone={onChange}
      doneText="Saved the chapters"
      buttons={
        <ActionButton
          action={() => kerf.files.setChapters(file_id, null)}
          doneText="Saved the chapters"
          onChange={onChange}
        >
          Use the file's own
        </ActionButton>
      }
    >
      <Field
        name="chapters"
        label="A time and a title on each line"
        control={(attributes) => (
          <textarea
            {...attributes}
            key={text}
            rows={4}
            placeholder={"0:00 Opening\n1:30 Questions"}
            defaultValue={text}
          />
        )}
      />
      <p class="note" role="status">
        Viewers see {chapters.length === 1 ? "1 chapter" : `${chapters.length || "no"} chapters`}.
      </p>
    </ApiForm>
  );
}
