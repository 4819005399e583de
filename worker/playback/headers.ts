import { create as contentDisposition } from "content-disposition";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { extensionOf } from "../files/names.ts";
import { ACCESS_SECONDS } from "../storage/record-cache.ts";

/** Users supply these bytes, so a browser must never run them as a page of this origin. */
const USER_CONTENT_HEADERS = {
  "x-content-type-options": "nosniff",
  "content-security-policy": "sandbox; default-src 'none'; img-src data:; media-src 'self'",
};

export const headersFor = (name: string) => ({
  ...USER_CONTENT_HEADERS,
  "content-type": mimeTypeOf(extensionOf(name).slice(1)),
});

/** The fallback name is for clients that ignore `filename*`, which carries the exact name. */
export const downloadHeaders = (mimeType: string, filename: string) => ({
  ...USER_CONTENT_HEADERS,
  "content-type": mimeType,
  "content-disposition": contentDisposition(filename, { fallback: filename.replace(/[^ -~]|["%\\]/gu, "_") }),
});

/**
 * What a response's Cache-Control says if anyone may see it, and if not. A proxy or a CDN must always check back,
 * because the video may be made private.
 */
const CACHING = {
  /** For a public URL that names a version, whose bytes never change. */
  immutable: ["max-age=31536000, immutable", "max-age=31536000, immutable"],
  /** For a URL whose content changes when its video does. */
  changeable: ["max-age=300", "no-cache"],
  /** For a master playlist, which changes when a track does. */
  checked: ["max-age=0", "no-cache"],
  /** For a signed download link. */
  signed: ["", ""],
};
export type Caching = keyof typeof CACHING | "never";

export function cachingOf(caching: Caching, isOpen: boolean) {
  if (caching === "never") return { "cache-control": "no-store" };
  const [open, closed] = CACHING[caching];
  const directives = isOpen ? ["public", open, `s-maxage=${ACCESS_SECONDS}`] : ["private", closed];
  return { "cache-control": [...directives, "no-transform"].filter(Boolean).join(", ") };
}
