import { useEffect, useState } from "preact/hooks";
import type { Operation, StoredFile } from "../../../cli/client/types.ts";
import { formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { labelOfField } from "../data/form-errors.ts";
import { ApiForm, Checkbox, SelectField, TextField, textOf } from "./api-form.tsx";
import { Card } from "./basics.tsx";

// The form is generated from the OpenAPI document, so a new operation or field appears here automatically.

type Field = { type?: string; enum?: (string | number)[]; default?: unknown; description?: string; anyOf?: Field[] };
type OperationSchema = { description: string; properties: Record<string, Field> };
type Spec = {
  components: { schemas: { JobRequest: { properties: { operations: { items: { oneOf: OperationSchema[] } } } } } };
};

const typeOf = (schema: OperationSchema) => `${schema.properties.type?.enum?.[0]}`;
const isFileField = (name: string) => /file_ids?$/.test(name);
/** The form omits lists, such as a package's variants, and a field that only goes with one. The API can set those. */
const fieldsOf = (schema: OperationSchema) =>
  Object.entries(schema.properties).filter(
    ([name, field]) => name !== "type" && name !== "allow_no_referrer" && (field.type !== "array" || isFileField(name)),
  );

function valueFrom(data: FormData, name: string, field: Field): unknown {
  const text = textOf(data, name);
  if (text === "") return undefined;
  if (field.type === "boolean") return true;
  if (field.type === "array") return data.getAll(name);
  return field.type !== "string" && !Number.isNaN(Number(text)) ? Number(text) : text;
}

/** The API compresses to H.265 by default, which many browsers cannot play. */
const COMPRESS_CODECS: [string, string][] = [
  ["h264", "H.264: plays everywhere"],
  ["h265", "H.265: smaller"],
  ["av1", "AV1: smallest, and slow"],
];

function Input({ type, name, field, files }: { type: string; name: string; field: Field; files: StoredFile[] }) {
  const common = { name, label: labelOfField(name), title: field.description };
  if (field.type === "boolean")
    return (
      <Checkbox name={name} title={field.description}>
        {common.label}
      </Checkbox>
    );
  if (type === "compress" && name === "codec")
    return <SelectField name={name} label="Codec" options={COMPRESS_CODECS} />;
  const fallback = field.default === undefined ? "" : `${field.default}`;
  const choices = isFileField(name)
    ? files.map(({ id, label }): [string, string] => [id, label])
    : field.enum?.map((value): [string, string] => [`${value}`, `${value}`]);
  if (!choices) return <TextField {...common} placeholder={fallback || (name === "resolution" ? "720p" : "")} />;
  const first = fallback || (isFileField(name) ? "None" : "Default");
  return <SelectField {...common} options={[["", first], ...choices.filter(([value]) => value !== fallback)]} />;
}

export const ReplaceCheckbox = () => (
  <Checkbox name="replace">Replace this file, keeping the old version for a time</Checkbox>
);

/** The job for a form that has a `ReplaceCheckbox`. */
export const jobOf = (fileId: string, operations: Operation[], data: FormData) => ({
  file_id: fileId,
  operations,
  ...(data.has("replace") && { mode: "replace" as const }),
});

export function OperationForm({ fileId, onQueued }: { fileId: string; onQueued(): void }) {
  const [schemas, setSchemas] = useState<OperationSchema[]>([]);
  const [files, setFiles] = useState<StoredFile[]>([]);
  const [type, setType] = useState("compress");
  const [steps, setSteps] = useState<Operation[]>([]);
  useEffect(() => {
    void kerf
      .request<Spec>("GET", "/api/docs/spec")
      .then((spec) => setSchemas(spec.components.schemas.JobRequest.properties.operations.items.oneOf));
    void kerf.files.list({ include_assets: false, limit: 200 }).then((page) => setFiles(page.data));
  }, []);

  const types = [...new Set(["compress", ...schemas.map(typeOf)])];
  const schema = schemas.find((candidate) => typeOf(candidate) === type);
  const fields = schema ? fieldsOf(schema) : [];
  // The API checks the values.
  const stepFrom = (data: FormData) =>
    ({ type, ...Object.fromEntries(fields.map(([name, field]) => [name, valueFrom(data, name, field)])) }) as Operation;
  const addStep = (
    <button
      type="button"
      onClick={({ currentTarget: { form } }) => form && setSteps([...steps, stepFrom(new FormData(form))])}
    >
      Add another step
    </button>
  );
  function onDone(): void {
    setSteps([]);
    onQueued();
  }

  return (
    <Card title="Run an operation">
      <ApiForm
        submit="Run"
        isDisabled={!schema}
        buttons={addStep}
        fieldPrefix={`operations[${steps.length}]`}
        send={(api, data) => api.jobs.create(jobOf(fileId, [...steps, stepFrom(data)], data))}
        onDone={onDone}
      >
        {steps.length > 0 && (
          <p class="spread note">
            First: {steps.map((step) => formatName(step.type)).join(" → ")}
            <button type="button" class="quiet" onClick={() => setSteps([])}>
              Clear
            </button>
          </p>
        )}
        <SelectField
          name="type"
          label="Operation"
          hint={schema?.description}
          options={types.map((name) => [name, formatName(name)])}
          onChange={setType}
        />
        <div class="fields" key={`${type}${steps.length}`}>
          {fields.map(([name, field]) => (
            <Input key={name} type={type} name={name} field={field} files={files} />
          ))}
        </div>
        <ReplaceCheckbox />
      </ApiForm>
    </Card>
  );
}
