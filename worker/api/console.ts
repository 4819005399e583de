import { html } from "hono/html";
import { KerfError } from "../../container/contract/errors.ts";
import { openRoute } from "./route.ts";

const tag = "Service";
/**
 * Media links use the public `origin`, which differs from the page's origin when the console is opened without going
 * through the proxy.
 */
const policyOf = (origin: string) =>
  `default-src 'self'; connect-src 'self' ${origin}; img-src 'self' ${origin} data:; media-src 'self' ${origin} blob:; worker-src blob:; object-src 'none'; base-uri 'none'; frame-ancestors 'none'; form-action 'self'`;
const CONTENT_TYPES: Record<string, string> = {
  js: "text/javascript; charset=utf-8",
  css: "text/css; charset=utf-8",
  svg: "image/svg+xml",
};

/** The page is public because it contains no data. Its script calls the API, which requires a login. */
const PAGE = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Kerf</title>
<link rel="icon" href="/assets/icon.svg">
<link rel="stylesheet" href="/assets/console.css">
<script type="module" src="/assets/console.js"></script>
<body><noscript>The console needs JavaScript. The API is described at <a href="/api/docs">/api/docs</a>.</noscript></body>
</html>`;

export const consoleRoutes = [
  openRoute(
    "public",
    { method: "get", path: "/", tag, summary: "Open the console", response: "text/html" },
    async ({ c, url }) =>
      c.html(await PAGE, 200, { "content-security-policy": policyOf(url.origin), "referrer-policy": "same-origin" }),
  ),

  openRoute(
    "public",
    {
      method: "get",
      path: "/assets/{name}",
      tag,
      summary: "Get a static asset",
      description: "Serves the scripts and styles of the console, the embedded player and this reference.",
      response: "text/javascript",
    },
    async ({ c, param }) => {
      const [name, extension = ""] = /^[\w-]+\.(js|css|svg)$/.exec(param("name")) ?? [];
      const asset = name ? await c.env.ASSETS.fetch(`http://assets/${name}`) : null;
      if (!asset?.ok) throw new KerfError("VIDEO_002", "There is no such asset.");
      // A file named chunk-* has its content hash in its name, so it can be cached forever. The entry files are small,
      // and must change as soon as a new version is deployed.
      const cache = name?.startsWith("chunk-") ? "public, max-age=31536000, immutable" : "no-cache";
      return new Response(asset.body, {
        headers: {
          "content-type": CONTENT_TYPES[extension] ?? "",
          "cache-control": cache,
          "x-content-type-options": "nosniff",
        },
      });
    },
  ),
];
