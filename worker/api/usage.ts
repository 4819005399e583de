import { count, eq, inArray, sum } from "drizzle-orm";
import { z } from "zod";
import { getAccount } from "../accounts/accounts.ts";
import { currentPeriod, usageOf } from "../accounts/quota.ts";
import { sandboxOf } from "../accounts/scope.ts";
import { limitsSchema } from "../accounts/tiers.ts";
import { JOB_STATUSES, jobs, versions } from "../db/schema.ts";
import { encoderCount } from "../encoders/client.ts";
import { callPool } from "../services.ts";
import { route } from "./route.ts";
import { timestamp } from "./schemas.ts";

const tag = "Usage";

const usageSchema = z
  .object({
    tier: z.string(),
    limits: limitsSchema,
    period_start: timestamp,
    period_end: timestamp,
    bandwidth_bytes: z.int().describe("In and out, this month"),
    encoder_seconds: z.number().describe("This month"),
    storage_bytes: z.int().describe("Now, with versions that were swapped out"),
  })
  .meta({ id: "Usage" });

const statsSchema = z
  .object({
    jobs: z.record(z.enum(JOB_STATUSES), z.int()),
    encoders: z.object({
      total: z.int(),
      busy: z.int().describe("With the caller's jobs; for the operator, with anyone's"),
    }),
  })
  .meta({ id: "Stats" });

export const usageRoutes = [
  route(
    {
      method: "get",
      path: "/api/v1/usage",
      tag,
      summary: "Get the account's usage against its tier",
      response: usageSchema,
    },
    async ({ services: { db, env }, ownerId, limits }) => {
      const { start, end } = currentPeriod();
      const [account, usage, [stored]] = await Promise.all([
        getAccount(db, ownerId),
        usageOf(env, ownerId),
        db
          .select({ bytes: sum(versions.sizeBytes) })
          .from(versions)
          .where(inArray(versions.accountId, [ownerId, sandboxOf(ownerId)])),
      ]);
      return {
        ...{ tier: account.tier, limits, period_start: start.toISOString(), period_end: end.toISOString() },
        bandwidth_bytes: usage.bandwidthBytes,
        encoder_seconds: Math.round(usage.encoderSeconds * 1000) / 1000,
        storage_bytes: Number(stored?.bytes ?? 0),
      };
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/stats",
      tag,
      summary: "Count jobs by status, and busy encoders",
      response: statsSchema,
    },
    async ({ services, accountId, ownerId, isOperator }) => {
      const [counts, busy] = await Promise.all([
        services.db
          .select({ status: jobs.status, count: count() })
          .from(jobs)
          .where(eq(jobs.accountId, accountId))
          .groupBy(jobs.status),
        callPool(services.env, (pool) => pool.busy(isOperator ? null : ownerId)),
      ]);
      const byStatus = { queued: 0, processing: 0, complete: 0, failed: 0, cancelled: 0 };
      for (const { status, count } of counts) byStatus[status] = count;
      return { jobs: byStatus, encoders: { total: encoderCount(services.config), busy } };
    },
  ),
];
