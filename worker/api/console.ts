import { html } from "hono/html";
import { openRoute } from "./route.ts";

const tag = "Service";
/**
 * Media links use the public `origin`, which differs from the page's origin when the console is opened without going
 * through the proxy.
 */
const policyOf = (origin: string) =>
  [
    "default-src 'self'",
    // media-chrome's elements have inline styles.
    "style-src 'self' 'unsafe-inline'",
    `connect-src 'self' ${origin}`,
    `img-src 'self' ${origin} data:`,
    `media-src 'self' ${origin} blob: data:`,
    "worker-src blob:",
    "object-src 'none'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
    "form-action 'self'",
  ].join("; ");

/** The page is public because it contains no data. Its script calls the API, which requires a login. */
const PAGE = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Kerf</title>
<link rel="icon" href="/assets/icon.svg">
<link rel="stylesheet" href="/assets/console.css">
<script type="module" src="/assets/console.js"></script>
<body>
<noscript>The console needs JavaScript. The API is described at <a href="/api/docs">/api/docs</a>.</noscript>
</body>
</html>`;

export const consoleRoutes = [
  openRoute(
    "public",
    { method: "get", path: "/", tag, summary: "Open the console", response: "text/html" },
    async ({ c, url }) =>
      c.html(await PAGE, 200, { "content-security-policy": policyOf(url.origin), "referrer-policy": "same-origin" }),
  ),
];
