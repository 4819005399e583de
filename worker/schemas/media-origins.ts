import { z } from "zod";

/** One entry of KERF_MEDIA_ORIGINS. With no scheme it allows both http and https. */
export type MediaOrigin = {
  entry: string;
  protocol: string | null;
  hostname: string;
  hasSubdomains: boolean;
  port: string;
  /** Ends in a slash. */
  path: string;
};

function parseEntry(entry: string): MediaOrigin | null {
  const [, scheme, wildcard, rest = ""] = /^(?:(https?):\/\/)?(\*\.)?([^\s*?#@]+?)(?:\/\*)?$/i.exec(entry) ?? [];
  const url = /^\/|:\/\//.test(rest) ? null : URL.parse(`${scheme ?? "https"}://${rest}`);
  if (!url) return null;
  const { protocol, hostname, port, pathname } = url;
  const path = pathname.replace(/\/?$/, "/");
  return { entry, protocol: scheme ? protocol : null, hostname, hasSubdomains: Boolean(wildcard), port, path };
}

export const mediaOriginsSchema = z
  .string()
  .default("")
  .transform((list, context) =>
    list
      .split(",")
      .map((entry) => entry.trim())
      .filter(Boolean)
      .flatMap((entry) => {
        const origin = parseEntry(entry);
        if (!origin) context.addIssue(`has "${entry}", which is not like https://example.com/videos/ or *.example.com`);
        return origin ?? [];
      }),
  );

/**
 * The URL parser has already removed `..` segments. Some servers also find one after decoding the path, once or twice,
 * and would then serve a file from outside the prefix.
 */
function hidesParentSegment(path: string): boolean {
  const decode = (text: string) => text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number(`0x${hex}`)));
  return /[/\\]\.\.([/\\;]|$)/.test(decode(decode(path)));
}

/** The first entry that allows a URL. `*.example.com` includes example.com, and a prefix is made of whole segments. */
export function findMediaOrigin(origins: MediaOrigin[], url: URL): MediaOrigin | undefined {
  return origins.find(
    ({ protocol, hostname, hasSubdomains, port, path }) =>
      (protocol ? url.protocol === protocol : /^https?:$/.test(url.protocol)) &&
      (url.hostname === hostname || (hasSubdomains && url.hostname.endsWith(`.${hostname}`))) &&
      url.port === port &&
      (path === "/" || (`${url.pathname}/`.startsWith(path) && !hidesParentSegment(url.pathname))),
  );
}
