import { sql } from "drizzle-orm";
import pLimit from "p-limit";
import { sumOf } from "../../container/contract/numbers.ts";
import { usageOf } from "../accounts/quota.ts";
import { tracks } from "../db/publishing.ts";
import { accounts, derivatives, versions } from "../db/schema.ts";
import { streamGrowth } from "../gateway/streams.ts";
import { hasLocalEncoders } from "../platform/config.ts";
import { CALLS_AT_ONCE, type Services } from "../platform/services.ts";
import type { DiskUse, MonthlyCost } from "../schemas/account.ts";
import { providerOf } from "../transcripts/providers.ts";
import { estimateCost } from "./cost.ts";

// What the whole service uses, across its accounts: a local service's disk, or a deployment's money.

/** Each account's encoding takes one call to count. */
const MAX_METERED_ACCOUNTS = 2000;

async function storedBytes({ db, env }: Services) {
  // An on-demand stream grows as it is watched, and that is written in batches.
  await streamGrowth.flush(env);
  const isStream = sql`(published_for is not null or is_folder)`;
  const [sums] = await db.all<{ files: number; replaced: number; streams: number; tracks: number; stills: number }>(sql`
    select
      total(size_bytes) filter (where not ${isStream} and replaced_at is null) files,
      total(size_bytes) filter (where not ${isStream} and replaced_at is not null) replaced,
      total(size_bytes) filter (where ${isStream}) streams,
      (select total(size_bytes) from ${tracks}) tracks,
      (select total(size_bytes) from ${derivatives}) stills
    from ${versions}`);
  const { files = 0, replaced = 0, streams = 0, tracks: added = 0, stills = 0 } = sums ?? {};
  return { files, replaced_versions: replaced, streams: streams + added, stills_and_clips: stills };
}

export async function resourcesOf(services: Services): Promise<{ disk?: DiskUse; cost?: MonthlyCost }> {
  const { db, env, config, fileStore } = services;
  if (fileStore) {
    const [stored, disk, sizes] = await Promise.all([storedBytes(services), fileStore.disk(), fileStore.sizes()]);
    const { uploadBytes, databaseBytes, scratchBytes } = sizes;
    const own = { ...stored, unfinished_uploads: uploadBytes, database: databaseBytes, scratch: scratchBytes };
    const other = Math.max(0, disk.totalBytes - disk.freeBytes - sumOf(Object.values(own), Number));
    const { totalBytes: total_bytes, freeBytes: free_bytes, reserveBytes } = disk;
    return {
      disk: { total_bytes, free_bytes, reserve_bytes: Math.round(reserveBytes), used_bytes: { ...own, other } },
    };
  }
  if (hasLocalEncoders(config)) return {};
  const [stored, owners] = await Promise.all([
    storedBytes(services),
    db.select({ id: accounts.id }).from(accounts).limit(MAX_METERED_ACCOUNTS),
  ]);
  const usages = await pLimit(CALLS_AT_ONCE).map(owners, ({ id }) => usageOf(env, id));
  const encoderSeconds = sumOf(usages, (usage) => usage.encoderSeconds);
  const speechSeconds = providerOf(services).name === "workers-ai" ? sumOf(usages, (usage) => usage.speechSeconds) : 0;
  return { cost: estimateCost(encoderSeconds, sumOf(Object.values(stored), Number), speechSeconds) };
}
