import { expect, test } from "vitest";
import { readWranglerConfig } from "../../cli/project/wrangler-config.ts";
import { estimateCost } from "../../worker/api/cost.ts";

test("what the plan includes costs nothing more", () => {
  expect(estimateCost(3600, 10e9)).toEqual({
    total_usd: 5,
    plan_usd: 5,
    encoding_usd: 0,
    speech_usd: 0,
    storage_usd: 0,
  });
});

test("beyond that, an hour of a busy standard-4 costs $0.401, and a terabyte $15", () => {
  const [less, more] = [estimateCost(100 * 3600, 10e9), estimateCost(1100 * 3600, 1010e9)];
  expect((more.encoding_usd - less.encoding_usd) / 1000).toBeCloseTo(0.401, 3);
  expect(more).toMatchObject({ storage_usd: 15, total_usd: expect.closeTo(20 + more.encoding_usd) });
  expect(readWranglerConfig().containers).toMatchObject([{ instance_type: "standard-4" }]);
});

test("a thousand hours of speech on Workers AI cost $30.60", () => {
  expect(estimateCost(0, 0, 1000 * 3600)).toMatchObject({ speech_usd: 30.6, total_usd: 35.6 });
});
