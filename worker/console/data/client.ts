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

/** The user has never seen the id by which the API names a file that is gone. */
export const messageOf = (error: unknown) =>
  (error instanceof Error ? error.message : String(error)).replace(
    /^There is no file with the id \w+\.$/,
    "That file no longer exists. It has been deleted, or has expired.",
  );

export const isNotFound = (error: unknown) => error instanceof KerfApiError && error.status === 404;

export function nullIfAbsent(error: unknown): null {
  if (error instanceof KerfApiError && (error.status === 404 || error.status === 409)) return null;
  throw error;
}
