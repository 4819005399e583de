import type { z } from "zod";
import { didYouMean } from "../../container/contract/names.ts";

// Says in plain words what is wrong with a value, where the schema has no message of its own. Each reason follows the
// name of its field.

const TYPE_NAMES: Record<string, string> = {
  number: "a number",
  int: "a whole number",
  string: "text",
  boolean: "true or false",
  array: "a list",
  object: "an object",
  record: "an object",
};

const counted = (count: number | bigint, unit: string) => `${count} ${unit}${count === 1 ? "" : "s"}`;

const KNOWN_FIELDS = "takes only ";

/** The fields that an object does take. A finished issue no longer has its schema, so its message carries them. */
export const fieldsIn = ({ message }: z.core.$ZodIssueUnrecognizedKeys) =>
  message.startsWith(KNOWN_FIELDS) ? message.slice(KNOWN_FIELDS.length).split(", ") : [];

export function plainReason(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined && issue.code !== "custom") return "is required";
  switch (issue.code) {
    case "invalid_type":
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case "invalid_value":
      return `must be ${issue.values.length > 1 ? "one of " : ""}${issue.values.join(", ")}${didYouMean(issue.input, issue.values)}`;
    case "unrecognized_keys":
      return KNOWN_FIELDS + Object.keys(Object(issue.inst).shape ?? {}).join(", ");
    case "too_small":
      if (issue.origin !== "string" && issue.origin !== "array")
        return issue.inclusive ? `must be at least ${issue.minimum}` : `must be more than ${issue.minimum}`;
      if (issue.minimum === 1) return "must not be empty";
      return `must have at least ${counted(issue.minimum, issue.origin === "array" ? "item" : "character")}`;
    case "too_big":
      if (issue.origin !== "string" && issue.origin !== "array")
        return issue.inclusive ? `must be at most ${issue.maximum}` : `must be less than ${issue.maximum}`;
      return `must have at most ${counted(issue.maximum, issue.origin === "array" ? "item" : "character")}`;
    default:
      return undefined;
  }
}
