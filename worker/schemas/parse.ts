import type { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";

const MAX_DETAILS = 10;

/** Where a value is in a request or a file. */
export type Place = PropertyKey[];
type Finding = { place: Place; reason: string };

function fieldName(path: Place): string {
  const parts = path.map((part) => (typeof part === "number" ? `[${part}]` : `.${String(part).slice(0, 100)}`));
  return parts.join("").replace(/^\./, "") || "body";
}

/** An invalid value. `place` and `reason` are those of the first thing wrong with it. */
export class Fault extends KerfError {
  readonly place: Place;
  readonly reason: string;

  constructor(place: Place, reason: string, more: Finding[] = []) {
    const details = [{ place, reason }, ...more].map((one) => ({ field: fieldName(one.place), message: one.reason }));
    super("VIDEO_001", details.map(({ field, message }) => `${field}: ${message}`).join("; "), { details });
    this.place = place;
    this.reason = reason;
  }
}

function findingsOf(issue: z.core.$ZodIssue, outer: Place): Finding[] {
  const place = [...outer, ...issue.path];
  if (issue.code === "unrecognized_keys")
    return issue.keys.map((key) => ({ place: [...place, key], reason: "unknown field" }));
  // Of a union's forms, the one that the value has the type of says best what is wrong.
  const isOfType = (issues: z.core.$ZodIssue[]) =>
    !issues.some(({ code, path }) => code === "invalid_type" && path.length === 0);
  const nearest = issue.code === "invalid_union" ? issue.errors.find(isOfType) : undefined;
  if (nearest) return nearest.flatMap((inner) => findingsOf(inner, place));
  const isMissing = issue.message.endsWith("received undefined");
  return [{ place, reason: isMissing ? "is required" : issue.message.replace(/^Invalid (input|option): /, "") }];
}

export function parseAt<T>(schema: z.ZodType<T>, value: unknown, place: Place): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [first, ...more] = result.error.issues.flatMap((issue) => findingsOf(issue, place)).slice(0, MAX_DETAILS);
  throw new Fault(first?.place ?? place, first?.reason ?? "is invalid", more);
}

export const parse = <T>(schema: z.ZodType<T>, value: unknown): T => parseAt(schema, value, []);
