// Whether an OpenAPI document only adds to an earlier one: every request that was valid still is, and every answer
// still has what it had. Prose may change freely.

const LIMITS = { maximum: 1, maxLength: 1, maxItems: 1, minimum: -1, minLength: -1, minItems: -1 };
const isJson = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** Gives a line for each break. */
export function breaksBetween(frozen, current) {
  const follow = (document, schema) =>
    schema?.$ref ? document.components.schemas[schema.$ref.split("/").at(-1)] : schema;
  const choicesOf = (schema) => schema.oneOf ?? schema.anyOf;

  /** `seen` are the references being followed, which a schema that holds itself would meet again. */
  function compare(before, after, isRequest, at, seen = []) {
    if (before.$ref && seen.includes(before.$ref)) return [];
    const [was, is] = [follow(frozen, before), follow(current, after)];
    if (!is) return [`${at} is gone`];
    const inner = (a, b, where) => compare(a, b, isRequest, where, [...seen, before.$ref]);
    if (choicesOf(was) || choicesOf(is)) {
      const fits = (one) => (choicesOf(is) ?? [is]).some((other) => inner(one, other, at).length === 0);
      return (choicesOf(was) ?? [was]).flatMap((one, index) =>
        fits(one) ? [] : [`${at} has changed or lost its form ${index + 1}`],
      );
    }
    const [wasRequired, isRequired] = [was.required ?? [], is.required ?? []];
    const faults = {
      "has another type": was.type !== is.type && (is.type || !isRequest),
      "has lost a value": is.enum && (was.enum ? was.enum.some((value) => !is.enum.includes(value)) : isRequest),
      "has another default": isRequest && was.default !== undefined && !isJson(was.default, is.default),
      "has another pattern": isRequest && is.pattern && is.pattern !== was.pattern,
      "takes null no more": isRequest && was.nullable && !is.nullable,
      "may now be null": !isRequest && is.nullable && !was.nullable,
      "requires more": isRequest && isRequired.some((name) => !wasRequired.includes(name)),
      "promises less": !isRequest && wasRequired.some((name) => !isRequired.includes(name)),
      "has a tighter limit":
        isRequest &&
        Object.entries(LIMITS).some(([name, sign]) => name in is && !(sign * is[name] >= sign * was[name])),
    };
    return [
      ...Object.entries(faults).flatMap(([fault, applies]) => (applies ? [`${at} ${fault}`] : [])),
      ...Object.entries(was.properties ?? {}).flatMap(([name, schema]) =>
        inner(schema, is.properties?.[name], `${at}.${name}`),
      ),
      ...["items", "additionalProperties"].flatMap((key) =>
        typeof was[key] === "object" ? inner(was[key], is[key], `${at}[]`) : [],
      ),
      ...(was.allOf ?? []).flatMap((schema, index) => inner(schema, is.allOf?.[index], at)),
    ];
  }

  const contents = (before, after, isRequest, at) =>
    Object.entries(before?.content ?? {}).flatMap(([type, { schema }]) =>
      compare(schema, after?.content?.[type]?.schema, isRequest, at),
    );

  const parametersOf = ({ parameters = [] }) => ({
    properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  });

  return Object.entries(frozen.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, was]) => {
      const [at, is] = [`${method} ${path}`, current.paths[path]?.[method]];
      if (!is) return [`${at} is gone`];
      const keepsAccess =
        is.security.length === 0 ||
        (was.security.length > 0 && was.security.every((way) => is.security.some((other) => isJson(way, other))));
      return [
        ...(keepsAccess ? [] : [`${at} needs other credentials`]),
        ...compare(parametersOf(was), parametersOf(is), true, `${at} parameters`),
        ...contents(was.requestBody, is.requestBody, true, `${at} body`),
        ...Object.entries(was.responses).flatMap(([status, answer]) =>
          is.responses[status]
            ? contents(answer, is.responses[status], false, `${at} ${status}`)
            : [`${at} no longer answers ${status}`],
        ),
      ];
    }),
  );
}
