import type { z } from "zod";
import { nameFor } from "../../container/contract/names.ts";
import { parseNumber } from "../../container/contract/numbers.ts";

// Requests as people type them. A schema describes only the canonical form of a request. When it refuses a value that
// can mean only one thing, the value is rewritten here and the request is checked again. The spellings of one kind of
// value, such as a time or a resolution, are with that value's schema in container/contract/values.ts.

type Path = PropertyKey[];
/** An undefined value removes the field. */
type Repair = { path: Path; value: unknown };

const BOOLEANS = new Map([
  ...["true", "yes", "on", "1"].map((word) => [word, true] as const),
  ...["false", "no", "off", "0"].map((word) => [word, false] as const),
]);

const valueAt = (root: unknown, path: Path) => path.reduce((outer: unknown, key) => Object(outer)[key], root);

function meantAs(expected: string, value: unknown): unknown {
  if (expected === "array") return [value];
  if (expected === "boolean" && typeof value !== "object") return BOOLEANS.get(`${value}`.trim().toLowerCase());
  return (expected === "number" || expected === "int") && typeof value === "string"
    ? (parseNumber(value) ?? undefined)
    : undefined;
}

function repairsFor(issue: z.core.$ZodIssue, root: unknown, outer: Path): Repair[] {
  const path = [...outer, ...issue.path];
  const value = valueAt(root, path);
  if (value === undefined || (path.length === 0 && issue.code !== "invalid_union")) return [];
  if (value === null)
    return typeof path.at(-1) === "string" && issue.code !== "custom" ? [{ path, value: undefined }] : [];
  if (issue.code === "invalid_union") {
    // A union that takes a list takes its item too, so a list would only hide the real fault.
    const isListOnly = (inner: z.core.$ZodIssue) =>
      inner.code === "invalid_type" && inner.expected === "array" && inner.path.length === 0;
    const byMember = issue.errors.map((issues) =>
      issues.flatMap((inner) => (isListOnly(inner) ? [] : repairsFor(inner, root, path))),
    );
    return byMember.find((repairs) => repairs.length > 0) ?? [];
  }
  const meant =
    issue.code === "invalid_type"
      ? meantAs(issue.expected, value)
      : issue.code === "invalid_value"
        ? nameFor(value, issue.values)
        : value;
  return meant === undefined || meant === value ? [] : [{ path, value: meant }];
}

/** Copies only what is on the way to a change, so the caller's value stays as it is. */
function withRepairs(outer: unknown, repairs: Repair[], depth: number): unknown {
  const own = repairs.find(({ path }) => path.length === depth);
  if (own) return own.value;
  const copy: Record<PropertyKey, unknown> = Array.isArray(outer) ? Object([...outer]) : { ...Object(outer) };
  for (const [key = "", inner] of Map.groupBy(repairs, ({ path }) => path[depth])) {
    copy[key] = withRepairs(copy[key], inner, depth + 1);
    if (copy[key] === undefined) delete copy[key];
  }
  return copy;
}

/** The value with these issues put right as far as possible, or null if none of them can be. */
export function repaired(value: unknown, issues: z.core.$ZodIssue[]): { value: unknown } | null {
  const repairs = issues.flatMap((issue) => repairsFor(issue, value, []));
  return repairs.length > 0 ? { value: withRepairs(value, repairs, 0) } : null;
}
