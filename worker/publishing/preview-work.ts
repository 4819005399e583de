import { and, eq, exists, isNull } from "drizzle-orm";
import type { Failure } from "../../container/contract/errors.ts";
import type { Announcement } from "../../container/contract/protocol/publishing.ts";
import type { Warning } from "../../container/contract/warnings.ts";
import { spend } from "../accounts/quota.ts";
import { commit, commitIf, insertAll } from "../db/database.ts";
import { previews, revisionAssets, revisions } from "../db/publishing.ts";
import { asInputs, asProbedInput, readAccessTo, requestOf } from "../encoders/request.ts";
import { isProbed } from "../files/records.ts";
import { startFetches } from "../files/start-fetches.ts";
import type { Services } from "../platform/services.ts";
import { chainName, previewChain } from "../scheduler/address.ts";
import { type Claim, timingOf } from "../scheduler/claim.ts";
import { MISMATCH, type Work } from "../scheduler/work.ts";
import { scheduleAttemptCleanup } from "../storage/cleanup.ts";
import { assetRows, decidedBy } from "./announce.ts";
import { DELETED, findPreview, isPreparing, obstacleIn, type Preview } from "./previews.ts";
import { hasStream, inputsOfRevision, streamPrefix } from "./revisions.ts";

// Starts a preview. Its encoder does what it does for an on-demand job: it announces the stream, and makes the first
// segments. The revision's queue has the others made when they are played.

/** As for a job, a source that cannot be read piece by piece is encoded in full. */
export async function announcePreview({ db }: Services, id: string, announcement: Announcement): Promise<undefined> {
  const isUnannounced = and(eq(revisions.id, id), isNull(revisions.stream));
  await commitIf(db, exists(db.select().from(revisions).where(isUnannounced)), [
    db
      .update(revisions)
      .set({ ...decidedBy(announcement), isOnDemand: announcement.isShared })
      .where(isUnannounced),
    ...insertAll(db, revisionAssets, assetRows(id, "preview", [], [])),
  ]);
}

type Ending = { error: Failure | null; warnings?: Warning[] };

async function finish({ db, env }: Services, { id, accountId }: Preview, claim: Claim, { error, warnings }: Ending) {
  // One that failed needs its sources no more, and the same request may try again.
  const changes = error ? ({ status: "failed", error, fingerprint: null } as const) : ({ status: "ready" } as const);
  await commit(db, [
    db
      .update(previews)
      .set({ ...changes, warnings })
      .where(eq(previews.id, id)),
    db
      .update(revisions)
      .set(error ? { stream: null, isOnDemand: false } : { readyAtMs: Date.now() })
      .where(eq(revisions.id, id)),
  ]);
  await spend(env, accountId, { encoderSeconds: timingOf(claim).encoderSeconds });
}

/** A preview waits for its files' probes. Each of those wakes its chain. */
export async function previewWork(services: Services, id: string): Promise<Work | null> {
  const { db, config } = services;
  const [preview, { read, isWhole }] = await Promise.all([
    findPreview(db, and(eq(previews.id, id), isPreparing)),
    inputsOfRevision(db, id),
  ]);
  if (!preview) return null;
  const { accountId, fileId, operations } = preview;
  const obstacle = isWhole ? obstacleIn([...read.values()]) : DELETED;
  if (!obstacle && ![...read.values()].every(isProbed)) {
    await startFetches(
      services.env,
      [...read].flatMap(([id, { origin }]) => (origin ? id : [])),
    );
    return null;
  }
  return {
    key: obstacle ? "refuse" : "start",
    ...{ job: null, lane: "preview", accountId, obstacle },
    encode: {
      async prepare(token) {
        const source = read.get(fileId);
        if (!source) return null;
        await scheduleAttemptCleanup(services, streamPrefix(id));
        const attempt = { chain: chainName(previewChain(id)), token };
        const work = { kind: "job" as const, operations, inputs: asInputs(read, operations, asProbedInput) };
        const request = requestOf(config, attempt, asProbedInput(fileId, source), work);
        return { request, ...readAccessTo(read), planIds: { [operations.length - 1]: id } };
      },
      async record(claim, report) {
        if (report.outcome !== "finished" || !(report.error || (await hasStream(db, id)))) return MISMATCH;
        await finish(services, preview, claim, report);
        return "done";
      },
    },
    fail: (claim, error) => finish(services, preview, claim, { error }),
  };
}
