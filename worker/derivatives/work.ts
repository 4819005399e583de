import { eq, exists, or, type SQL, sql } from "drizzle-orm";
import { isLong } from "../../container/contract/derivative.ts";
import type { Report } from "../../container/contract/protocol/protocol.ts";
import { callMeter } from "../accounts/meter.ts";
import { spendOnDerivative } from "../accounts/quota.ts";
import { ownerOf } from "../accounts/scope.ts";
import { commitIf, type Database } from "../db/database.ts";
import { derivatives, files, publications, publishPlans } from "../db/schema.ts";
import { type PreparedRequest, settingsOf } from "../encoders/request.ts";
import type { MadeDerivative } from "../files/derivatives.ts";
import { fileExists } from "../files/records.ts";
import { needMediaOrigin } from "../network/remote-file.ts";
import { log } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { secondsFromNow } from "../platform/time.ts";
import { chainName, derivativeChain } from "../scheduler/address.ts";
import { type Claim, type StoredResult, timingOf } from "../scheduler/claim.ts";
import type { Lane } from "../scheduler/leases.ts";
import { attemptPrefix, outputPrefix } from "../scheduler/token.ts";
import { type Encode, MISMATCH, type Transfer, type Work } from "../scheduler/work.ts";
import { removeUnowned, SETTLE_SECONDS, scheduleCleanup } from "../storage/cleanup.ts";
import type { Received } from "../storage/object-writer.ts";
import { keyOf } from "../storage/objects.ts";
import { gone } from "../storage/serve.ts";
import { importObject } from "../transfers/import.ts";
import type { DerivativeOutcome, DerivativeRequest, DerivativeSource } from "./request.ts";

/** The most leases that one account's derivatives hold in each lane, however many jobs the account may run. */
const MAX_LEASES = 3;

/** `copy` is set once a source without ranges has been copied to R2. */
export type Pending = DerivativeRequest & { copy?: Pick<Received, "prefix" | "entry" | "sizeBytes"> };
type Progress = { save(pending: Pending): void; end(outcome: DerivativeOutcome): void };

function laneOf({ derivative, source, copy }: Pending): Lane {
  if (!derivative) return source.remote?.hasRanges || copy ? "origin" : "transfer";
  if (derivative.kind === "still") return "still";
  return isLong(derivative) ? "long_clip" : "clip";
}

function encodeRequest(
  { config }: Services,
  { id, source, derivative, copy }: Pending,
  token: string,
): PreparedRequest {
  const { input, operations, otherInputs, sharedAnalysis, readable, remote } = source;
  return {
    request: {
      ...settingsOf(config),
      attempt: { chain: chainName(derivativeChain(id)), token },
      source: copy ? { ...input, sizeBytes: copy.sizeBytes } : input,
      job: derivative && { operations, inputs: otherInputs },
      ...(derivative ? { derive: { derivative, sharedAnalysis } } : { prefersIndex: true }),
    },
    ...(copy ? { readable: { [input.fileId]: keyOf(copy) } } : { readable, remote }),
    versionIds: {},
    storesOutputs: derivative !== null,
  };
}

/** What a report says was made. Encoders are not trusted, so this is null if the object is not in R2. */
async function madeBy({ bucket }: Services, { derivative, copy }: Pending, token: string, report: Report) {
  if (report.outcome === "probed" && !derivative)
    return { prefix: null, entry: "", sizeBytes: 0, ...copy, info: report.info };
  if (report.outcome !== "derived") return null;
  const place = { prefix: outputPrefix(token, report.output.folder), entry: report.output.entry };
  const object = await bucket.head(keyOf(place));
  return object && { ...place, sizeBytes: object.size, info: null };
}

function ownerExists(db: Database, owner: DerivativeSource["owner"]): SQL | undefined {
  if (!owner) return sql`true`;
  const { fileId, publicationId: id } = owner;
  if (!id) return fileExists(db, eq(files.id, fileId));
  return or(
    exists(db.select({ id: publications.id }).from(publications).where(eq(publications.id, id))),
    exists(db.select({ id: publishPlans.id }).from(publishPlans).where(eq(publishPlans.embedId, id))),
  );
}

/** Returns false if the video has been unpublished or deleted meanwhile. */
function store({ db, config }: Services, { id, source }: Pending, made: MadeDerivative): Promise<boolean> {
  const { accountId, owner } = source;
  const expiresAt = secondsFromNow(config.KERF_MEDIA_TTL_SECONDS);
  const row = { id, accountId, fileId: owner?.fileId, ...made, expiresAt };
  return commitIf(db, ownerExists(db, owner), [db.insert(derivatives).values(row).onConflictDoNothing()]);
}

/** The work of a `derivative` chain. */
export function derivativeWork(services: Services, pending: Pending, { save, end }: Progress): Work {
  const { db, env, config } = services;
  const { accountId, subject, remote } = pending.source;
  const lane = laneOf(pending);

  function meter(claim: Claim, sizeBytes = 0): Promise<void> {
    const encoderSeconds = lane === "transfer" ? 0 : timingOf(claim).encoderSeconds;
    log("derivative", { account_id: accountId, lane, duration_seconds: encoderSeconds, size_bytes: sizeBytes });
    return spendOnDerivative(env, accountId, subject, { encoderSeconds, sizeBytes });
  }

  /** The budget may have run out while the work was waiting for a lease. */
  async function hasBudget(): Promise<boolean> {
    const refusal = await callMeter(env, ownerOf(accountId), (meter) =>
      meter.derivativeRefusal(subject, config.KERF_MEDIA_LIMITS),
    );
    if (refusal) end({ refusal });
    return !refusal;
  }

  const encode: Encode = {
    async prepare(token) {
      const dueAt = secondsFromNow(config.KERF_TIMEOUT_SECONDS + SETTLE_SECONDS);
      const [mayStart] = await Promise.all([hasBudget(), scheduleCleanup(db, attemptPrefix(token), dueAt)]);
      return mayStart ? encodeRequest(services, pending, token) : null;
    },
    async record(claim, report) {
      const made = await madeBy(services, pending, claim.attempt?.token ?? "", report);
      if (!made) return MISMATCH;
      const [isStored] = await Promise.all([
        store(services, pending, made),
        meter(claim, pending.copy ? 0 : made.sizeBytes),
      ]);
      if (!isStored && made.prefix) await removeUnowned(services, [made.prefix]);
      end(isStored ? { made } : { error: gone().toFailure() });
      return "done";
    },
    giveBack: async (claim, loss) => (loss ? meter(claim) : undefined),
  };

  const transfer: Transfer<StoredResult, Received> = {
    async run(_claim, signal) {
      // A pause makes the scheduler look for work again, and it then finds none.
      if (!remote || !(await hasBudget())) return null;
      const checkUrl = (url: URL) => needMediaOrigin(config, url);
      return importObject(services, accountId, { url: remote.url }, { signal, checkUrl });
    },
    async record(claim, { prefix, entry, sizeBytes }) {
      save({ ...pending, copy: { prefix, entry, sizeBytes } });
      await meter(claim, sizeBytes);
    },
  };

  return {
    key: lane,
    job: null,
    lane,
    accountId,
    leaseGroup: { name: "derivatives", maxLeases: MAX_LEASES },
    obstacle: null,
    ...(lane === "transfer" ? { transfer } : { encode }),
    async fail(claim, error) {
      await Promise.all([meter(claim), pending.copy && removeUnowned(services, [pending.copy.prefix])]);
      end({ error });
    },
  };
}
