type Fields = Record<string, string | number | boolean | null | undefined>;

/** Logs one line of JSON. Pass only ids and numbers, and never a key, a signature, a token or a user's URL. */
export function log(event: string, fields: Fields = {}): void {
  console.log(JSON.stringify({ event, ...fields }));
}

/** Drizzle's own message quotes the values of a failed query, so only its cause is kept. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error.message.startsWith("Failed query") && error.cause) return describeError(error.cause);
  return error.stack ?? error.message;
}

export function logError(event: string, error: unknown, fields: Fields = {}): void {
  console.error(JSON.stringify({ event, ...fields, error: describeError(error) }));
}
