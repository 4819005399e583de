/** The places that Cloudflare can be asked to keep a database, a bucket and a Durable Object in. */
export const LOCATIONS = ["wnam", "enam", "weur", "eeur", "apac", "oc"] as const;
export type Location = (typeof LOCATIONS)[number];
