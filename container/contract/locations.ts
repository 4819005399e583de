/** Cloudflare's location hints for a database, a bucket and a Durable Object. */
export const LOCATIONS = ["wnam", "enam", "weur", "eeur", "apac", "oc"] as const;
export type Location = (typeof LOCATIONS)[number];
