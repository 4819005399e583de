import { and, desc, eq } from "drizzle-orm";
import { coreSeconds, encodingCost } from "../../container/contract/effort.ts";
import type { Speed, VideoCodec } from "../../container/contract/formats.ts";
import { atResolution, type Size } from "../../container/contract/geometry.ts";
import { clamp, sumOf } from "../../container/contract/numbers.ts";
import { ENCODING_FIELDS } from "../../container/contract/operations/transcode.ts";
import type { Database } from "../db/database.ts";
import { type Job, jobs, type Version, versions } from "../db/schema.ts";

// How long a job will take: a model of its work, scaled by how the account's latest jobs compared with that model.

const CORES = 2;
const COPIED_BYTES_A_SECOND = 30e6;
const STEP_SECONDS = 0.7;
/** A default ladder's pixels, as a multiple of its top rung's. */
const LADDER_SHARE = 1.7;
const REMEMBERED_JOBS = 20;
/** What a file is taken to be until its probe has run. */
const USUAL = { picture: { width: 1920, height: 1080 }, fps: 30, bytesASecond: 1e6, seconds: 60 };

type Source = Pick<Version, "info" | "sizeBytes">;

function modelSeconds({ tasks }: Pick<Job, "tasks">, { info, sizeBytes }: Source): number {
  const picture: Size = info ? (info.video ?? { width: 0, height: 0 }) : USUAL.picture;
  const frames = info ? (info.video?.frameCount ?? 0) : (sizeBytes / USUAL.bytesASecond || USUAL.seconds) * USUAL.fps;
  const encode = (resolution: string | undefined, codec?: VideoCodec, speed?: Speed) =>
    coreSeconds(picture.width > 0 ? atResolution(picture, resolution) : picture, frames, encodingCost(codec, speed)) /
    CORES;
  const encodes = tasks.map(({ operation }) => {
    if (operation.type === "package") {
      const { variants, speed } = operation;
      return variants
        ? sumOf(variants, (rung) => encode(rung.resolution, rung.codec, speed))
        : LADDER_SHARE * encode(undefined, "h264", speed);
    }
    if (operation.type !== "transcode") return operation.type === "watermark" ? encode(undefined) : 0;
    const { codec, resolution, speed } = operation;
    const isCopy = codec === "copy" || (!codec && ENCODING_FIELDS.every((field) => operation[field] === undefined));
    return isCopy ? 0 : encode(resolution, codec, speed);
  });
  // Transforms are fused, so only the costliest counts.
  return STEP_SECONDS * tasks.length + sizeBytes / COPIED_BYTES_A_SECOND + Math.max(...encodes);
}

/** A picture that would be too large has no model, and its job fails at once. */
function modelOrLeast(job: Pick<Job, "tasks">, source: Source): number {
  try {
    return modelSeconds(job, source);
  } catch {
    return STEP_SECONDS;
  }
}

const isModelled = ({ tasks }: Pick<Job, "tasks">) =>
  tasks.every(({ operation }) => /^(transcode|package|watermark|thumbnail|gif|extract_audio)$/.test(operation.type));

async function paceOf(db: Database, accountId: string): Promise<number> {
  const recent = await db
    .select({ tasks: jobs.tasks, seconds: jobs.durationSeconds, info: versions.info, sizeBytes: versions.sizeBytes })
    .from(jobs)
    .innerJoin(versions, and(eq(versions.fileId, jobs.fileId), eq(versions.version, jobs.inputVersion)))
    .where(and(eq(jobs.accountId, accountId), eq(jobs.status, "complete")))
    .orderBy(desc(jobs.seq))
    .limit(REMEMBERED_JOBS);
  const known = recent.filter(isModelled);
  const modelled = sumOf(known, (job) => modelOrLeast(job, job));
  return modelled > 0 ? clamp(sumOf(known, (job) => job.seconds ?? 0) / modelled, 0.1, 10) : 1;
}

/** From its start to its end, without the wait for an encoder. For a job that has ended it is what it took. */
export async function estimateSeconds(db: Database, job: Job, source: Source | undefined): Promise<number> {
  if (job.durationSeconds !== null) return job.durationSeconds;
  if (job.startedAt && job.progress >= 10) return (Date.now() - job.startedAt.getTime()) / 10 / job.progress;
  return modelOrLeast(job, source ?? { info: null, sizeBytes: 0 }) * (await paceOf(db, job.accountId));
}
