import ipaddr from "ipaddr.js";

/**
 * The ranges of a home or office network, and of this machine. Link-local is left out, as cloud metadata services use
 * it.
 */
const PRIVATE_RANGES = new Set(["loopback", "private", "uniqueLocal", "carrierGradeNat"]);
const PRIVATE_NAME = /^[^.]+$|\.(localhost|local|localdomain|internal|lan|home\.arpa)$/;
const METADATA_HOSTS = new Set(["metadata", "metadata.google.internal", "100.100.100.200", "fd00:ec2::254"]);

function reachOf(hostname: string): "public" | "private" | "never" {
  const host = hostname.replace(/^\[|\]$|\.+$/g, "");
  if (!ipaddr.isValid(host)) return METADATA_HOSTS.has(host) ? "never" : PRIVATE_NAME.test(host) ? "private" : "public";
  // `process` unwraps an IPv4 address written inside an IPv6 one.
  const address = ipaddr.process(host);
  if (METADATA_HOSTS.has(address.toString())) return "never";
  const isGlobal = address.kind() === "ipv4" || address.match(ipaddr.parseCIDR("2000::/3"));
  if (address.range() === "unicast" && isGlobal) return "public";
  return PRIVATE_RANGES.has(address.range()) ? "private" : "never";
}

/**
 * Why Kerf will not call this address, or null if it will. URL parsing has already turned every spelling of an IP
 * address into the usual one. A public name that resolves to a private address is stopped when connecting.
 */
export function addressRefusal(url: URL | null, allowPrivate: boolean): string | null {
  if (!url) return "it is not an absolute URL";
  if (url.protocol !== "http:" && url.protocol !== "https:") return "only http and https are allowed";
  if (url.username || url.password) return "it holds a user name or password; use a signed URL instead";
  const reach = reachOf(url.hostname);
  if (reach === "never") return `${url.hostname} is a reserved address`;
  return reach === "private" && !allowPrivate ? `${url.hostname} is a private or loopback address` : null;
}
