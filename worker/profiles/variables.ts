import { MIB } from "../../container/contract/limits.ts";
import { didYouMean } from "../../container/contract/names.ts";
import { type FieldPath, InvalidField } from "../schemas/parse.ts";

export type Variables = Record<string, unknown>;

const PLACEHOLDER = /\{\{\s*([A-Za-z_][\w-]*)\s*\}\}/g;
/** A profile may repeat a long value many times. */
const MAX_FILLED_LENGTH = MIB;

/** The variables that a value uses, at any depth, once for each use. */
function variablesIn(value: unknown): string[] {
  if (typeof value === "string") return [...value.matchAll(PLACEHOLDER)].map(([, name = ""]) => name);
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(variablesIn) : [];
}

/** Whether the value at this path is text with a variable, or will be part of one. */
export function dependsOnVariable(value: unknown, [key, ...rest]: FieldPath): boolean {
  if (typeof value === "string") return variablesIn(value).length > 0;
  return key !== undefined && dependsOnVariable(Object(value)[key], rest);
}

/** Throws unless `variables` are exactly those that the template uses. */
export function checkVariables(template: unknown, variables: Variables): void {
  const uses = variablesIn(template);
  const names = [...new Set(uses)];
  const known = names.length > 0 ? `the variables are ${names.join(", ")}` : "there are no variables to give";
  const unknown = Object.keys(variables).filter((name) => !names.includes(name));
  const missing = names.filter((name) => !Object.hasOwn(variables, name));
  const [first, ...more] = [
    ...unknown.map((name) => ({
      place: ["variables", name],
      reason: `is unknown; ${known}${didYouMean(name, names)}`,
    })),
    ...missing.map((name) => ({ place: ["variables", name], reason: `is required, for {{${name}}}` })),
  ].slice(0, 10);
  if (first) throw new InvalidField(first.place, first.reason, more);
  const lengths = new Map(names.map((name) => [name, JSON.stringify(variables[name]).length]));
  if (uses.reduce((total, name) => total + (lengths.get(name) ?? 0), 0) > MAX_FILLED_LENGTH)
    throw new InvalidField(["variables"], "fill in more than 1 MiB");
}

function fillText(text: string, variables: Variables): unknown {
  const [first] = text.matchAll(PLACEHOLDER);
  if (first?.[0] === text) return variables[first[1] ?? ""];
  return text.replaceAll(PLACEHOLDER, (_placeholder, name: string) => {
    if (typeof variables[name] !== "object") return `${variables[name]}`;
    throw new InvalidField(["variables", name], "is part of a longer text, so it must be text or a number");
  });
}

/** Replaces each `{{name}}`. What a variable holds is never searched for more of them. */
export function filled(value: unknown, variables: Variables): unknown {
  if (typeof value === "string") return fillText(value, variables);
  if (Array.isArray(value)) return value.map((item) => filled(item, variables));
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, filled(inner, variables)]));
}
