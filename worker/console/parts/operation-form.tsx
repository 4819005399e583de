import { useRef, useState } from "preact/hooks";
import type { Job, Operation, StoredFile } from "../../../cli/client/types.ts";
import { formatName } from "../../schemas/format.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { showStarted, willReplace } from "../data/jobs.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { ApiForm, Checkbox, SelectField } from "./api-form.tsx";
import { Card, Caution, Problem } from "./basics.tsx";
import { EditPreview } from "./edit-preview.tsx";
import { loadOperationSchemas, OperationFields, operationFrom, typeOf } from "./operation-fields.tsx";

export const ReplaceCheckbox = () => (
  <Checkbox name="replace">Replace this file, keeping the old version for a time</Checkbox>
);

/** The job for a form that has a `ReplaceCheckbox`. */
export const jobOf = (fileId: string, operations: Operation[], data: FormData) => ({
  file_id: fileId,
  operations,
  ...(data.has("replace") && { mode: "replace" as const }),
});

/** `steps` come before the operation that the fields show, and those start from `initial`. */
type Draft = { steps: Operation[]; type: string; initial?: Operation };

export function OperationForm({ loaded: { file, jobs }, onQueued }: { loaded: LoadedFile; onQueued(): void }) {
  const { value: schemas = [], error } = useLoaded("operations", loadOperationSchemas);
  const [{ steps, type, initial }, setDraft] = useState<Draft>({ steps: [], type: "compress" });
  const chosenFiles = useRef(new Map<string, StoredFile>()).current;
  const types = [...new Set(["compress", ...schemas.map(typeOf)])];
  const schema = schemas.find((candidate) => typeOf(candidate) === type);
  const withShown = (data: FormData) => (schema ? [...steps, operationFrom(schema, data)] : steps);
  const isTransform = (step: { type: string }) =>
    schemas.some((candidate) => typeOf(candidate) === step.type && candidate["x-role"] === "transform");

  /** A double click is one press. */
  const onPress =
    (act: (form: HTMLFormElement) => void) => (event: MouseEvent & { currentTarget: HTMLButtonElement }) =>
      event.detail < 2 && event.currentTarget.form && act(event.currentTarget.form);
  const addStep = onPress((form) => setDraft({ steps: withShown(new FormData(form)), type }));
  const removeStep = onPress(() => {
    const previous = steps.at(-1);
    if (previous) setDraft({ steps: steps.slice(0, -1), type: previous.type, initial: previous });
  });
  function onDone(job: Job) {
    if (steps.length > 0) setDraft({ steps: [], type });
    showStarted(job);
    return onQueued();
  }

  return (
    <Card title="Run an operation">
      <ApiForm
        submit="Run"
        isDisabled={!schema}
        buttons={
          <>
            <button type="button" disabled={!schema} onClick={addStep}>
              Add another step
            </button>
            {[...steps, { type }].some(isTransform) && (
              <EditPreview
                file={file}
                transformsOf={(data) => withShown(data).filter(isTransform)}
                fieldPrefix={`operations[${steps.filter(isTransform).length}]`}
              />
            )}
          </>
        }
        fieldPrefix={`operations[${steps.length}]`}
        send={(api, data) => api.jobs.create(jobOf(file.id, withShown(data), data))}
        onDone={onDone}
      >
        {steps.length > 0 && (
          <p class="spread note">
            First: {steps.map((step) => formatName(step.type)).join(" → ")}
            <button type="button" onClick={removeStep}>
              Remove this step
            </button>
          </p>
        )}
        <SelectField
          name="type"
          label="Operation"
          hint={schema?.description}
          options={types.map((name) => [name, formatName(name)])}
          value={type}
          onChange={(chosen) => setDraft({ steps, type: chosen })}
        />
        <Problem message={error} />
        {schema && <OperationFields key={`${type}${steps.length}`} {...{ schema, initial, chosenFiles }} />}
        <ReplaceCheckbox />
        {jobs.some(willReplace) && (
          <Caution>A job is about to replace this file. What you run now will work on that job's result.</Caution>
        )}
      </ApiForm>
    </Card>
  );
}
