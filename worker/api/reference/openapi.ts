import { OpenAPIRegistry, OpenApiGeneratorV3, type RouteConfig } from "@asteasolutions/zod-to-openapi";
import { z } from "zod";
import { CONTRACTS } from "../../../container/contract/operations/index.ts";
import manifest from "../../../package.json" with { type: "json" };
import { LOGIN_COOKIE } from "../../accounts/login.ts";
import type { Route } from "../route.ts";
import { binary, errorSchema } from "../schemas.ts";
import { INTRODUCTION, TAG_DESCRIPTIONS } from "./introduction.ts";
import { REQUEST_EXAMPLES } from "./request-examples.ts";
import { ERROR_EXAMPLE, RESPONSE_EXAMPLES } from "./response-examples.ts";

const KEY: Record<string, string[]>[] = [{ bearer: [] }, { basic: [] }, { login: [] }];
const SECURITY = {
  key: KEY,
  operator: KEY,
  "key or signature": [...KEY, { signature: [] }],
  signature: [{ signature: [] }],
  "public or signature": [{}, { signature: [] }] as Record<string, string[]>[],
  public: [],
};

const idempotencyHeader = z.object({
  "Idempotency-Key": z
    .string()
    .max(255)
    .optional()
    .describe("Makes a retry safe. For 24 hours, repeating the request with the same key creates nothing new"),
});

/** Client generators name their methods after this id, so it must not change. */
function operationIdOf({ method, path, tag, dialect }: Route): string {
  const name = path
    .replace(/^\/api\/v1/, "")
    .replace(/\W+/g, "_")
    .replace(/_$/, "");
  return `${dialect ? `${tag.toLowerCase()}_` : ""}${method}${name}`;
}

function describeRequest({ method, path, body, streamed, query, repeat }: Route): RouteConfig["request"] {
  const params = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => [name, z.string()]);
  const examples = Object.entries(REQUEST_EXAMPLES[`${method} ${path}`] ?? {}).map(([title, value]) => [
    title,
    { value },
  ]);
  const content = {
    ...Object.fromEntries(Object.entries(streamed ?? {}).map(([type, schema]) => [type, { schema }])),
    ...(body && { "application/json": { schema: body, examples: Object.fromEntries(examples) } }),
  };
  return {
    params: z.object(Object.fromEntries(params)),
    query,
    headers: repeat && idempotencyHeader,
    body: body || streamed ? { required: true, content } : undefined,
  };
}

function describeResponses({ method, path, response, dialect, access, status = 200 }: Route): RouteConfig["responses"] {
  const content =
    response === null
      ? undefined
      : typeof response === "string"
        ? { [response]: { schema: binary } }
        : { "application/json": { schema: response, example: RESPONSE_EXAMPLES[`${method} ${path}`] } };
  const error = dialect
    ? { schema: dialect.errorSchema }
    : { schema: errorSchema, example: SECURITY[access] === KEY ? ERROR_EXAMPLE : undefined };
  return {
    [status]: status === 302 ? { description: "A redirect to a signed URL" } : { description: "Success", content },
    default: { description: "An error", content: { "application/json": error } },
  };
}

const describeRoute = (route: Route): RouteConfig => ({
  method: route.method,
  path: route.path,
  summary: route.summary,
  description: route.description,
  tags: [route.tag],
  operationId: operationIdOf(route),
  security: SECURITY[route.access],
  request: describeRequest(route),
  responses: describeResponses(route),
});

type Variant = { title?: unknown; "x-role"?: string; properties?: Record<string, { enum?: unknown[] }> };

const ROLES = new Map<unknown, string>(Object.entries(CONTRACTS).map(([type, { role }]) => [type, role]));

/**
 * Titles each member of a union of operations, and says whether it is a transform or an extract. Without titles, the
 * reference lists every operation as "object".
 */
function addOperationTitles(node: unknown): void {
  if (typeof node !== "object" || node === null) return;
  for (const variant of "oneOf" in node ? (node.oneOf as Variant[]) : []) {
    const { type, operation = type } = variant.properties ?? {};
    variant.title ??= operation?.enum?.[0];
    variant["x-role"] = ROLES.get(type?.enum?.[0]);
  }
  for (const child of Object.values(node)) addOperationTitles(child);
}

export function openApiDocument(routes: Route[], origin: string) {
  const registry = new OpenAPIRegistry();
  registry.registerComponent("securitySchemes", "bearer", {
    type: "http",
    scheme: "bearer",
    description: "Your API key",
  });
  registry.registerComponent("securitySchemes", "basic", {
    type: "http",
    scheme: "basic",
    description: "Your API key as the user name, with an empty password",
  });
  registry.registerComponent("securitySchemes", "signature", {
    type: "apiKey",
    in: "query",
    name: "signature",
    description: "Already included in the signed URLs that Kerf returns",
  });
  registry.registerComponent("securitySchemes", "login", {
    type: "apiKey",
    in: "cookie",
    name: LOGIN_COOKIE,
    description: "Set by POST /login",
  });
  for (const route of routes) registry.registerPath(describeRoute(route));
  const document = new OpenApiGeneratorV3(registry.definitions).generateDocument({
    openapi: "3.0.3",
    info: { title: "Kerf", version: manifest.version, description: INTRODUCTION },
    tags: [...new Set(routes.map(({ tag }) => tag))].map((name) => ({ name, description: TAG_DESCRIPTIONS[name] })),
    servers: [{ url: origin }],
  });
  addOperationTitles(document);
  return document;
}
