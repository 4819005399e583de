import type { StoredFile } from "../../../cli/client/types.ts";
import { kerf } from "../data/client.ts";
import { deleteFiles, downloadFiles } from "../data/files.ts";
import { useAction } from "../data/use-action.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { ApiForm, textOf } from "./api-form.tsx";
import { Problem } from "./basics.tsx";

const loadChoices = async () => ({
  profile: (await kerf.profiles.list()).data,
  workflow: (await kerf.workflows.list()).data,
});

type Props = { files: StoredFile[]; onSelectAll(): void; onClear(): void; onChange(): void };

/** Downloads or deletes the selected files, or runs a profile or a workflow on them. */
export function SelectionBar({ files, onSelectAll, onClear, onChange }: Props) {
  const { value: choices, error } = useLoaded("choices", loadChoices);
  const action = useAction();
  // A package is a folder of many files, which a browser cannot download.
  const downloadable = files.filter(({ metadata, status }) => metadata?.kind !== "package" && status !== "fetching");
  const remove = () =>
    confirm(`Delete ${files.length === 1 ? files[0]?.label : `${files.length} files`}? This cannot be undone.`) &&
    action.run(() => deleteFiles(files).finally(onChange));
  return (
    <section class="card selection-bar" aria-label="Selected files">
      <div class="row">
        <span class="title">{files.length} selected</span>
        <button type="button" class="quiet" onClick={onSelectAll}>
          All
        </button>
        <button type="button" class="quiet" onClick={onClear}>
          None
        </button>
      </div>
      <div class="row">
        <button
          type="button"
          disabled={action.isRunning || downloadable.length === 0}
          onClick={() => action.run(() => downloadFiles(downloadable))}
        >
          Download
        </button>
        <button type="button" class="danger" disabled={action.isRunning} onClick={remove}>
          Delete
        </button>
      </div>
      <ApiForm
        submit="Run"
        isDisabled={!choices}
        send={(api, data) => {
          const [kind = "", name] = textOf(data, "work").split("/");
          return api.batches.create({ file_ids: files.map(({ id }) => id), [kind]: name });
        }}
        onDone={({ id }) => location.assign(`#/batches/${id}`)}
      >
        <select name="work" aria-label="Profile or workflow">
          {Object.entries(choices ?? {}).map(([kind, named]) => (
            <optgroup key={kind} label={kind === "profile" ? "Profiles" : "Workflows"}>
              {named.map(({ name, description }) => (
                <option key={name} value={`${kind}/${name}`}>
                  {description ? `${name}: ${description}` : name}
                </option>
              ))}
            </optgroup>
          ))}
        </select>
      </ApiForm>
      <Problem message={action.error ?? error} />
    </section>
  );
}
