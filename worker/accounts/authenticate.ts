import { KerfError } from "../../container/contract/errors.ts";
import type { Services } from "../services.ts";
import { isSameSecret } from "./signing.ts";

/** The account that the first migration makes, and that the KERF_API_KEY secret opens. */
export const OPERATOR_ID = "operator";

export type Caller = { accountId: string };

const CHALLENGE = { headers: { "www-authenticate": "Bearer" } };

/** The key in a Bearer header, or the user name in a Basic one. */
function keyOf(header: string | null): string | null {
  const [, scheme = "", value = ""] = /^(\w+) +(\S+) *$/.exec(header ?? "") ?? [];
  if (scheme.toLowerCase() === "bearer") return value;
  if (scheme.toLowerCase() !== "basic") return null;
  try {
    return atob(value).split(":")[0] ?? null;
  } catch {
    return null;
  }
}

export async function authenticate({ config }: Services, request: Request): Promise<Caller> {
  const key = keyOf(request.headers.get("authorization"));
  if (!key)
    throw new KerfError("AUTH_001", "No credentials. Send the header Authorization: Bearer <your key>.", CHALLENGE);
  if (await isSameSecret(key, config.KERF_API_KEY)) return { accountId: OPERATOR_ID };
  throw new KerfError("AUTH_002", "The API key is not known here. Check that it was copied whole.", CHALLENGE);
}
