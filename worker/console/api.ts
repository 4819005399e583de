export type Page<Item> = { data: Item[]; next_cursor: string | null };

export const LOGGED_OUT = "kerf:logged-out";

export class ApiError extends Error {
  readonly status: number;

  constructor(message: string, status: number) {
    super(message);
    this.status = status;
  }
}

/** Calls the API with the login's cookie. A path is under /api/v1 unless it starts with "!". */
export async function api<Answer>(method: string, path: string, body?: unknown): Promise<Answer> {
  const init =
    body === undefined
      ? { method }
      : { method, body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  const response = await fetch(path.startsWith("!") ? path.slice(1) : `/api/v1${path}`, init).catch(() => {
    throw new ApiError("Kerf cannot be reached. Check the connection.", 0);
  });
  const answer = await response.json().catch(() => ({ message: `The server answered ${response.status}.` }));
  if (response.ok) return answer;
  if (response.status === 401 && path !== "!/login") dispatchEvent(new Event(LOGGED_OUT));
  throw new ApiError(answer.message, response.status);
}

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

export function nullIfAbsent(error: unknown): null {
  if (error instanceof ApiError && (error.status === 404 || error.status === 409)) return null;
  throw error;
}
