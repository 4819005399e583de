import { kerf } from "../data/client.ts";
import { downloadFiles } from "../data/downloads.ts";
import { countOfFiles, deleteFiles, loadFiles } from "../data/files.ts";
import { announce } from "../data/notices.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "./action-button.tsx";
import { ApiForm, textOf } from "./api-form.tsx";
import { Problem } from "./basics.tsx";

const loadChoices = async () => ({
  profile: (await kerf.profiles.list()).data,
  workflow: (await kerf.workflows.list()).data,
});

type Props = {
  ids: string[];
  /** How many of the files have no tile on the page. */
  unseenCount: number;
  onSelectAll(): Promise<void>;
  onClear(): void;
  /** Called when some of the files may have been deleted. */
  onChange(): Promise<unknown>;
};

/** Downloads or deletes the selected files, or runs a profile or a workflow on them. */
export function SelectionBar({ ids, unseenCount, onSelectAll, onClear, onChange }: Props) {
  const { value: choices, error } = useLoaded("choices", loadChoices);
  const unseen = unseenCount > 0 ? `, ${unseenCount} not shown here` : "";
  async function remove(): Promise<void> {
    const files = [...(await loadFiles(ids)).values()];
    const subject = files.length === 1 ? files[0]?.label : countOfFiles(files.length) + unseen;
    if (files.length > 0 && !confirm(`Delete ${subject}? This cannot be undone.`)) return;
    await deleteFiles(files);
    announce(`Deleted ${countOfFiles(ids.length)}`);
  }
  return (
    <section class="card selection-bar" aria-label="Selected files">
      <div class="row">
        <span>
          <span class="title">{ids.length} selected</span>
          <span class="note">{unseen}</span>
        </span>
        <ActionButton class="quiet" action={onSelectAll}>
          All
        </ActionButton>
        <button type="button" class="quiet" onClick={onClear}>
          None
        </button>
      </div>
      <div class="row">
        <ActionButton action={() => downloadFiles(ids)}>Download</ActionButton>
        <ActionButton class="danger" action={remove} onChange={onChange}>
          Delete
        </ActionButton>
      </div>
      <ApiForm
        submit="Run"
        isDisabled={!choices}
        send={(api, data) => {
          const [kind = "", name] = textOf(data, "work").split("/");
          return api.batches.create({ file_ids: ids, [kind]: name });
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
      <Problem message={error} />
    </section>
  );
}
