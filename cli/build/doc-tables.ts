import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import { ERRORS } from "../../container/contract/errors.ts";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import { configSchema } from "../../worker/platform/config.ts";
import { ROOT } from "../project/paths.ts";

// Writes the manual's tables of fields from the schemas. A comment on a line of its own marks each table:
//
//   <!-- table: playbackSchema -->
//   <!-- table: resize except format -->
//   <!-- table: compose.clips -->
//   <!-- table: jobRequestSchema only file_id operations -->
//
// The name is an operation's type, an object schema that a file under SCHEMA_FOLDERS exports, `settings` or `errors`.
// A row shows the first line of the field's description, so later lines can hold rare cases for the API reference.
// If that line ends with "Default: …", those words go in the column of defaults.

const SCHEMA_FOLDERS = ["worker/schemas", "container/contract"];
const MARKED_TABLE = /^(<!-- table: (.+) -->)\n(?:\n?(?:\|.*\n)+)?/gm;

const filesUnder = (folder: string, extension: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(extension))
    .map((name) => join(folder, name));

const modules: object[] = await Promise.all(
  SCHEMA_FOLDERS.flatMap((folder) => filesUnder(folder, ".ts")).map(
    (path) => import(pathToFileURL(join(ROOT, path)).href),
  ),
);

const SCHEMAS = new Map<string, unknown>([
  ...modules.flatMap((exports) => Object.entries(exports)),
  ...Object.entries(CONTRACTS).map(([type, { schema }]) => [type, schema] as const),
  ["settings", configSchema],
]);

const code = (value: unknown) => `\`${value}\``;
const literal = (value: unknown) => (typeof value === "number" ? `${value}` : code(value));
const alternatives = new Intl.ListFormat("en-GB", { type: "disjunction" });

/** The choices or the range of a field, unless its description already names the choices. */
function allowedValues(schema: z.core.JSONSchema.JSONSchema, description: string): string {
  const { enum: choices, minimum, maximum, maxItems } = schema;
  if (choices)
    return choices.every((choice) => description.includes(code(choice)))
      ? ""
      : alternatives.format(choices.map(literal));
  if (maxItems) return `up to ${maxItems}`;
  if (maximum === undefined || maximum === Number.MAX_SAFE_INTEGER) return "";
  return minimum === undefined ? `up to ${maximum}` : `${minimum} to ${maximum}`;
}

/**
 * Zod leaves the default of a transformed value out of its JSON Schema, so this parses a missing value first.
 * `declared` is the JSON Schema's default, which is also set where the default is applied only after parsing.
 */
function defaultOf(field: z.ZodType, declared: unknown, isRequest: boolean): string {
  const { success, data = declared } = field.safeParse(undefined);
  if (!success) return isRequest ? "required" : "";
  return data === undefined || data === "" || typeof data === "object" ? "" : literal(data);
}

function fieldRow(name: string, field: z.ZodType, isRequest: boolean) {
  const schema = z.toJSONSchema(field, { io: "input", unrepresentable: "any" });
  const [firstLine = ""] = (schema.description ?? "").split(/\.?\n/);
  const [description = "", statedDefault] = firstLine.split(/(?:^|\. )Default:? /);
  const values = allowedValues(schema, description);
  return {
    name: code(name),
    fallback: statedDefault ?? defaultOf(field, schema.default, isRequest),
    meaning: description && values ? `${description} (${values})` : description || values,
  };
}

/** The columns are padded as the formatter pads them. */
function markdownTable(head: string[], rows: string[][]): string {
  const body = rows.map((cells) => cells.map((cell) => cell.replaceAll("|", "\\|")));
  const widths = head.map((title, column) =>
    Math.max(title.length, ...body.map((cells) => cells[column]?.length ?? 0)),
  );
  return [head, widths.map((width) => "-".repeat(width)), ...body]
    .map((cells) => `| ${widths.map((width, column) => cells[column]?.padEnd(width)).join(" | ")} |\n`)
    .join("");
}

/** The object that a field holds, or holds a list of. */
function objectIn(field: unknown): unknown {
  if (field instanceof z.ZodOptional || field instanceof z.ZodArray) return objectIn(field.unwrap());
  return field instanceof z.ZodPipe ? objectIn(field.out) : field;
}

function tableFor(marker: string): string {
  const [name = "", filter = "except", ...listed] = marker.split(" ");
  if (name === "errors") {
    const rows = Object.entries(ERRORS).map(([error, { status, meaning }]) => [code(error), `${status}`, meaning]);
    return markdownTable(["Code", "Status", "Meaning"], rows);
  }
  const [outer = "", inner] = name.split(".");
  const whole = SCHEMAS.get(outer);
  const schema = inner && whole instanceof z.ZodObject ? objectIn(whole.shape[inner]) : whole;
  if (!(schema instanceof z.ZodObject)) throw new Error(`table: ${marker}: no object schema is called ${name}`);
  if (filter !== "only" && filter !== "except") throw new Error(`table: ${marker}: expected "only" or "except"`);
  const unknown = listed.find((field) => !(field in schema.shape));
  if (unknown) throw new Error(`table: ${marker}: ${name} has no field ${unknown}`);

  const omitted = name in CONTRACTS ? ["type", ...listed] : listed;
  const fields = filter === "only" ? listed : Object.keys(schema.shape).filter((field) => !omitted.includes(field));
  // Only the schemas of requests refuse unknown fields.
  const isRequest = schema.def.catchall instanceof z.ZodNever;
  const rows = fields.map((field) => fieldRow(field, schema.shape[field], isRequest));
  const hasDefaults = rows.some(({ fallback }) => fallback);
  return markdownTable(
    hasDefaults ? ["Name", "Default", "Meaning"] : ["Name", "Meaning"],
    rows.map((row) => (hasDefaults ? [row.name, row.fallback, row.meaning] : [row.name, row.meaning])),
  );
}

export const withCurrentTables = (page: string) =>
  page.replace(MARKED_TABLE, (_table, comment: string, marker: string) => `${comment}\n\n${tableFor(marker)}`);

/** Each page of the manual, with the text that it should have. */
export const currentPages = () =>
  filesUnder("docs", ".md").map((path) => ({ path, text: withCurrentTables(readFileSync(join(ROOT, path), "utf8")) }));
