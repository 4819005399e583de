import { KerfError } from "../../container/contract/errors.ts";
import type { Restriction } from "../db/schema.ts";

// A browser says which page a request comes from, and that page cannot change it. Any other program can say what it
// likes, so these checks stop other sites, and not a person who wants the file.

export const isRestricted = (restriction: Restriction | null | undefined): restriction is Restriction =>
  Boolean(restriction?.allowedDomains.length);

/** `*.example.com` covers every subdomain but not example.com itself. A domain with no port covers every port. */
export function coversPage(domain: string, page: URL): boolean {
  const [host = "", port] = domain.split(":");
  const isHost = host.startsWith("*.") ? page.hostname.endsWith(host.slice(1)) : page.hostname === host;
  return isHost && (!port || port === (page.port || (page.protocol === "https:" ? "443" : "80")));
}

type Visit = { request: Request; ownOrigin: string; mayNameNoSite?: boolean };

/** Throws unless the request comes from an allowed site, or from one of Kerf's own pages, such as the embed. */
export function checkDomain(
  restriction: Restriction | null | undefined,
  { request, ownOrigin, mayNameNoSite }: Visit,
): void {
  if (!isRestricted(restriction)) return;
  const page = URL.parse(request.headers.get("origin") ?? "") ?? URL.parse(request.headers.get("referer") ?? "");
  if (!page) {
    if (restriction.allowNoReferrer || mayNameNoSite) return;
    throw new KerfError(
      "AUTH_003",
      "This video is only for the sites in its allowed_domains, and the request has no Referer.",
    );
  }
  const isOwn = page.origin === ownOrigin || page.origin === new URL(request.url).origin;
  if (!isOwn && !restriction.allowedDomains.some((domain) => coversPage(domain, page)))
    throw new KerfError("AUTH_003", `${page.host.slice(0, 260)} is not one of this video's allowed_domains.`);
}

/** The sources for a Content-Security-Policy's frame-ancestors, or null if any site may frame the page. */
export function frameAncestors(restriction: Restriction | null): string | null {
  if (!isRestricted(restriction)) return null;
  const hosts = restriction.allowedDomains.map((domain) => (domain.includes(":") ? domain : `${domain}:*`));
  return ["'self'", ...hosts.flatMap((host) => [`https://${host}`, `http://${host}`])].join(" ");
}
