/** Nothing in a frozen state expires, and its one encode is split. */
export const SETTINGS = { KERF_VERSION_TTL_SECONDS: "3000000000", KERF_PIECE_SECONDS: "0.001" };

/** An answer without what changes each time it is given: URLs, which have the port and a signature, and when they expire. */
export const lasting = (answer, origin) =>
  JSON.parse(
    JSON.stringify(answer, (name, value) =>
      name === "expires_at" || (typeof value === "string" && value.includes(origin)) ? undefined : value,
    ),
  );
