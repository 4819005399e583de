import type { Context, Hono } from "hono";
import type { z } from "zod";
import { authenticate, type Caller } from "../accounts/authenticate.ts";
import { type Env, type Services, servicesOf } from "../services.ts";
import { parse, readJson } from "./parse.ts";

type AppEnv = { Bindings: Env };
export type App = Hono<AppEnv>;

export type Call<Body = unknown, Query = unknown> = {
  c: Context<AppEnv>;
  services: Services;
  url: URL;
  body: Body;
  query: Query;
  param(name: string): string;
};

type Description<Body, Query, Result> = {
  method: "get" | "post" | "put" | "patch" | "delete";
  /** In OpenAPI's form: /files/{id}. */
  path: string;
  tag: string;
  summary: string;
  body?: z.ZodType<Body>;
  /** Bodies that the handler reads itself, by content type. */
  streamed?: Record<string, z.ZodType>;
  query?: z.ZodType<Query> & z.ZodObject;
  /** The schema of a JSON answer, or the content type of any other. */
  response: z.ZodType<Result> | string;
};

type Answer<Result> = Promise<NoInfer<Result> | Response>;

/** A route is data, so that one list drives the router, the OpenAPI document and the reference page. */
export type Route = Description<unknown, unknown, unknown> & {
  access: "key" | "signature" | "key or signature" | "public";
  serve(c: Context<AppEnv>): Promise<Response>;
};

async function respond<Body, Query>(
  c: Context<AppEnv>,
  services: Services,
  description: Description<Body, Query, unknown>,
  handle: (call: Call<Body, Query>) => Promise<unknown>,
): Promise<Response> {
  const result = await handle({
    c,
    services,
    url: new URL(c.req.url),
    // Without a schema, the handler's types give it nothing to read here.
    query: (description.query && parse<Query>(description.query, c.req.query())) as Query,
    body: (description.body && parse(description.body, await readJson(c.req.raw))) as Body,
    param: (name) => c.req.param(name) ?? "",
  });
  return result instanceof Response ? result : Response.json(result);
}

/** A route for an account. Its credentials are checked before anything else is looked at. */
export function route<Body, Query, Result>(
  description: Description<Body, Query, Result>,
  handle: (call: Call<Body, Query> & Caller) => Answer<Result>,
): Route {
  return {
    ...description,
    access: "key",
    async serve(c) {
      const services = servicesOf(c.env);
      const caller = await authenticate(services, c.req.raw);
      return respond(c, services, description, (call) => handle({ ...call, ...caller }));
    },
  };
}

/** A route that is public, or whose handler checks a signature itself. */
export function openRoute<Body, Query, Result>(
  access: Exclude<Route["access"], "key">,
  description: Description<Body, Query, Result>,
  handle: (call: Call<Body, Query>) => Answer<Result>,
): Route {
  return { ...description, access, serve: (c) => respond(c, servicesOf(c.env), description, handle) };
}

export function mount(app: App, { method, path, serve }: Route): void {
  app.on(method.toUpperCase(), path.replace(/\{(\w+)\}/g, ":$1"), serve);
}
