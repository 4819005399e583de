import { KerfError } from "../../container/contract/errors.ts";
import { openRoute } from "./route.ts";

const tag = "Service";
const CONTENT_TYPES: Record<string, string> = {
  js: "text/javascript; charset=utf-8",
  css: "text/css; charset=utf-8",
  svg: "image/svg+xml",
  ttf: "font/ttf",
};

export const assetRoutes = [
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
      const [name, extension = ""] = /^[\w-]+\.(js|css|svg|ttf)$/.exec(param("name")) ?? [];
      const asset = name ? await c.env.ASSETS.fetch(`http://assets/${name}`) : null;
      if (!asset?.ok) throw new KerfError("VIDEO_002", "There is no such asset.");
      // A file named chunk-* has its content hash in its name, so it can be cached forever. The entry files are small,
      // and must change as soon as a new version is deployed.
      const cache = name?.startsWith("chunk-") ? "public, max-age=31536000, immutable" : "no-cache";
      return new Response(asset.body, {
        headers: {
          "content-type": CONTENT_TYPES[extension] ?? "",
          "cache-control": cache,
          // Cloudflare compresses what is text, and so does Miniflare.
          vary: "accept-encoding",
          "x-content-type-options": "nosniff",
        },
      });
    },
  ),
];
