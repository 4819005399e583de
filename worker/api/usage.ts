import { and, count, eq, inArray, not, sum } from "drizzle-orm";
import { z } from "zod";
import { fieldError } from "../../container/contract/errors.ts";
import { rounded, sumOf } from "../../container/contract/numbers.ts";
import { getAccount } from "../accounts/accounts.ts";
import { currentPeriod, usageOf, viewersUsage } from "../accounts/quota.ts";
import { sandboxOf } from "../accounts/scope.ts";
import { tracks } from "../db/publishing.ts";
import { derivatives, jobs, versions } from "../db/schema.ts";
import { describeOutage } from "../encoders/availability.ts";
import { encoderCount } from "../platform/config.ts";
import { callPool } from "../scheduler/pool.ts";
import { statsSchema, usageSchema } from "../schemas/account.ts";
import { limitsOfTier } from "../schemas/tiers.ts";
import { resourcesOf } from "./resources.ts";
import { type AccountCall, route } from "./route.ts";

const tag = "Usage";
// These routes have always ignored a parameter that they do not know.
const accountQuery = z.object({
  account_id: z.string().optional().describe("Default: your own account. Only the operator may name another"),
});

/** The caller, or the account that the operator asks about. */
async function subjectOf(call: AccountCall<unknown, z.infer<typeof accountQuery>>) {
  const { account_id: id = call.ownerId } = call.query;
  if (id === call.ownerId) return call;
  if (!call.isOperator) throw fieldError("AUTH_003", "account_id", "only the operator may ask about another account");
  const { tier } = await getAccount(call.services.db, id);
  return { accountId: id, ownerId: id, limits: limitsOfTier(call.services.config.KERF_TIERS, tier), isOperator: false };
}

export const usageRoutes = [
  route(
    {
      method: "get",
      path: "/api/v1/usage",
      tag,
      summary: "Get usage and limits",
      query: accountQuery,
      response: usageSchema,
    },
    async (call) => {
      const { db, env } = call.services;
      const { ownerId, limits } = await subjectOf(call);
      const { start, end } = currentPeriod();
      const storedIn = async (table: typeof versions | typeof derivatives | typeof tracks) => {
        const isTheirs = inArray(table.accountId, [ownerId, sandboxOf(ownerId)]);
        const [stored] = await db
          .select({ bytes: sum(table.sizeBytes) })
          .from(table)
          .where(isTheirs);
        return Number(stored?.bytes ?? 0);
      };
      const [account, usage, ...storedBytes] = await Promise.all([
        getAccount(db, ownerId),
        viewersUsage.flush(env).then(() => usageOf(env, ownerId)),
        storedIn(versions),
        storedIn(derivatives),
        storedIn(tracks),
      ]);
      return {
        tier: account.tier,
        limits,
        period_start: start.toISOString(),
        period_end: end.toISOString(),
        bandwidth_bytes: usage.bandwidthBytes,
        encoder_seconds: rounded(usage.encoderSeconds, 3),
        transcription_minutes: rounded(usage.speechSeconds / 60, 3),
        storage_bytes: sumOf(storedBytes, (bytes) => bytes),
      };
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/stats",
      tag,
      summary: "Get job counts, encoders and the disk or the cost",
      query: accountQuery,
      response: statsSchema,
    },
    async (call) => {
      const { services } = call;
      const { accountId, ownerId, isOperator } = await subjectOf(call);
      const [counts, busy, outage, resources] = await Promise.all([
        services.db
          .select({ status: jobs.status, count: count() })
          .from(jobs)
          .where(and(eq(jobs.accountId, accountId), not(jobs.skipped)))
          .groupBy(jobs.status),
        callPool(services.env, (pool) => pool.busy(isOperator ? null : ownerId)),
        callPool(services.env, (pool) => pool.outage()),
        isOperator ? resourcesOf(services) : {},
      ]);
      const byStatus = { queued: 0, processing: 0, complete: 0, failed: 0, cancelled: 0 };
      for (const { status, count } of counts) byStatus[status] = count;
      return {
        jobs: byStatus,
        encoders: { total: encoderCount(services.config), busy, problem: outage ? describeOutage(outage) : undefined },
        ...resources,
      };
    },
  ),
];
