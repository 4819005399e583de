import { rounded, sumOf } from "../../container/contract/numbers.ts";
import type { MonthlyCost } from "../schemas/account.ts";

const HOUR_SECONDS = 60 * 60;

/** Cloudflare's list prices in US dollars, as of December 2026, with what the Workers Paid plan includes each month. */
const PRICES = {
  plan: { each: 5, included: 0 },
  vcpuSeconds: { each: 0.00002, included: 375 * 60 },
  memoryGibSeconds: { each: 0.0000025, included: 25 * HOUR_SECONDS },
  diskGbSeconds: { each: 0.00000007, included: 200 * HOUR_SECONDS },
  storedGbMonths: { each: 0.015, included: 10 },
  speechMinutes: { each: 0.00051, included: 0 },
};

/** The size of a container of the `instance_type` in wrangler.toml, which is standard-4. */
const CONTAINER = { vcpuSeconds: 4, memoryGibSeconds: 12, diskGbSeconds: 20 };

const priceOf = (item: keyof typeof PRICES, amount: number) =>
  Math.max(0, amount - PRICES[item].included) * PRICES[item].each;

/** The month's encoding so far, with every core busy, and a whole month of storing what is stored now. */
export function estimateCost(encoderSeconds: number, storedBytes: number, speechSeconds = 0): MonthlyCost {
  const resources = Object.keys(CONTAINER) as (keyof typeof CONTAINER)[];
  const parts = {
    plan_usd: priceOf("plan", 1),
    encoding_usd: rounded(
      sumOf(resources, (item) => priceOf(item, CONTAINER[item] * encoderSeconds)),
      2,
    ),
    speech_usd: rounded(priceOf("speechMinutes", speechSeconds / 60), 2),
    storage_usd: rounded(priceOf("storedGbMonths", storedBytes / 1e9), 2),
  };
  return { total_usd: rounded(sumOf(Object.values(parts), Number), 2), ...parts };
}
