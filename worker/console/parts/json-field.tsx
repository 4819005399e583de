import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import { sentenceOf } from "../data/form-errors.ts";
import { jsonOrText } from "../data/typed-values.ts";
import { Field } from "./api-form.tsx";
import { type FileKind, FilePicker } from "./file-picker.tsx";

const NO_LIST = "must be a list in JSON, with double quotes around names and text";

/** One item on each line. */
export const textOfList = (items: unknown[]) => `[\n${items.map((item) => `  ${JSON.stringify(item)}`).join(",\n")}\n]`;

type Props = {
  name: string;
  label: string;
  hint?: string;
  text: string;
  /** Set if the items may name files. A picker then adds such an item. */
  fileKind?: FileKind;
  onChange(text: string): void;
};

/** A list that is typed as the API takes it. */
export function JsonField({ text, fileKind, onChange, ...field }: Props) {
  const area = useRef<HTMLTextAreaElement>(null);
  const [isTyping, setTyping] = useState(false);
  const items = text.trim() ? jsonOrText(text) : [];
  const isList = Array.isArray(items);
  useLayoutEffect(() => area.current?.setCustomValidity(isList ? "" : NO_LIST), [isList]);
  function add(file: StoredFile | undefined): void {
    if (file && isList) onChange(textOfList([...items, { file_id: file.id }]));
  }
  return (
    <div class="stack json">
      <Field
        {...field}
        value={text}
        problem={isList || isTyping ? undefined : sentenceOf(NO_LIST)}
        control={(attributes) => (
          <textarea
            {...attributes}
            ref={area}
            rows={Math.min(12, text.split("\n").length + 1)}
            spellcheck={false}
            autocapitalize="off"
            placeholder="A list in JSON"
            value={text}
            onInput={(event) => onChange(event.currentTarget.value)}
            onFocus={() => setTyping(true)}
            onBlur={() => setTyping(false)}
          />
        )}
      />
      {fileKind && (
        <FilePicker
          name={`add_to_${field.name}`}
          label={`Add a file to the ${field.name}`}
          emptyText="Choose a file"
          kind={fileKind}
          file={undefined}
          onChange={add}
        />
      )}
    </div>
  );
}
