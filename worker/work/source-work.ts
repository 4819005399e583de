import { and, eq, isNotNull, isNull } from "drizzle-orm";
import type { Failure } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { type MediaInfo, PROBE_VERSION } from "../../container/contract/media.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import { unseal } from "../accounts/sealing.ts";
import { commit, type Database } from "../db/database.ts";
import { tracks } from "../db/publishing.ts";
import { files, type Job, type Sealed, sequentialUploads, type Version, versions } from "../db/schema.ts";
import { provisionalType } from "../files/names.ts";
import type { StoredFile } from "../files/records.ts";
import { jobsAwaiting } from "../jobs/inputs.ts";
import type { Env, Services } from "../platform/services.ts";
import { preparingPreviews } from "../publishing/previews.ts";
import { preparingTracks } from "../publishing/tracks.ts";
import { chainOf, previewChain, trackChain } from "../scheduler/address.ts";
import type { Checkpoint } from "../scheduler/checkpoint.ts";
import type { Claim, StoredResult } from "../scheduler/claim.ts";
import { wakeChain } from "../scheduler/client.ts";
import { type Encode, MISMATCH, type Transfer, type Work } from "../scheduler/work.ts";
import type { Origin } from "../schemas/storage.ts";
import type { Received } from "../storage/object-writer.ts";
import { type ImportState, importObject } from "../transfers/import.ts";
import { startEvents } from "../webhooks/batch-events.ts";
import { wakeDelivery } from "../webhooks/events.ts";
import { prepareRequest } from "./request.ts";

// The work that a new file needs before its first job can run: a fetch if it comes from a URL, and then a probe.

async function recordFetch({ db }: Services, version: Version, { mimeType, ...received }: Received): Promise<void> {
  await commit(db, [
    db
      .update(versions)
      .set({ ...received, mimeType: provisionalType(mimeType), origin: null })
      .where(and(eq(versions.id, version.id), isNotNull(versions.origin))),
    db.update(files).set({ filename: received.filename, updatedAt: new Date() }).where(eq(files.id, version.fileId)),
  ]);
}

/** A track, a preview or another file's job that reads a file waits for that file's probe. */
const waitingFor = (db: Database, version: Version) =>
  [
    preparingTracks(db, eq(tracks.versionId, version.id)),
    preparingPreviews(db, version.id),
    jobsAwaiting(db, version),
  ] as const;

type Waiting = [{ id: string }[], { id: string }[], Pick<Job, "id" | "fileId" | "step">[]];

const wakeWaiting = (env: Env, [ofTracks, ofPreviews, ofJobs]: Waiting) => [
  ...ofTracks.map(({ id }) => wakeChain(env, trackChain(id))),
  ...ofPreviews.map(({ id }) => wakeChain(env, previewChain(id))),
  ...ofJobs.map((job) => wakeChain(env, chainOf(job))),
];

async function recordUnusable({ db, env }: Services, version: Version, error: Failure): Promise<void> {
  const isUnprobed = and(eq(versions.id, version.id), isNull(versions.info));
  const [, ...waiting] = await db.batch([
    db.update(versions).set({ error }).where(isUnprobed),
    ...waitingFor(db, version),
  ]);
  await Promise.all(wakeWaiting(env, waiting));
}

/** The file expires at once. Its job fails first, so that the job's webhook is told. */
async function recordTooLong({ db, env }: Services, version: Version, seconds: number): Promise<void> {
  const { id, fileId, maxSeconds } = version;
  const message = `The file lasts ${formatSeconds(seconds)}, and this upload may last at most ${maxSeconds} s.`;
  const error: Failure = { error_code: "VIDEO_007", message };
  const [, , , ...waiting] = await db.batch([
    db.update(versions).set({ error }).where(eq(versions.id, id)),
    db.update(files).set({ expiresAt: new Date() }).where(eq(files.id, fileId)),
    db.update(sequentialUploads).set({ error }).where(eq(sequentialUploads.fileId, fileId)),
    ...waitingFor(db, version),
  ]);
  await Promise.all(wakeWaiting(env, waiting));
}

async function recordProbe(services: Services, version: Version, info: MediaInfo): Promise<void> {
  if (version.declaredSha256 && version.declaredSha256 !== info.sha256) {
    const message = `The upload does not match the sha256 it was announced with: its bytes have ${info.sha256}. Upload it again.`;
    return recordUnusable(services, version, { error_code: "VIDEO_008", message });
  }
  // A recorder that stops at the limit writes a few frames more.
  if (info.durationSeconds >= (version.maxSeconds ?? Infinity) + 0.5)
    return recordTooLong(services, version, info.durationSeconds);
  const found = { info, sha256: info.sha256, mimeType: mimeTypeOf(info.format, info.kind) };
  const { db, env } = services;
  const isFirst = and(eq(versions.id, version.id), isNull(versions.info));
  const [events, , ...waiting] = await db.batch([
    startEvents(db, isFirst),
    db.update(versions).set(found).where(isFirst),
    ...waitingFor(db, version),
  ]);
  await Promise.all([...events.map(({ id }) => wakeDelivery(env, id)), ...wakeWaiting(env, waiting)]);
}

export const isAwaited = async (db: Database, version: Version) =>
  (await db.batch(waitingFor(db, version))).some((waiting) => waiting.length > 0);

const workOn = (services: Services, { file, version }: StoredFile) => ({
  job: null,
  accountId: file.accountId,
  obstacle: null,
  fail: (_claim: Claim, error: Failure) => recordUnusable(services, version, error),
});

export function fetchWork(services: Services, source: StoredFile, origin: Sealed<Origin>): Work {
  const { id, accountId } = source.version;
  const transfer: Transfer<StoredResult, Received> = {
    async run(_claim, signal, checkpoint: Checkpoint<ImportState>) {
      return importObject(services, accountId, await unseal(services.config, accountId, origin), {
        signal,
        checkpoint,
      });
    },
    record: (_claim, received) => recordFetch(services, source.version, received),
  };
  return { ...workOn(services, source), key: `fetch:${id}`, lane: "transfer", transfer };
}

export function probeWork(services: Services, source: StoredFile): Work {
  const encode: Encode = {
    prepare: (token) => prepareRequest(services, { source, job: null }, token),
    async record(_claim, report) {
      if (report.outcome !== "probed") return MISMATCH;
      await recordProbe(services, source.version, report.info);
      return "done";
    },
  };
  return { ...workOn(services, source), key: `probe:${source.version.id}`, lane: "probe", encode };
}

/**
 * Probes a file again whose media info an earlier release stored. If that fails, the file keeps the info that it has,
 * so it is as usable as it was.
 */
export function reprobeWork(services: Services, source: StoredFile, stored: MediaInfo): Work {
  async function store(info: MediaInfo): Promise<void> {
    const current = { ...info, probeVersion: PROBE_VERSION };
    await services.db.update(versions).set({ info: current }).where(eq(versions.id, source.version.id));
  }
  const encode: Encode = {
    prepare: (token) => prepareRequest(services, { source, job: null }, token),
    async record(_claim, report) {
      if (report.outcome !== "probed") return MISMATCH;
      await store(report.info);
      return "done";
    },
  };
  const key = `reprobe:${source.version.id}`;
  return { ...workOn(services, source), key, lane: "probe", encode, fail: () => store(stored) };
}
