import { fieldError } from "../../container/contract/errors.ts";

const TRACKING_PARAMETER = /^(utm_\w+|fbclid|gclid)$/;
const NESTED_PARAMETER = /^(\w+)(?:\.(.*)|\[(.*)\])$/s;

/**
 * A URL's parameters as the object that a route's schema checks. For one of the schema's `fields`, `field.KEY` and
 * `field[KEY]` are a key of that field. A key that is given more than once has a list, and any other parameter has its
 * first value.
 */
export function readQuery(parameters: Partial<Record<string, string[]>>, fields: string[], isShared = false): object {
  const query = new Map<string, unknown>();
  const nested: { field: string; key: string; value: string }[] = [];
  for (const [name, values = []] of Object.entries(parameters)) {
    if (isShared && TRACKING_PARAMETER.test(name)) continue;
    const [, field = "", dotted, key = dotted ?? ""] = NESTED_PARAMETER.exec(name) ?? [];
    if (!fields.includes(field)) query.set(name, values[0]);
    // zod drops this key without a word, and a filter that is dropped would match everything.
    else if (key === "__proto__") throw fieldError("VIDEO_001", name, "is not a key that JSON here can have");
    else nested.push(...values.map((value) => ({ field, key, value })));
  }
  for (const [field, given] of Map.groupBy(nested, ({ field }) => field)) {
    const byKey = [...Map.groupBy(given, ({ key }) => key)];
    const values = byKey.map(([key, all]) => [key, all.length > 1 ? all.map(({ value }) => value) : all[0]?.value]);
    if (!query.has(field)) query.set(field, Object.fromEntries(values));
  }
  return Object.fromEntries(query);
}
