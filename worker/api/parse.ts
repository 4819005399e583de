import type { z } from "zod";
import { type ErrorDetail, KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";

const MAX_JSON_BYTES = MIB;
const MAX_DETAILS = 10;

export async function readText(request: Request): Promise<string> {
  const decoder = new TextDecoder();
  let text = "";
  let sizeBytes = 0;
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    sizeBytes += chunk.length;
    if (sizeBytes > MAX_JSON_BYTES)
      throw new KerfError("VIDEO_007", "The request body is too large; JSON may be at most 1 MiB.");
    text += decoder.decode(chunk, { stream: true });
  }
  return text + decoder.decode();
}

/** Whatever the Content-Type says, since `curl -d` calls JSON a form. */
export async function readJson(request: Request): Promise<unknown> {
  const text = await readText(request);
  if (text.trim() === "") return {};
  try {
    return JSON.parse(text);
  } catch (error) {
    const reason = error instanceof Error ? error.message.slice(0, 200) : "it cannot be parsed";
    throw new KerfError("VIDEO_001", `The request body is not valid JSON: ${reason}`);
  }
}

function fieldName(path: PropertyKey[]): string {
  const parts = path.map((part) => (typeof part === "number" ? `[${part}]` : `.${String(part).slice(0, 100)}`));
  return parts.join("").replace(/^\./, "") || "body";
}

function detailsOf(issue: z.core.$ZodIssue): ErrorDetail[] {
  if (issue.code === "unrecognized_keys") {
    return issue.keys.map((key) => ({ field: fieldName([...issue.path, key]), message: "unknown field" }));
  }
  const message = issue.message.endsWith("received undefined")
    ? "is required"
    : issue.message.replace(/^Invalid (input|option): /, "");
  return [{ field: fieldName(issue.path), message }];
}

export function parse<T>(schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const details = result.error.issues.flatMap(detailsOf).slice(0, MAX_DETAILS);
  throw new KerfError("VIDEO_001", details.map(({ field, message }) => `${field}: ${message}`).join("; "), { details });
}
