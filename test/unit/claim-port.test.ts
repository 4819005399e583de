import { expect, test } from "vitest";
import { claimPort } from "../../cli/local/address.ts";

test("a port that the system chose is held until it is released, and a named port is only checked", async () => {
  const { port, release } = await claimPort("127.0.0.1", 0);
  await expect(claimPort("127.0.0.1", port)).rejects.toThrow(/it is in use/);
  await release();
  const named = await claimPort("127.0.0.1", port);
  await expect(claimPort("127.0.0.1", port)).resolves.toMatchObject({ port });
  await expect(named.release()).resolves.toBeUndefined();
});
