import { createHmac } from "node:crypto";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { verifyWebhook } from "../../cli/client/index.ts";
import { signatureHeaders } from "../../worker/webhooks/signature.ts";

// The Worker signs with the standardwebhooks library, so these tests check the signatures without that library.

const [ID, TIMESTAMP, BODY] = ["msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, '{"test": 2432232314}'];
const hmac = (key, text, encoding) => createHmac("sha256", key).update(text).digest(encoding);

beforeEach(() => void vi.setSystemTime(TIMESTAMP * 1000 + 999));
afterEach(() => void vi.useRealTimers());

test("the signature matches the Standard Webhooks test vector", async () => {
  const headers = await signatureHeaders("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", ID, BODY);
  expect(headers["webhook-signature"]).toBe("v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
});

test.each([
  ["whsec_YWJjZA==", ["abcd"]],
  ["whsec_YWJjZA", ["abcd"]],
  ["whsec_", ["whsec_"]],
  ["whsec_not base64!", ["whsec_not base64!"]],
  ["YWJjZA==", ["YWJjZA==", "abcd"]],
  ["plain text!", ["plain text!"]],
  ["clé 秘密", ["clé 秘密"]],
])("the secret %j signs with the keys %j, and the client accepts the result", async (secret, keys) => {
  const headers = await signatureHeaders(secret, ID, BODY);
  expect(headers).toEqual({
    "x-kerf-signature": hmac(secret, BODY, "hex"),
    "x-viding-signature": hmac(secret, BODY, "hex"),
    "webhook-id": ID,
    "webhook-timestamp": `${TIMESTAMP}`,
    "webhook-signature": keys.map((key) => `v1,${hmac(key, `${ID}.${TIMESTAMP}.${BODY}`, "base64")}`).join(" "),
  });
  expect(await verifyWebhook(BODY, headers, secret)).toEqual({ test: 2432232314 });
});

test("the client accepts an old signature only within toleranceSeconds", async () => {
  const headers = await signatureHeaders("secret", ID, BODY);
  vi.setSystemTime((TIMESTAMP + 600) * 1000);
  await expect(verifyWebhook(BODY, headers, "secret")).rejects.toThrow(/too old/);
  expect(await verifyWebhook(BODY, headers, "secret", { toleranceSeconds: 900 })).toEqual({ test: 2432232314 });
});
