import type { ComponentChildren } from "preact";
import type { Client } from "../../../cli/client/index.ts";
import type { Operation, PublishOperation, StoredFile } from "../../../cli/client/types.ts";
import { formatName } from "../../schemas/format.ts";
import { isTimeline } from "../data/files.ts";
import { ApiForm, Checkbox, SelectField, textOf } from "../parts/api-form.tsx";
import type { Children } from "../parts/basics.tsx";

type Access = Pick<PublishOperation, "public" | "replaces">;

type Props = Children & {
  file: StoredFile;
  /** The form offers to repeat these edits, and starts from these settings. */
  edits: Operation[];
  settings: PublishOperation;
  accessOf(data: FormData): Access | Promise<Access>;
  submit: string;
  isDisabled?: boolean;
  isPlain?: boolean;
  buttons?: ComponentChildren;
  onDone(): unknown;
  doneText?: string;
};

const RESOLUTIONS = ["2160p", "1440p", "1080p", "720p", "480p", "360p"];

function EncodingFields({ max_resolution = "", variants, on_demand }: PublishOperation) {
  const sizes = [...new Set([...RESOLUTIONS, max_resolution])].filter(Boolean);
  const unset = variants ? "The same renditions as now" : "Default (1080p)";
  return (
    <details>
      <summary>Encoding settings</summary>
      <div class="stack">
        <SelectField
          name="max_resolution"
          label="Largest resolution"
          options={[["", unset], ...sizes.map((size): [string, string] => [size, size])]}
          defaultValue={max_resolution}
        />
        <Checkbox name="on_demand" defaultChecked={on_demand}>
          Encode only what someone watches
        </Checkbox>
      </div>
    </details>
  );
}

/** Publishes a file: for the first time, again, or in place of another. */
export function PublishForm({ file, edits, settings, accessOf, children, ...form }: Props) {
  // A timeline's file has nothing to publish but its edits.
  const needsEdits = isTimeline(file);
  async function send(api: Client, data: FormData) {
    const max_resolution = textOf(data, "max_resolution") || undefined;
    const publish: PublishOperation = {
      ...settings,
      ...(await accessOf(data)),
      max_resolution,
      variants: max_resolution ? undefined : settings.variants,
      captions: data.has("captions") || undefined,
      on_demand: data.has("on_demand") || undefined,
    };
    return api.jobs.create({
      file_id: file.id,
      operations: [...(needsEdits || data.has("keeps_edits") ? edits : []), publish],
    });
  }
  // The fields start afresh when another revision is shown.
  return (
    <ApiForm key={JSON.stringify([edits, settings])} {...form} send={send}>
      {children}
      {edits.length > 0 && !needsEdits && (
        <Checkbox name="keeps_edits" defaultChecked>
          Keep the edits: {edits.map(({ type }) => formatName(type)).join(" → ")}
        </Checkbox>
      )}
      <EncodingFields {...settings} />
    </ApiForm>
  );
}
