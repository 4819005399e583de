import { Hono } from "hono";
import { cors } from "hono/cors";
import { ERRORS, KerfError } from "../container/contract/errors.ts";
import { toKerfError } from "./api/errors.ts";
import { discardBody } from "./api/read-body.ts";
import { type App, mount } from "./api/route.ts";
import { addTusMiddleware } from "./api/tus-protocol.ts";
import { unknownRoute } from "./api/unknown-route.ts";
import { newId } from "./db/database.ts";
import { gateway } from "./gateway/gateway.ts";
import { hasLocalEncoders } from "./platform/config.ts";
import { log } from "./platform/log.ts";
import { servicesOf } from "./platform/services.ts";
import { ROUTES } from "./routes.ts";
import { whyNoRoom } from "./storage/disk.ts";

/** On Cloudflare, a line of the log costs about as much as serving a segment. */
const SAMPLED_ONE_IN = 100;

/** A path may end with a slash. */
export const app: App = new Hono({ strict: false });

app.use(async (c, next) => {
  await next();
  await discardBody(c.req.raw);
});

// A deployed container reaches the gateway through its outbound handler. Only local encoders use this public route.
app.all("/internal/*", (c) =>
  hasLocalEncoders(servicesOf(c.env).config) ? gateway.fetch(c.req.raw, c.env) : c.notFound(),
);

addTusMiddleware(app);

// The log records the route's pattern and never the URL, which may contain a signature.
app.use(async (c, next) => {
  const startedMs = Date.now();
  const requestId = newId();
  c.set("headers", new Headers({ "x-request-id": requestId }));
  await next();
  for (const [name, value] of c.var.headers) c.header(name, value);
  const { caller, route = null, isSampled } = c.var;
  const { status } = c.res;
  const oneIn = isSampled && status !== 500 ? SAMPLED_ONE_IN : undefined;
  if (oneIn && Math.random() * oneIn >= 1) return;
  log("request", {
    request_id: requestId,
    method: c.req.method,
    route,
    status,
    duration_ms: Date.now() - startedMs,
    account_id: caller?.accountId,
    key_id: caller?.keyId,
    id: route && status < 400 ? c.req.param("id") : undefined,
    error_code: c.error instanceof KerfError ? c.error.code : undefined,
    sampled_one_in: oneIn,
  });
});

// Any page may call with a key or a signed URL. Cookies are not allowed across origins.
app.use(cors({ origin: "*", exposeHeaders: ["*"], maxAge: 86_400 }));
// Deleting must work on a disk that has no space left, and so must logging in to do it.
app.use(async (c, next) => {
  if (c.env.FILE_STORE && (c.req.method === "DELETE" || c.req.path === "/login"))
    await servicesOf(c.env).fileStore?.makeRoomToDelete();
  await next();
});
for (const route of ROUTES) mount(app, route);

app.notFound((c) => unknownRoute(ROUTES, c.req.method, c.req.path).toResponse());
app.onError(async (thrown, c) => {
  // A database that cannot grow fails in many ways, and few of them name the cause.
  const noRoom = thrown instanceof KerfError ? null : await whyNoRoom(servicesOf(c.env)).catch(() => null);
  const answered = toKerfError(thrown, c.var.headers?.get("x-request-id"));
  const error = noRoom ?? answered;
  if (c.var.errorPage && c.req.header("accept")?.includes("text/html"))
    return new Response(c.var.errorPage(error), {
      status: ERRORS[error.code].status,
      headers: { ...error.headers, "content-type": "text/html; charset=utf-8", "cache-control": "no-store" },
    });
  const inDialect = c.var.dialect?.presentError(error);
  return inDialect
    ? Response.json(inDialect.body, { status: inDialect.status, headers: error.headers })
    : error.toResponse();
});
