import { createClient, KerfApiError } from "../../../cli/client/index.ts";

export const LOGGED_OUT = "kerf:logged-out";

/**
 * The client authenticates with the login cookie. Pages refresh themselves, so a failed request is shown immediately
 * and is not retried.
 */
export const kerf = createClient({
  url: location.origin,
  retries: 0,
  maxRateLimitWaitSeconds: 0,
  onError: ({ status }) => status === 401 && dispatchEvent(new Event(LOGGED_OUT)),
});

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

export const isNotFound = (error: unknown) => error instanceof KerfApiError && error.status === 404;

export function nullIfAbsent(error: unknown): null {
  if (error instanceof KerfApiError && (error.status === 404 || error.status === 409)) return null;
  throw error;
}
