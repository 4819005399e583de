import type { Context, Hono } from "hono";
import type { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { authenticate } from "../accounts/authenticate.ts";
import { once, type Repeat } from "../accounts/idempotency.ts";
import { admitRequest } from "../accounts/quota.ts";
import type { Caller } from "../accounts/scope.ts";
import { newId } from "../db/database.ts";
import { isForm } from "../files/form.ts";
import { publicOrigin } from "../platform/config.ts";
import { type Env, type Services, servicesOf } from "../platform/services.ts";
import { parse } from "../schemas/parse.ts";
import { forgetCachedRecords } from "../storage/record-cache.ts";
import { readJson, readJsonOrFile } from "./read-body.ts";
import { readQuery } from "./read-query.ts";

type ErrorPage = (error: KerfError) => string;
type AppEnv = {
  Bindings: Env;
  Variables: {
    caller?: Caller;
    route?: string;
    dialect?: Dialect;
    errorPage?: ErrorPage;
    isSampled?: boolean;
    headers: Headers;
  };
};
export type App = Hono<AppEnv>;

/** What a route handler receives. `body` and `query` have already been validated. */
export type Call<Body = unknown, Query = unknown> = {
  c: Context<AppEnv>;
  services: Services;
  /** The request's URL with the public origin, which links in the response must use. */
  url: URL;
  body: Body;
  /** Set in place of `body` if the route also takes a raw file, and was sent one. */
  bytes?: AsyncIterable<Uint8Array>;
  query: Query;
  param(name: string): string;
};

/** What the router needs to know about a compatibility API that imitates another service. */
export type Dialect = {
  errorSchema: z.ZodType;
  presentError(error: KerfError): { status: number; body: unknown };
  /** Whether the dialect's routes accept requests without credentials when KERF_OPEN is set. */
  mayBeOpen?: boolean;
};

type RouteDefinition<Body, Query, Result> = {
  method: "get" | "post" | "put" | "patch" | "delete";
  /** In OpenAPI's syntax, such as /files/{id}. */
  path: string;
  /** The router's own pattern, for a path whose parameters are not whole segments. */
  pattern?: string;
  tag: string;
  /** A short title, which the reference shows in its sidebar. */
  summary: string;
  /** Markdown that the reference shows under the title. */
  description?: string | undefined;
  /** The schema of a JSON body, which is validated before the handler runs. */
  body?: z.ZodType<Body>;
  /** Default 1 MiB. */
  maxBodyBytes?: number;
  /** Bodies that the handler reads itself, by content type. These schemas only document the route. */
  streamed?: Record<string, z.ZodType>;
  query?: z.ZodType<Query> & z.ZodObject;
  /** People share these URLs, so the parameters that sites add to a shared link are ignored. */
  isShared?: boolean;
  /** Set this on a route that creates something, so that the route accepts an Idempotency-Key header. */
  repeat?: Repeat;
  /** The request counts against the bandwidth quota only, so that small chunks do not use up the rate limit. */
  carriesBytes?: boolean;
  /** A HEAD request to the route is outside the rate limit. */
  hasFreeHead?: boolean;
  /** The request may change what the account's viewers get. By default a PATCH and a DELETE do. */
  changesViewing?: boolean;
  /** Only some of its requests are logged. By default that is so for the routes that a crowd can reach with no key. */
  isSampled?: boolean;
  operatorOnly?: boolean;
  dialect?: Dialect | undefined;
  /** The HTML that a browser gets in place of an error's JSON. */
  errorPage?: ErrorPage;
  /** The status of a successful response. Default 200. */
  status?: 200 | 201 | 204 | 302;
  /** The schema of a JSON response, or the content type of any other response. Null if it has no body. */
  response: z.ZodType<Result> | string | null;
};

type HandlerResult<Result> = Promise<NoInfer<Result> | Response>;

/**
 * A route is plain data, so that one list drives both the router and the OpenAPI document. This layer is used instead
 * of @hono/zod-openapi, whose validators read a whole multipart upload into memory before the handler runs, and reject
 * JSON that is sent without a JSON Content-Type.
 */
export type Route = RouteDefinition<unknown, unknown, unknown> & {
  access: "key" | "operator" | "signature" | "key or signature" | "public or signature" | "public";
  serve(c: Context<AppEnv>): Promise<Response>;
};

async function readBody<Body>(
  request: Request,
  { body, streamed, maxBodyBytes }: Pick<RouteDefinition<Body, unknown, unknown>, "body" | "streamed" | "maxBodyBytes">,
) {
  const none = { body: undefined as Body };
  if (!body || (streamed && isForm(request))) return none;
  const read = streamed?.["application/octet-stream"]
    ? await readJsonOrFile(request)
    : { json: await readJson(request, undefined, maxBodyBytes) };
  return "json" in read ? { body: parse(body, read.json) } : { ...none, bytes: read.bytes };
}

async function respond<Body, Query>(
  c: Context<AppEnv>,
  services: Services,
  definition: RouteDefinition<Body, Query, unknown>,
  handle: (call: Call<Body, Query>) => Promise<unknown>,
): Promise<Response> {
  const { origin, pathname, search } = new URL(c.req.url);
  const url = new URL(publicOrigin(services.config, origin) + pathname + search);
  const { query, isShared } = definition;
  const result = await handle({
    c,
    services,
    url,
    // A route without a schema gets undefined here, which its handler sees as `unknown`.
    query: (query && parse<Query>(query, readQuery(c.req.queries(), Object.keys(query.shape), isShared))) as Query,
    ...(await readBody(c.req.raw, definition)),
    param: (name) => c.req.param(name) ?? "",
  });
  return result instanceof Response ? result : Response.json(result, { status: definition.status });
}

/** Authenticates a request, and counts it against the caller's rate limit unless `isFree` is set. */
export async function admitCaller(c: Context<AppEnv>, services: Services, { isFree = false } = {}): Promise<Caller> {
  const caller = await authenticate(services, c.req.raw, c.var.dialect?.mayBeOpen);
  c.set("caller", caller);
  await admitRequest(c.env, caller, isFree, (name, value) => c.var.headers.set(name, value));
  return caller;
}

/**
 * `newId` is the id for whatever the route creates. A request repeated with an Idempotency-Key gets the same id, so
 * something with that id can exist already only if `mayBeRepeat` is set.
 */
export type AccountCall<Body = unknown, Query = unknown> = Call<Body, Query> &
  Caller & { newId: string; mayBeRepeat: boolean };

/** Defines a route that needs an account. The credentials are checked before the query or the body is read. */
export function route<Body, Query, Result>(
  definition: RouteDefinition<Body, Query, Result>,
  handle: (call: AccountCall<Body, Query>) => HandlerResult<Result>,
): Route {
  const { method, repeat, operatorOnly, carriesBytes } = definition;
  const { changesViewing = (method === "patch" || method === "delete") && !carriesBytes } = definition;
  return {
    ...definition,
    access: operatorOnly ? "operator" : "key",
    async serve(c) {
      const services = servicesOf(c.env);
      const isFree = carriesBytes || (definition.hasFreeHead && c.req.raw.method === "HEAD");
      const caller = await admitCaller(c, services, { isFree });
      if (operatorOnly && !caller.isOperator)
        throw new KerfError("AUTH_003", "Only the operator may do this, with the deployment's own key or password.");
      const key = c.req.header("idempotency-key");
      return respond(c, services, definition, async (call) => {
        const create = (id: string) => handle({ ...call, ...caller, newId: id, mayBeRepeat: Boolean(key) });
        const result = await (key && repeat
          ? once(services, { accountId: caller.accountId, key, repeat, request: [c.req.path, call.body] }, create)
          : create(newId()));
        // Making a video private, or deleting it, must take effect at once in this data centre's cache.
        if (changesViewing) await forgetCachedRecords(call.url.origin, caller.accountId);
        return result;
      });
    },
  };
}

/** Defines a route that is public, or whose handler checks a signature itself. */
export function openRoute<Body, Query, Result>(
  access: Exclude<Route["access"], "key" | "operator">,
  definition: RouteDefinition<Body, Query, Result>,
  handle: (call: Call<Body, Query>) => HandlerResult<Result>,
): Route {
  return { ...definition, access, serve: (c) => respond(c, servicesOf(c.env), definition, handle) };
}

export function mount(app: App, { method, path, dialect, serve, ...route }: Route): void {
  const pattern = route.pattern ?? path.replace(/\{(\w+)\}/g, ":$1");
  app.on(method.toUpperCase(), pattern, (c) => {
    c.set("route", path);
    c.set("dialect", dialect);
    c.set("errorPage", route.errorPage);
    c.set("isSampled", route.isSampled ?? route.access === "public or signature");
    return serve(c);
  });
}
