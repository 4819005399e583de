import type { Context, Hono } from "hono";
import type { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { authenticate, type Caller } from "../accounts/authenticate.ts";
import { once, type Repeat } from "../accounts/idempotency.ts";
import { admitRequest } from "../accounts/quota.ts";
import { newId } from "../db/database.ts";
import { isForm } from "../files/form.ts";
import { publicOrigin } from "../platform/config.ts";
import { type Env, type Services, servicesOf } from "../platform/services.ts";
import { parse } from "../schemas/parse.ts";
import { forgetCachedAssets } from "../storage/edge-cache.ts";
import { readJson } from "./read-body.ts";

type AppEnv = { Bindings: Env; Variables: { caller?: Caller; route?: string; dialect?: Dialect; headers: Headers } };
export type App = Hono<AppEnv>;

export type Call<Body = unknown, Query = unknown> = {
  c: Context<AppEnv>;
  services: Services;
  /** The request's URL as the outside sees it. Links are made from its origin. */
  url: URL;
  body: Body;
  query: Query;
  param(name: string): string;
};

/** Another service's API, as far as the router must know it. */
export type Dialect = {
  errorSchema: z.ZodType;
  presentError(error: KerfError): { status: number; body: unknown };
  /** With KERF_OPEN, its routes serve requests that have no credentials. */
  mayBeOpen?: boolean;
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
  /** Set on a route that creates something, which then takes Idempotency-Key. */
  repeat?: Repeat;
  operatorOnly?: boolean;
  dialect?: Dialect | undefined;
  /** Of a success. Default 200. */
  status?: 200 | 201 | 302;
  /** The schema of a JSON answer, or the content type of any other. */
  response: z.ZodType<Result> | string;
};

type Answer<Result> = Promise<NoInfer<Result> | Response>;

/** A route is data, so that one list drives the router, the OpenAPI document and the reference page. */
export type Route = Description<unknown, unknown, unknown> & {
  access: "key" | "operator" | "signature" | "key or signature" | "public or signature" | "public";
  serve(c: Context<AppEnv>): Promise<Response>;
};

async function respond<Body, Query>(
  c: Context<AppEnv>,
  services: Services,
  description: Description<Body, Query, unknown>,
  handle: (call: Call<Body, Query>) => Promise<unknown>,
): Promise<Response> {
  const { origin, pathname, search } = new URL(c.req.url);
  const url = new URL(publicOrigin(services.config, origin) + pathname + search);
  const result = await handle({
    c,
    services,
    url,
    // Without a schema, the handler's types give it nothing to read here.
    query: (description.query && parse<Query>(description.query, c.req.query())) as Query,
    body: (description.body && !(description.streamed && isForm(c.req.raw))
      ? parse(description.body, await readJson(c.req.raw))
      : undefined) as Body,
    param: (name) => c.req.param(name) ?? "",
  });
  return result instanceof Response ? result : Response.json(result, { status: description.status });
}

/** Checks a request's credentials, and counts it against their rate limit unless it is free. */
export async function admitCaller(c: Context<AppEnv>, services: Services, { isFree = false } = {}): Promise<Caller> {
  const caller = await authenticate(services, c.req.raw, c.var.dialect?.mayBeOpen);
  c.set("caller", caller);
  await admitRequest(c.env, caller, isFree, (name, value) => c.var.headers.set(name, value));
  return caller;
}

/** `newId` is for what the route creates. A repeat of a request with an Idempotency-Key gets the same one. */
export type AccountCall<Body = unknown, Query = unknown> = Call<Body, Query> & Caller & { newId: string };

/** A route for an account. Its credentials are checked before anything else is looked at. */
export function route<Body, Query, Result>(
  description: Description<Body, Query, Result>,
  handle: (call: AccountCall<Body, Query>) => Answer<Result>,
): Route {
  const { method, repeat, operatorOnly, path } = description;
  return {
    ...description,
    access: operatorOnly ? "operator" : "key",
    async serve(c) {
      const services = servicesOf(c.env);
      const caller = await admitCaller(c, services);
      if (operatorOnly && !caller.isOperator)
        throw new KerfError("AUTH_003", "Only the operator may do this, with the deployment's own key or password.");
      const key = c.req.header("idempotency-key");
      return respond(c, services, description, async (call) => {
        const create = (id: string) => handle({ ...call, ...caller, newId: id });
        try {
          return await (key && repeat
            ? once(services, { accountId: caller.accountId, key, repeat, request: [path, call.body] }, create)
            : create(newId()));
        } finally {
          // Making a video private, or deleting it or its account, must take effect here at once.
          if (method === "patch" || method === "delete") await forgetCachedAssets(call.url.origin);
        }
      });
    },
  };
}

/** A route that is public, or whose handler checks a signature itself. */
export function openRoute<Body, Query, Result>(
  access: Exclude<Route["access"], "key" | "operator">,
  description: Description<Body, Query, Result>,
  handle: (call: Call<Body, Query>) => Answer<Result>,
): Route {
  return { ...description, access, serve: (c) => respond(c, servicesOf(c.env), description, handle) };
}

export function mount(app: App, { method, path, dialect, serve }: Route): void {
  const pattern = path.replace(/\{(\w+)\}/g, ":$1");
  // Some clients of other services end a path with a slash.
  app.on(method.toUpperCase(), dialect ? [pattern, `${pattern}/`] : [pattern], (c) => {
    c.set("route", path);
    c.set("dialect", dialect);
    return serve(c);
  });
}
