import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { LOGIN_COOKIE, LOGIN_SECONDS, logIn, logOut, refuseCrossSite } from "../accounts/login.ts";
import { parse } from "../schemas/parse.ts";
import { readJson, readText } from "./read-body.ts";
import { openRoute } from "./route.ts";

const tag = "Login";
const loginSchema = z.strictObject({ password: z.string() });

async function readFields(request: Request): Promise<unknown> {
  const type = request.headers.get("content-type") ?? "application/x-www-form-urlencoded";
  if (type.includes("json")) return readJson(request);
  const form = await new Response(await readText(request), { headers: { "content-type": type } })
    .formData()
    .catch(() => {
      throw new KerfError("VIDEO_001", 'Send a form with the field "password".');
    });
  return Object.fromEntries(form);
}

export const loginRoutes = [
  openRoute(
    "public",
    {
      method: "post",
      path: "/login",
      tag,
      summary: "Log in as the operator",
      description: "Sets a cookie that authenticates every route, but only for requests from this site's own pages.",
      streamed: { "application/x-www-form-urlencoded": loginSchema },
      response: z.object({ logged_in: z.literal(true) }),
    },
    async ({ c, services, url }) => {
      refuseCrossSite(services.config, c.req.raw);
      const { password } = parse(loginSchema, await readFields(c.req.raw));
      const token = await logIn(services, password, c.req.header("cf-connecting-ip") ?? "unknown");
      // The cookie is not marked Secure over plain HTTP, because a browser on a home network would then drop it.
      setCookie(c, LOGIN_COOKIE, token, {
        httpOnly: true,
        sameSite: "Lax",
        secure: url.protocol === "https:",
        maxAge: LOGIN_SECONDS,
      });
      return c.json({ logged_in: true });
    },
  ),

  openRoute(
    "public",
    {
      method: "post",
      path: "/logout",
      tag,
      summary: "Log out",
      response: z.object({ logged_in: z.literal(false) }),
    },
    async ({ c, services }) => {
      refuseCrossSite(services.config, c.req.raw);
      await logOut(services, getCookie(c, LOGIN_COOKIE) ?? "");
      deleteCookie(c, LOGIN_COOKIE);
      return c.json({ logged_in: false });
    },
  ),
];
