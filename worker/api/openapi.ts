import { OpenAPIRegistry, OpenApiGeneratorV3, type RouteConfig } from "@asteasolutions/zod-to-openapi";
import { z } from "zod";
import manifest from "../../package.json" with { type: "json" };
import { LOGIN_COOKIE } from "../accounts/login.ts";
import type { Route } from "./route.ts";
import { binary, errorSchema } from "./schemas.ts";

const KEY: Record<string, string[]>[] = [{ bearer: [] }, { basic: [] }, { login: [] }];
const SECURITY = {
  key: KEY,
  operator: KEY,
  "key or signature": [...KEY, { signature: [] }],
  signature: [{ signature: [] }],
  "public or signature": [{}, { signature: [] }] as Record<string, string[]>[],
  public: [],
};

function describeRoute({
  method,
  path,
  tag,
  summary,
  body,
  streamed,
  query,
  response,
  access,
  repeat,
  dialect,
  status = 200,
}: Route): RouteConfig {
  const names = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => [name, z.string()]);
  const bodies = Object.entries({ ...streamed, ...(body && { "application/json": body }) });
  const [contentType, schema] = typeof response === "string" ? [response, binary] : ["application/json", response];
  return {
    method,
    path,
    summary,
    tags: [tag],
    operationId: `${dialect ? `${tag.toLowerCase()}_` : ""}${method}${path
      .replace(/^\/api\/v1/, "")
      .replace(/\W+/g, "_")
      .replace(/_$/, "")}`,
    security: SECURITY[access],
    request: {
      params: z.object(Object.fromEntries(names)),
      query,
      headers: repeat && z.object({ "Idempotency-Key": z.string().max(255).optional() }),
      body:
        bodies.length > 0
          ? { required: true, content: Object.fromEntries(bodies.map(([type, schema]) => [type, { schema }])) }
          : undefined,
    },
    responses: {
      [status]:
        status === 302
          ? { description: "A redirect to a signed URL" }
          : { description: "Done", content: { [contentType]: { schema } } },
      default: {
        description: dialect ? "An error" : "An error from /api/docs/errors",
        content: { "application/json": { schema: dialect?.errorSchema ?? errorSchema } },
      },
    },
  };
}

export function openApiDocument(routes: Route[], origin: string) {
  const registry = new OpenAPIRegistry();
  registry.registerComponent("securitySchemes", "bearer", { type: "http", scheme: "bearer" });
  registry.registerComponent("securitySchemes", "basic", {
    type: "http",
    scheme: "basic",
    description: "The key as the user name",
  });
  registry.registerComponent("securitySchemes", "signature", {
    type: "apiKey",
    in: "query",
    name: "signature",
    description: "Part of a URL that Kerf gave out",
  });
  registry.registerComponent("securitySchemes", "login", { type: "apiKey", in: "cookie", name: LOGIN_COOKIE });
  for (const route of routes) registry.registerPath(describeRoute(route));
  return new OpenApiGeneratorV3(registry.definitions).generateDocument({
    openapi: "3.0.3",
    info: { title: "Kerf", version: manifest.version, description: manifest.description },
    servers: [{ url: origin }],
  });
}
