import { kerf } from "../data/client.ts";
import { onSubmit, useAction } from "../data/use-action.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Problem } from "./basics.tsx";

const loadChoices = async () => ({
  profile: (await kerf.profiles.list()).data,
  workflow: (await kerf.workflows.list()).data,
});

type Props = { fileIds: string[]; onSelectAll(): void; onClear(): void };

/** Runs a profile or a workflow on the selected files, and goes to the batch's page. */
export function RunBar({ fileIds, onSelectAll, onClear }: Props) {
  const { value, error } = useLoaded("choices", loadChoices);
  const action = useAction();
  const run = onSubmit((data) =>
    action.run(async () => {
      const [kind = "", name] = `${data.get("work")}`.split("/");
      const batch = await kerf.batches.create({ file_ids: fileIds, [kind]: name });
      location.hash = `#/batches/${batch.id}`;
    }),
  );
  return (
    <form class="card run-bar stack" onSubmit={run} aria-label="Run on the selected files">
      <div class="row wrap">
        <span class="title">{fileIds.length} selected</span>
        <button type="button" class="quiet" onClick={onSelectAll}>
          All
        </button>
        <button type="button" class="quiet" onClick={onClear}>
          None
        </button>
        <select name="work" class="grow" aria-label="Profile or workflow">
          {Object.entries(value ?? {}).map(([kind, choices]) => (
            <optgroup key={kind} label={kind === "profile" ? "Profiles" : "Workflows"}>
              {choices.map(({ name, description }) => (
                <option key={name} value={`${kind}/${name}`}>
                  {description ? `${name}: ${description}` : name}
                </option>
              ))}
            </optgroup>
          ))}
        </select>
        <button type="submit" class="primary" disabled={action.isRunning || !value}>
          Run
        </button>
      </div>
      <Problem message={action.error ?? error} />
    </form>
  );
}
