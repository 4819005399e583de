import type { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { didYouMean } from "../../container/contract/names.ts";
import { fieldsIn, plainReason } from "./plain-reasons.ts";
import { repaired } from "./repairs.ts";

const MAX_DETAILS = 10;

/** The path to a value in a request or a file, such as ["operations", 0, "width"]. */
export type FieldPath = PropertyKey[];
type Problem = { place: FieldPath; reason: string };

function fieldName(path: FieldPath): string {
  const parts = path.map((part) => (typeof part === "number" ? `[${part}]` : `.${String(part).slice(0, 100)}`));
  return parts.join("").replace(/^\./, "") || "body";
}

/** A validation error. `place` and `reason` describe the first problem, and `details` lists them all. */
export class InvalidField extends KerfError {
  readonly place: FieldPath;
  readonly reason: string;
  readonly problems: Problem[];

  constructor(place: FieldPath, reason: string, more: Problem[] = []) {
    const details = [{ place, reason }, ...more].map((problem) => ({
      field: fieldName(problem.place),
      message: problem.reason,
    }));
    super("VIDEO_001", details.map(({ field, message }) => `${field}: ${message}`).join("; "), { details });
    this.place = place;
    this.reason = reason;
    this.problems = [{ place, reason }, ...more];
  }
}

function problemsOf(issue: z.core.$ZodIssue, outer: FieldPath): Problem[] {
  const place = [...outer, ...issue.path];
  if (issue.code === "unrecognized_keys")
    return issue.keys
      .slice(0, MAX_DETAILS)
      .map((key) => ({ place: [...place, key], reason: `unknown field${didYouMean(key, fieldsIn(issue))}` }));
  // For a union, the most useful errors come from the member whose type matches the value.
  const isOfType = (issues: z.core.$ZodIssue[]) =>
    !issues.some(({ code, path }) => code === "invalid_type" && path.length === 0);
  const nearest = issue.code === "invalid_union" ? issue.errors.find(isOfType) : undefined;
  if (nearest) return nearest.flatMap((inner) => problemsOf(inner, place));
  return [{ place, reason: issue.message }];
}

/** One repair can uncover another, as a list does the faults of its item. */
const MAX_REPAIR_ROUNDS = 6;

/** Validates a value, however it was typed, or throws an InvalidField whose field names start with `place`. */
export function parseAt<T>(schema: z.ZodType<T>, value: unknown, place: FieldPath, round = 0): T {
  const result = schema.safeParse(value, { error: plainReason });
  if (result.success) return result.data;
  const better = round < MAX_REPAIR_ROUNDS && repaired(value, result.error.issues);
  if (better) return parseAt(schema, better.value, place, round + 1);
  const [first, ...more] = result.error.issues.flatMap((issue) => problemsOf(issue, place)).slice(0, MAX_DETAILS);
  throw new InvalidField(first?.place ?? place, first?.reason ?? "is invalid", more);
}

export const parse = <T>(schema: z.ZodType<T>, value: unknown): T => parseAt(schema, value, []);
