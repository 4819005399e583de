import type { FileChanges, StoredFile } from "../../../cli/client/types.ts";
import { invalidField } from "../data/form-errors.ts";
import { ApiForm, Field, TextField, textOf } from "./api-form.tsx";
import { Card } from "./basics.tsx";

function changesOf(data: FormData): FileChanges {
  const details = { title: textOf(data, "title"), description: textOf(data, "description") };
  try {
    return { ...details, user_metadata: JSON.parse(textOf(data, "user_metadata").trim() || "null") };
  } catch {
    throw invalidField("user_metadata", 'expected JSON, such as {"lesson": 12}');
  }
}

export function About({ file, onChange }: { file: StoredFile; onChange(): void }) {
  const json = Object.keys(file.user_metadata).length > 0 ? JSON.stringify(file.user_metadata) : "";
  return (
    <Card title="About">
      <ApiForm
        submit="Save"
        send={(api, data) => api.files.update(file.id, changesOf(data))}
        onDone={onChange}
        doneText="Saved"
      >
        <TextField name="title" label="Title" defaultValue={file.title ?? ""} placeholder={file.filename} />
        <Field
          name="description"
          label="Description"
          control={(attributes) => <textarea {...attributes} rows={2} defaultValue={file.description ?? ""} />}
        />
        <TextField
          name="user_metadata"
          label="Your own data, as JSON"
          defaultValue={json}
          placeholder='{"lesson": 12}'
        />
      </ApiForm>
    </Card>
  );
}
