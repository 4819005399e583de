import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { choice } from "../../container/contract/values.ts";
import { getAccount } from "../accounts/accounts.ts";
import { listKeys, mintKey, revokeKey } from "../accounts/keys.ts";
import { isSandbox } from "../accounts/scope.ts";
import { type ApiKey, apiKeys } from "../db/schema.ts";
import { keySchema } from "../schemas/account.ts";
import { isoOrNull } from "../schemas/values.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { type AccountCall, route } from "./route.ts";
import { deleted, deletedSchema, label } from "./schemas.ts";

const tag = "Keys";
const accountId = z
  .string()
  .optional()
  .describe("The account that owns the key. Only the operator may name another account. Default: your own");

function present({ id, name, mode, hint, createdAt, revokedAt }: Omit<ApiKey, "seq">): z.infer<typeof keySchema> {
  return { id, name, mode, hint, created_at: createdAt.toISOString(), revoked_at: isoOrNull(revokedAt) };
}

async function ownerFor(
  { services, accountId, ownerId, isOperator }: AccountCall,
  requestedId: string | undefined,
): Promise<string> {
  if (isSandbox(accountId)) throw new KerfError("AUTH_003", "A test key cannot manage keys. Use a live one.");
  if (requestedId === undefined || requestedId === ownerId) return ownerId;
  if (!isOperator) throw new KerfError("AUTH_003", "Only the operator may manage another account's keys.");
  return (await getAccount(services.db, requestedId)).id;
}

export const keyRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/keys",
      tag,
      summary: "Create a key",
      description: "A `test` key works in a sandbox, and cannot see the account's live files or jobs.",
      body: z.strictObject({ name: label, mode: choice(["live", "test"]).default("live"), account_id: accountId }),
      repeat: "replay",
      response: keySchema.extend({
        api_key: z.string().describe("The API key. Store it, because it cannot be retrieved later"),
      }),
    },
    async (call) => {
      const { row, secret } = await mintKey(await ownerFor(call, call.body.account_id), call.body.name, call.body.mode);
      await call.services.db.insert(apiKeys).values(row);
      return { ...present(row), api_key: secret };
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/keys",
      tag,
      summary: "List keys",
      query: z.strictObject({ ...pageQuery, account_id: accountId }),
      response: pageOf(keySchema),
    },
    async (call) =>
      presentPage(await listKeys(call.services.db, await ownerFor(call, call.query.account_id), call.query), present),
  ),

  route(
    {
      method: "delete",
      path: "/api/v1/keys/{id}",
      tag,
      summary: "Revoke a key",
      description: "The key stops working immediately.",
      query: z.strictObject({ account_id: accountId }),
      response: deletedSchema,
    },
    async (call) => {
      await revokeKey(call.services.db, await ownerFor(call, call.query.account_id), call.param("id"));
      return deleted(call.param("id"));
    },
  ),
];
