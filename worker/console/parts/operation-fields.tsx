import { useState } from "preact/hooks";
import type { Operation, StoredFile } from "../../../cli/client/types.ts";
import { PRESETS } from "../../../container/contract/presets.ts";
import { formatCodec, formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { labelOfField } from "../data/form-errors.ts";
import { jsonOrText, numberOrText } from "../data/typed-values.ts";
import { Checkbox, SelectField, TextField, textOf } from "./api-form.tsx";
import { type FileKind, FilePicker } from "./file-picker.tsx";
import { JsonField, textOfList } from "./json-field.tsx";

// The fields are generated from the OpenAPI document, so a new operation or field appears here automatically.

type Field = {
  type?: string;
  enum?: (string | number)[];
  default?: unknown;
  description?: string;
  items?: Field;
  properties?: Record<string, Field>;
};
export type OperationSchema = { description: string; "x-role": string; properties: Record<string, Field> };
type Spec = {
  components: { schemas: { JobRequest: { properties: { operations: { items: { oneOf: OperationSchema[] } } } } } };
};
type Options = [value: string, text: string][];

let schemas: OperationSchema[] | undefined;

export async function loadOperationSchemas(): Promise<OperationSchema[]> {
  if (schemas) return schemas;
  const { JobRequest } = (await kerf.request<Spec>("GET", "/api/docs/spec")).components.schemas;
  schemas = JobRequest.properties.operations.items.oneOf;
  return schemas;
}

export const typeOf = (schema: OperationSchema) => `${schema.properties.type?.enum?.[0]}`;

const FILE_KINDS: Record<string, FileKind> = {
  subtitle_file_id: "subtitles",
  image_file_id: "image",
  font_file_id: "font",
  audio_file_id: "sound",
  file_ids: "media",
  before_file_ids: "media",
};
/** The files that can be added to a timeline's lists. */
const ITEM_KINDS: Record<string, FileKind> = { clips: "media", overlays: "picture", audio: "sound" };
const LIST_HINTS: Record<string, string> = {
  clips: 'In playing order. {} is this file. For example: {"start": 5, "end": 9, "transition": "fade"}',
  overlays: 'For example: [{"text": "Hello", "at": 1, "duration": 3}]',
  audio: 'Each file also takes "volume", "at", "loop" and "duck"',
};

const isRanges = ({ items }: Field) => items?.type === "array";
const isJson = (name: string, field: Field) => field.type === "array" && !isRanges(field) && !(name in FILE_KINDS);

const fieldsOf = (schema: OperationSchema) => Object.entries(schema.properties).filter(([name]) => name !== "type");

/** Ranges are typed as "0:05-0:10, 1:00-1:30". */
const rangesIn = (text: string) =>
  text
    .split(/,\s|;/)
    .filter((range) => range.trim())
    .map((range) => range.split(/[-–]/).map((time) => numberOrText(time.trim())));

/** The text of each control, by its name. An object, such as a transition, has a control for each of its fields. */
function textsOf(name: string, field: Field, value: unknown): [string, string][] {
  if (field.properties)
    return Object.entries(value ?? {}).map(([inner, part]) => [`${name}.${inner}`, `${part ?? ""}`]);
  if (!Array.isArray(value)) return [[name, `${value ?? ""}`]];
  return [[name, isJson(name, field) ? textOfList(value) : value.map((item) => [item].flat().join("-")).join(", ")]];
}

function valueFrom(data: FormData, name: string, field: Field): unknown {
  if (field.properties) {
    const parts = Object.entries(field.properties).map(([inner, of]) => [
      inner,
      valueFrom(data, `${name}.${inner}`, of),
    ]);
    return textOf(data, `${name}.type`) ? Object.fromEntries(parts) : undefined;
  }
  const text = textOf(data, name);
  if (text.trim() === "") return undefined;
  if (field.type === "boolean") return text === "true";
  if (isRanges(field)) return rangesIn(text);
  if (isJson(name, field)) return jsonOrText(text);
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

const EXAMPLES: Record<string, string> = { resolution: "720p" };

function PlainInput({ name, field, text }: { name: string; field: Field; text: string }) {
  const common = { name, label: labelOfField(name.replace(".", "_")), title: field.description };
  // An empty checkbox would say "no" about a field whose default may be "yes".
  if (field.type === "boolean" && field.default === false)
    return (
      <Checkbox name={name} value="true" title={field.description} defaultChecked={text === "true"}>
        {common.label}
      </Checkbox>
    );
  const fallback = field.default === undefined ? "" : `${field.default}`;
  const choices =
    field.type === "boolean" ? YES_OR_NO : field.enum?.map((value): Options[0] => [`${value}`, `${value}`]);
  const example = isRanges(field) ? "0:05-0:10, 1:00-1:30" : EXAMPLES[name];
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
  const [texts, setTexts] = useState<Record<string, string>>(() => {
    // A timeline starts as the file itself.
    const values: Record<string, unknown> = initial ?? { clips: [{}] };
    return Object.fromEntries(fieldsOf(schema).flatMap(([name, field]) => textsOf(name, field, values[name])));
  });
  const isCompression = typeOf(schema) === "compress";
  // A preset overrides the codec and the CRF, so the form does not offer them beside it.
  const presetCodec = isCompression && PRESET_CODECS.get(texts.preset ?? "");

  /** An object's other fields appear once its type is chosen. */
  function objectInputs(name: string, { type, ...others }: Record<string, Field>) {
    const typeName = `${name}.type`;
    const options: Options = [["", "None"], ...(type?.enum ?? []).map((value): Options[0] => [`${value}`, `${value}`])];
    return [
      <SelectField
        key={typeName}
        {...{ name: typeName, label: labelOfField(name), options, value: texts[typeName] ?? "" }}
        onChange={(value) => setTexts({ ...texts, [typeName]: value })}
      />,
      ...Object.entries(texts[typeName] ? others : {}).map(([inner, field]) => (
        <PlainInput key={inner} name={`${name}.${inner}`} field={field} text={texts[`${name}.${inner}`] ?? ""} />
      )),
    ];
  }

  function input(name: string, field: Field) {
    const text = texts[name] ?? "";
    const onChange = (value: string) => setTexts((now) => ({ ...now, [name]: value }));
    const common = { key: name, name, label: labelOfField(name) };
    const kind = FILE_KINDS[name];
    if (kind) {
      function choose(file: StoredFile | undefined): void {
        if (file) chosenFiles.set(file.id, file);
        onChange(file?.id ?? "");
      }
      return <FilePicker {...common} emptyText="None" kind={kind} file={chosenFiles.get(text)} onChange={choose} />;
    }
    if (field.properties) return objectInputs(name, field.properties);
    if (isJson(name, field)) {
      const hint = LIST_HINTS[name] ?? field.description?.split("\n")[0]?.replaceAll("`", "");
      return <JsonField {...common} {...{ hint, text, onChange }} fileKind={ITEM_KINDS[name]} />;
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
