import * as fc from "fast-check";
import { expect, test } from "vitest";
import { retryAfterMs, Throttled, throttledWaitMs } from "../../worker/network/backoff.ts";
import { range } from "../support/range.ts";

const waitFor = (text) => retryAfterMs(new Headers({ "retry-after": text }));

test("Retry-After is read as seconds or as a date, and anything else is passed over", async () => {
  expect(["120", " 0 ", "1.5", "Wed, 21 Oct 2015 07:28:00 GMT"].map(waitFor)).toEqual([120_000, 0, 1500, 0]);
  expect(["", "soon", "-5", "1, 2"].map(waitFor)).toEqual([null, null, null, null]);
  expect(waitFor(new Date(Date.now() + 3_600_000).toUTCString()) / 60_000).toBeCloseTo(60, 0);
  await fc.assert(
    fc.asyncProperty(fc.string(), (text) => (waitFor(text) ?? 0) >= 0),
    { seed: 1 },
  );
});

test("the waits of a throttled request double up to 20 s, are never shorter than was asked, and end", () => {
  const waits = range(1, 10).map((count) => throttledWaitMs(new Throttled("", 0), count));
  for (const [index, ceiling] of [1, 2, 4, 8, 16, 20, 20, 20, 20].entries())
    expect(waits[index] / 1000).toSatisfy((seconds) => seconds >= ceiling / 2 && seconds <= ceiling);
  expect(waits.at(-1)).toBeNull();
  expect([30_000, 3_600_000].map((asked) => throttledWaitMs(new Throttled("", asked), 1))).toEqual([30_000, null]);
});
