import { DatabaseSync } from "node:sqlite";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { CHUNK_LANE, openLeases } from "../../worker/scheduler/leases.ts";
import { openChunkQueue } from "../../worker/split/chunk-queue.ts";
import { range } from "../support/range.ts";
import { asObjectStorage } from "../support/sqlite.ts";

fc.configureGlobal({ seed: 9 });

test("whatever its holders do, a chunk is held by one of them at a time and ends once", () => {
  const event = fc.record({
    act: fc.constantFrom("take", "take", "end", "lose", "decline", "late"),
    holder: fc.integer({ min: -1, max: 2 }),
  });
  return fc.assert(
    fc.asyncProperty(fc.array(event, { maxLength: 80, size: "max" }), (events) => {
      const queue = openChunkQueue(asObjectStorage(new DatabaseSync(":memory:")));
      const chunks = range(0, 6).map((key) => ({ key: `${key}`, work: "", losses: 0, end: null }));
      queue.enqueue(chunks);
      const [held, stale] = [new Map(), []];
      for (const [index, { act, holder }] of events.entries()) {
        const { chunk, token } = held.get(holder) ?? {};
        if (act === "late")
          for (const old of stale) expect(queue.end(old.chunk.key, old.token, { outcome: "made" })).toBe(false);
        else if (act === "take") {
          const next =
            chunk ?? chunks.find((one) => !one.end && ![...held.values()].some((other) => other.chunk === one));
          expect(queue.take(holder, token ?? `t${index}`)?.key).toBe(next?.key);
          if (next) held.set(holder, { chunk: next, token: token ?? `t${index}` });
        } else if (chunk) {
          if (act === "end") queue.end(chunk.key, token, { outcome: "made" });
          else queue.release(holder, act === "lose" ? { error_code: "PROC_008" } : null);
          chunk.losses += Number(act === "lose");
          chunk.end = act === "end" ? "made" : chunk.losses === 3 ? "lost" : null;
          stale.push({ chunk, token });
          held.delete(holder);
        }
      }
      const ended = queue.endedSince(0).ended.map(({ key, chunkOutcome }) => `${key} ${chunkOutcome.outcome}`);
      expect(ended.sort()).toEqual(chunks.filter(({ end }) => end).map(({ key, end }) => `${key} ${end}`));
    }),
  );
});

test("the pool grows to its maximum and no further, and under less load uses only its lowest encoders", () => {
  const leases = openLeases(asObjectStorage(new DatabaseSync(":memory:")), 4);
  const lease = (id, lane) => {
    leases.enqueue({ id, chain: id, ownerId: "owner", lane, limit: null });
    leases.grant();
    return leases.encoderOf(id);
  };
  expect([lease("coordinator", "job"), ...["a", "b", "c", "d"].map((id) => lease(id, CHUNK_LANE))]).toEqual([
    0,
    1,
    2,
    3,
    null,
  ]);
  for (const id of ["coordinator", "a", "b", "c", "d"]) leases.release(id);
  expect([lease("later", "job"), lease("thumbnail", "quick"), leases.busy(null)]).toEqual([0, 0, 1]);
});
