import { html } from "hono/html";

/**
 * Scalar adds style elements and attributes while it runs, so inline styles must be allowed. Scripts and requests are
 * confined to this origin. "Test Request" shows an image or a video in a response from a blob: URL.
 */
export const REFERENCE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "connect-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  "img-src 'self' data: blob:",
  "media-src 'self' blob:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

/** The page is only a shell. Its script, worker/console/reference.ts, has Scalar render the OpenAPI document. */
export const REFERENCE_PAGE = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Kerf API</title>
<link rel="icon" href="/assets/icon.svg">
<script type="module" src="/assets/reference.js"></script>
<body>
<noscript>
  The reference needs JavaScript. The <a href="/api/docs/spec">OpenAPI document</a>, the
  <a href="/api/docs/errors">error codes</a> and the <a href="/llm.txt">manual</a> can be read without it.
</noscript>
<div id="reference"></div>
</body>
</html>`;
