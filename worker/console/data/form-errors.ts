import { KerfApiError } from "../../../cli/client/index.ts";
import { formatName } from "../../schemas/format.ts";
import { messageOf } from "./client.ts";

/** `fields` has a sentence for each control that is wrong, by its name. `general` is about the request as a whole. */
export type FormErrors = { fields: Record<string, string>; general?: string };

export const labelOfField = (name: string) => formatName(name.replace(/_ids?$/, ""));

/** For a value that cannot even be sent. */
export const invalidField = (field: string, message: string) =>
  new KerfApiError(400, { details: [{ field, message }] });

/** A control marks text that it could not read with `setCustomValidity`. */
export function refuseUnreadFields(form: HTMLFormElement): void {
  const unread = [...form.querySelectorAll<HTMLInputElement | HTMLTextAreaElement>("input, textarea")].filter(
    ({ validity }) => validity.customError,
  );
  const details = unread.map(({ name, validationMessage }) => ({ field: name, message: validationMessage }));
  if (details.length > 0) throw new KerfApiError(400, { details });
}

/** Turns the API's reason, which follows a field's name and names other fields as JSON does, into a sentence. */
export function sentenceOf(reason: string): string {
  const plain = reason
    .replace(/\b[a-z]+(_[a-z]+)+\b/g, (name) => `“${labelOfField(name)}”`)
    .replace(/^expected /, "enter ")
    .replace(/^(must|is|could|cannot|needs)\b/, "this $1");
  return plain.replace(/^./, (letter) => letter.toUpperCase()).replace(/(?<![.?])$/, ".");
}

/** A control's name is its field's, without `prefix`. */
export function errorsOf(error: unknown, form: HTMLFormElement, prefix = ""): FormErrors {
  if (!(error instanceof KerfApiError) || error.details.length === 0) return { fields: {}, general: messageOf(error) };
  const fields: Record<string, string> = {};
  const others: string[] = [];
  for (const { field, message } of error.details) {
    const name = field.replace(`${prefix}.`, "").replace(/(\[\d+\])+$/, "");
    const [, step, stepField] = /^operations\[(\d+)\]\.?(\w*)/.exec(field) ?? [];
    const place =
      step && field !== prefix && `Step ${Number(step) + 1}${stepField ? `, ${labelOfField(stepField)}` : ""}: `;
    // An error inside a list in JSON names its item, in the API's own words.
    const path = field.replace(`${prefix}.`, "");
    const [, list = ""] = /^(\w+)\[/.exec(path) ?? [];
    if (form.querySelector(`.json [data-field="${list}"]`)) fields[list] ??= `${path}: ${message}`;
    else if (form.querySelector(`[data-field="${CSS.escape(name)}"]`)) fields[name] ??= sentenceOf(message);
    else others.push((place || "") + sentenceOf(message));
  }
  return { fields, general: others.join(" ") };
}
