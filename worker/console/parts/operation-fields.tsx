import { useState } from "preact/hooks";
import type { Operation, StoredFile } from "../../../cli/client/types.ts";
import { PRESETS } from "../../../container/contract/presets.ts";
import { formatCodec, formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { labelOfField } from "../data/form-errors.ts";
import { numberOrText } from "../data/typed-values.ts";
import { Checkbox, SelectField, TextField, textOf } from "./api-form.tsx";
import { type FileKind, FilePicker } from "./file-picker.tsx";

// The fields are generated from the OpenAPI document, so a new operation or field appears here automatically.

type Field = {
  type?: string;
  enum?: (string | number)[];
  default?: unknown;
  description?: string;
  items?: Field;
  properties?: Record<string, Field>;
};
export type OperationSchema = { description: string; required: string[]; properties: Record<string, Field> };
type Spec = {
  components: { schemas: { JobRequest: { properties: { operations: { items: { oneOf: OperationSchema[] } } } } } };
};
type Options = [value: string, text: string][];

let schemas: OperationSchema[] | undefined;

/** An operation that needs a field which the form omits, as a timeline needs its clips, is not offered. */
export async function loadOperationSchemas(): Promise<OperationSchema[]> {
  if (schemas) return schemas;
  const { JobRequest } = (await kerf.request<Spec>("GET", "/api/docs/spec")).components.schemas;
  schemas = JobRequest.properties.operations.items.oneOf.filter((schema) =>
    schema.required.every((name) => name === "type" || fieldsOf(schema).some(([shown]) => shown === name)),
  );
  return schemas;
}

export const typeOf = (schema: OperationSchema) => `${schema.properties.type?.enum?.[0]}`;

const FILE_KINDS: Record<string, FileKind> = {
  subtitle_file_id: "subtitles",
  image_file_id: "image",
  audio_file_id: "sound",
  file_ids: "media",
  before_file_ids: "media",
};
const isRanges = ({ items }: Field) => items?.type === "array";

/** The form omits other lists, such as a package's variants, and a field that only goes with one. The API can set those. */
const fieldsOf = (schema: OperationSchema) =>
  Object.entries(schema.properties).filter(([name, field]) => {
    if (/file_ids?$/.test(name)) return name in FILE_KINDS;
    return name !== "type" && name !== "allow_no_referrer" && (field.type !== "array" || isRanges(field));
  });

/** Ranges are typed as "0:05-0:10, 1:00-1:30". */
const rangesIn = (text: string) =>
  text
    .split(/,\s|;/)
    .filter((range) => range.trim())
    .map((range) => range.split(/[-–]/).map((time) => numberOrText(time.trim())));

const textOfValue = (value: unknown): string =>
  Array.isArray(value) ? value.map((item) => [item].flat().join("-")).join(", ") : `${value ?? ""}`;

function valueFrom(data: FormData, name: string, field: Field): unknown {
  const text = textOf(data, name);
  if (text.trim() === "") return undefined;
  if (field.type === "boolean") return text === "true";
  if (isRanges(field)) return rangesIn(text);
  if (field.type === "array") return data.getAll(name);
  return field.type === "string" ? text : numberOrText(text);
}

/** The API checks the values. */
export const operationFrom = (schema: OperationSchema, data: FormData) =>
  ({
    type: typeOf(schema),
    ...Object.fromEntries(fieldsOf(schema).map(([name, field]) => [name, valueFrom(data, name, field)])),
  }) as Operation;

/** The API compresses to H.265 by default, which many browsers cannot play. */
const COMPRESS_CODECS: Options = [
  ["h264", "H.264: plays everywhere"],
  ["h265", "H.265: smaller"],
  ["av1", "AV1: smallest, and slow"],
];
const PRESET_CODECS = new Map(Object.entries(PRESETS).map(([name, { codec }]) => [name, formatCodec(codec)]));
const PRESET_OPTIONS: Options = [...PRESET_CODECS].map(([name, codec]) => [name, `${formatName(name)} (${codec})`]);
const YES_OR_NO: Options = [
  ["true", "Yes"],
  ["false", "No"],
];

function PlainInput({ name, field, text }: { name: string; field: Field; text: string }) {
  const common = { name, label: labelOfField(name), title: field.description };
  // An empty checkbox would say "no" about a field whose default may be "yes".
  if (field.type === "boolean" && field.default === false)
    return (
      <Checkbox name={name} value="true" title={field.description} defaultChecked={text === "true"}>
        {common.label}
      </Checkbox>
    );
  const fallback = field.default === undefined ? "" : `${field.default}`;
  // The API takes an object's `type` in place of the object.
  const names = field.enum ?? field.properties?.type?.enum;
  const choices = field.type === "boolean" ? YES_OR_NO : names?.map((value): Options[0] => [`${value}`, `${value}`]);
  const example = isRanges(field) ? "0:05-0:10, 1:00-1:30" : name === "resolution" ? "720p" : "";
  if (!choices) return <TextField {...common} defaultValue={text} placeholder={fallback || example} />;
  const options: Options = [["", fallback || "Default"], ...choices.filter(([value]) => value !== fallback)];
  return <SelectField {...common} options={options} defaultValue={text} />;
}

type Props = {
  schema: OperationSchema;
  /** What the fields start with. */
  initial: Operation | undefined;
  /** The files that have been chosen in this form, by id. */
  chosenFiles: Map<string, StoredFile>;
};

export function OperationFields({ schema, initial, chosenFiles }: Props) {
  const [texts, setTexts] = useState<Record<string, string>>(() =>
    Object.fromEntries(Object.entries(initial ?? {}).map(([name, value]) => [name, textOfValue(value)])),
  );
  const isCompression = typeOf(schema) === "compress";
  // A preset overrides the codec and the CRF, so the form does not offer them beside it.
  const presetCodec = isCompression && PRESET_CODECS.get(texts.preset ?? "");

  function input(name: string, field: Field) {
    const text = texts[name] ?? "";
    const onChange = (value: string) => setTexts({ ...texts, [name]: value });
    const common = { key: name, name, label: labelOfField(name) };
    const kind = FILE_KINDS[name];
    if (kind) {
      function choose(file: StoredFile | undefined): void {
        if (file) chosenFiles.set(file.id, file);
        onChange(file?.id ?? "");
      }
      return <FilePicker {...common} emptyText="None" kind={kind} file={chosenFiles.get(text)} onChange={choose} />;
    }
    if (presetCodec && name === "crf") return null;
    if (presetCodec && name === "codec")
      return <SelectField {...common} options={[["", `${presetCodec}: set by the preset`]]} value="" />;
    if (isCompression && name === "codec")
      return <SelectField {...common} options={COMPRESS_CODECS} value={text || "h264"} onChange={onChange} />;
    if (isCompression && name === "preset")
      return <SelectField {...common} options={[["", "None"], ...PRESET_OPTIONS]} value={text} onChange={onChange} />;
    return <PlainInput key={name} name={name} field={field} text={text} />;
  }
  return <div class="fields">{fieldsOf(schema).map(([name, field]) => input(name, field))}</div>;
}
