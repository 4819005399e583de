import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { API_TYPES_PATH, apiTypes } from "../../cli/build/api-types.ts";

test("the client's types are those of the API's schemas", () => {
  expect(readFileSync(API_TYPES_PATH, "utf8"), "Run `npm run types`").toBe(apiTypes());
});

test("the two packages have one version", () => {
  const [whole, client] = ["package.json", "cli/client-package/package.json"].map((path) =>
    JSON.parse(readFileSync(path, "utf8")),
  );
  expect(client.version).toBe(whole.version);
});
