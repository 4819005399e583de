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

/** The user has never seen the ids by which the API names what is gone. */
const GONE: [RegExp, string][] = [
  [/^There is no file with the id \w+\.$/, "That file no longer exists. It has been deleted, or has expired."],
  [/^There is no webhook with the id \w+\.$/, "That receiver no longer exists."],
  [/^The publication has no playback id \w+\.$/, "That link no longer exists."],
  [/^(?:There is|The publication has) no (\w+) with the id \w+\.$/, "That $1 no longer exists."],
  [/^File \w+ has not been published\..*|^replaces: there is no publication.*/, "That publication no longer exists."],
  [/^File \w+ has no transcript\..*/, "That transcript no longer exists."],
  [/^File \w+ has no version/, "The file has no version"],
];

export const messageOf = (error: unknown) =>
  GONE.reduce((text, [from, to]) => text.replace(from, to), error instanceof Error ? error.message : String(error));

export const isNotFound = (error: unknown) => error instanceof KerfApiError && error.status === 404;

export function nullIfAbsent(error: unknown): null {
  if (error instanceof KerfApiError && (error.status === 404 || error.status === 409)) return null;
  throw error;
}
