import { z } from "zod";
import { createSigningKey, listSigningKeys, revokeSigningKey } from "../accounts/signing-keys.ts";
import type { SigningKey } from "../db/schema.ts";
import { type PresentedSigningKey, signingKeySchema } from "../schemas/account.ts";
import { isoOrNull } from "../schemas/values.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { route } from "./route.ts";
import { deleted, deletedSchema, label } from "./schemas.ts";

const tag = "Signing keys";
const path = "/api/v1/signing-keys";

function present({ id, name, createdAt, revokedAt }: Omit<SigningKey, "seq">): PresentedSigningKey {
  return { id, name, created_at: createdAt.toISOString(), revoked_at: isoOrNull(revokedAt) };
}

export const signingKeyRoutes = [
  route(
    {
      method: "post",
      path,
      tag,
      summary: "Create a signing key",
      description:
        "Your backend signs playback tokens with this key, with no call to Kerf. A token is an RS256 JWT whose " +
        "`kid` is the key's id, whose `sub` is a video's `playback_id`, and which has an `exp`.",
      body: z.strictObject({ name: label.default("Signing key") }),
      repeat: "replay",
      response: signingKeySchema.extend({
        private_key: z.string().describe("An RSA key in PEM (PKCS #8). Store it, because it cannot be retrieved later"),
      }),
    },
    async ({ services, accountId, body }) => {
      const { row, privateKey } = await createSigningKey(services.db, accountId, body.name);
      return { ...present(row), private_key: privateKey };
    },
  ),

  route(
    {
      method: "get",
      path,
      tag,
      summary: "List signing keys",
      query: z.strictObject(pageQuery),
      response: pageOf(signingKeySchema),
    },
    async ({ services, accountId, query }) =>
      presentPage(await listSigningKeys(services.db, accountId, query), present),
  ),

  route(
    {
      method: "delete",
      path: `${path}/{id}`,
      tag,
      summary: "Revoke a signing key",
      description:
        "Every token that the key signed stops working: at once in this data centre, and within 30 seconds in others.",
      response: deletedSchema,
    },
    async ({ services, accountId, param }) => {
      await revokeSigningKey(services.db, accountId, param("id"));
      return deleted(param("id"));
    },
  ),
];
