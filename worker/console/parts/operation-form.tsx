import { useEffect, useState } from "preact/hooks";
import type { PresentedFile } from "../../schemas/file.ts";
import { formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { onSubmit, useAction } from "../data/use-action.ts";
import { Card, Problem } from "./basics.tsx";

// The form is generated from the OpenAPI document, so a new operation or field appears here automatically.

type Field = { type?: string; enum?: (string | number)[]; default?: unknown; description?: string; anyOf?: Field[] };
type OperationSchema = { description: string; properties: Record<string, Field> };
type Spec = {
  components: { schemas: { JobRequest: { properties: { operations: { items: { oneOf: OperationSchema[] } } } } } };
};
type Step = Record<string, unknown> & { type: string };

const typeOf = (schema: OperationSchema) => `${schema.properties.type?.enum?.[0]}`;
const isFileField = (name: string) => /file_ids?$/.test(name);
/** The form omits lists, such as a package's variants, and a field that only goes with one. The API can set those. */
const fieldsOf = (schema: OperationSchema) =>
  Object.entries(schema.properties).filter(
    ([name, field]) => name !== "type" && name !== "allow_no_referrer" && (field.type !== "array" || isFileField(name)),
  );

function valueFrom(data: FormData, name: string, field: Field): unknown {
  const text = `${data.get(name) ?? ""}`;
  if (text === "") return undefined;
  if (field.type === "boolean") return true;
  if (field.type === "array") return data.getAll(name);
  return field.type !== "string" && !Number.isNaN(Number(text)) ? Number(text) : text;
}

function Input({ name, field, files }: { name: string; field: Field; files: PresentedFile[] }) {
  const label = formatName(name.replace(/_ids?$/, ""));
  if (field.type === "boolean")
    return (
      <label class="check" title={field.description}>
        <input type="checkbox" name={name} /> {label}
      </label>
    );
  const fallback = field.default === undefined ? "" : `${field.default}`;
  const choices = isFileField(name)
    ? files.map(({ id, filename }) => [id, filename])
    : field.enum?.map((value) => [`${value}`, `${value}`]);
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: either branch is the control
    <label title={field.description}>
      {label}
      {choices ? (
        <select name={name}>
          <option value="">{fallback || (isFileField(name) ? "None" : "Default")}</option>
          {choices
            .filter(([value]) => value !== fallback)
            .map(([value, text]) => (
              <option key={value} value={value}>
                {text}
              </option>
            ))}
        </select>
      ) : (
        <input name={name} placeholder={fallback || (name === "resolution" ? "720p" : "")} autocomplete="off" />
      )}
    </label>
  );
}

export function OperationForm({ fileId, onQueued }: { fileId: string; onQueued(): void }) {
  const [schemas, setSchemas] = useState<OperationSchema[]>([]);
  const [files, setFiles] = useState<PresentedFile[]>([]);
  const [type, setType] = useState("compress");
  const [steps, setSteps] = useState<Step[]>([]);
  const action = useAction(() => {
    setSteps([]);
    onQueued();
  });
  useEffect(() => {
    void kerf
      .request<Spec>("GET", "/api/docs/spec")
      .then((spec) => setSchemas(spec.components.schemas.JobRequest.properties.operations.items.oneOf));
    void kerf.files.list({ parent_id: "none", limit: 200 }).then((page) => setFiles(page.data));
  }, []);

  const schema = schemas.find((candidate) => typeOf(candidate) === type);
  const fields = schema ? fieldsOf(schema) : [];
  const stepFrom = (data: FormData): Step => ({
    type,
    ...Object.fromEntries(fields.map(([name, field]) => [name, valueFrom(data, name, field)])),
  });
  const run = onSubmit((data) =>
    action.run(() =>
      kerf.request("POST", "/api/v1/jobs", {
        body: {
          file_id: fileId,
          operations: [...steps, stepFrom(data)],
          mode: data.has("replace") ? "replace" : "new",
        },
      }),
    ),
  );

  return (
    <Card title="Run an operation">
      <form class="stack" onSubmit={run}>
        {steps.length > 0 && (
          <p class="spread note">
            First: {steps.map((step) => formatName(step.type)).join(" → ")}
            <button type="button" class="quiet" onClick={() => setSteps([])}>
              Clear
            </button>
          </p>
        )}
        <label>
          Operation
          <select value={type} onChange={(event) => setType(event.currentTarget.value)}>
            {schemas.map(typeOf).map((name) => (
              <option key={name} value={name}>
                {formatName(name)}
              </option>
            ))}
          </select>
        </label>
        <p class="note">{schema?.description}</p>
        <div class="fields" key={`${type}${steps.length}`}>
          {fields.map(([name, field]) => (
            <Input key={name} name={name} field={field} files={files} />
          ))}
        </div>
        <label class="check">
          <input type="checkbox" name="replace" /> Replace this file, keeping the old version for a time
        </label>
        <Problem message={action.error} />
        <div class="row">
          <button type="submit" class="primary" disabled={action.isRunning}>
            Run
          </button>
          <button
            type="button"
            onClick={({ currentTarget: { form } }) => form && setSteps([...steps, stepFrom(new FormData(form))])}
          >
            Add another step
          </button>
        </div>
      </form>
    </Card>
  );
}
