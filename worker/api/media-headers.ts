import { mimeTypeOf } from "../../container/contract/formats.ts";
import { extensionOf } from "../files/names.ts";
import { ACCESS_SECONDS } from "../storage/edge-cache.ts";

/** Users supply these bytes, so a browser must never run them as a page of this origin. */
export const USER_CONTENT_HEADERS = {
  "x-content-type-options": "nosniff",
  "content-security-policy": "sandbox; default-src 'none'; img-src data:; media-src 'self'",
  "cache-control": "private, no-transform",
};

export const headersFor = (name: string) => ({
  ...USER_CONTENT_HEADERS,
  "content-type": mimeTypeOf(extensionOf(name).slice(1)),
});

/**
 * For a public URL that names a version. Its bytes never change, so a browser may cache it forever. A proxy or a CDN
 * must still check back, because the video may be made private. It must not answer at all unless `isOpen`, which says
 * that every site may show the video.
 */
export const immutableCaching = (isOpen: boolean) => ({
  "cache-control": isOpen
    ? `public, max-age=31536000, s-maxage=${ACCESS_SECONDS}, immutable, no-transform`
    : "private, max-age=31536000, immutable, no-transform",
});

/** For a URL whose content changes when its video does. Unless `isOpen`, a browser checks back before every use. */
export const changeableCaching = (isOpen: boolean) => ({
  "cache-control": isOpen
    ? `public, max-age=300, s-maxage=${ACCESS_SECONDS}, no-transform`
    : "private, no-cache, no-transform",
});
