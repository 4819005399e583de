import { and, desc, eq } from "drizzle-orm";
import { coreSeconds, encodingCost } from "../../container/contract/effort.ts";
import type { Speed, VideoCodec } from "../../container/contract/formats.ts";
import { atResolution, type Size } from "../../container/contract/geometry.ts";
import { clamp, sumOf } from "../../container/contract/numbers.ts";
import { isOwnClip } from "../../container/contract/operations/compose.ts";
import type { OperationOf } from "../../container/contract/operations/index.ts";
import { ENCODING_FIELDS } from "../../container/contract/operations/transcode.ts";
import { rangesWithout } from "../../container/contract/time-ranges.ts";
import { STILL_SECONDS } from "../../container/contract/timeline-fields.ts";
import { parseResolution } from "../../container/contract/values.ts";
import type { Database } from "../db/database.ts";
import { type Job, jobs, type Version, versions } from "../db/schema.ts";

// Estimates how long a job will take. A model of the work is scaled by how the account's latest jobs compared with it.

const CORES = 2;
const COPIED_BYTES_PER_SECOND = 30e6;
const STEP_SECONDS = 0.7;
/** The pixels in a default ladder, as a multiple of those in its top rendition. */
const LADDER_SHARE = 1.7;
const REMEMBERED_JOBS = 20;
/** What is assumed of a file that has not been probed yet. */
const USUAL = { frameSize: { width: 1920, height: 1080 }, fps: 30, bytesPerSecond: 1e6, seconds: 60 };

type Source = Pick<Version, "info" | "sizeBytes">;

const ENCODED = new Set(["watermark", "speed", "fade", "remove_silence"]);
/** What is assumed of a clip that plays another file to its end. */
const USUAL_CLIP_SECONDS = 10;

function timelineSeconds({ clips }: OperationOf<"compose">, ownSeconds: number): number {
  return sumOf(clips, (clip) => {
    const { start = 0, speed = 1, transition } = clip;
    const end = clip.end ?? (isOwnClip(clip) ? ownSeconds : start + (clip.color ? STILL_SECONDS : USUAL_CLIP_SECONDS));
    return Math.max(0, (clip.duration ?? (end - start) / speed) - (transition?.duration ?? 0));
  });
}

function modelSeconds({ tasks }: Pick<Job, "tasks">, { info, sizeBytes }: Source): number {
  let frameSize: Size = info ? (info.video ?? { width: 0, height: 0 }) : USUAL.frameSize;
  let frames = info ? (info.video?.frameCount ?? 0) : (sizeBytes / USUAL.bytesPerSecond || USUAL.seconds) * USUAL.fps;
  const encode = (resolution: string | undefined, codec?: VideoCodec, speed?: Speed) =>
    coreSeconds(
      frameSize.width > 0 ? atResolution(frameSize, resolution) : frameSize,
      frames,
      encodingCost(codec, speed),
    ) / CORES;
  const encodes = tasks.map(({ operation }) => {
    if (operation.type === "compose") {
      const ownSeconds = info?.durationSeconds ?? frames / USUAL.fps;
      frames = timelineSeconds(operation, ownSeconds) * (operation.fps ?? USUAL.fps);
      const exact = parseResolution(operation.resolution ?? "");
      const usual = frameSize.width > 0 ? frameSize : USUAL.frameSize;
      frameSize = exact && "width" in exact ? exact : atResolution(usual, operation.resolution);
      return encode(undefined);
    }
    if (operation.type === "speed") frames /= operation.factor;
    if (operation.type === "cut") {
      const seconds = info?.durationSeconds ?? Infinity;
      const kept = operation.keep ?? rangesWithout(operation.remove ?? [], seconds);
      const share = sumOf(kept, ([start = 0, end = 0]) => Math.max(0, Math.min(end, seconds) - start)) / seconds;
      frames *= share || 1;
      // Without transitions, most of the frames are copied.
      return operation.transition ? encode(undefined) : 0;
    }
    if (operation.type === "package") {
      const { variants, speed } = operation;
      return variants
        ? sumOf(variants, (variant) => encode(variant.resolution, variant.codec, speed))
        : LADDER_SHARE * encode(undefined, "h264", speed);
    }
    if (operation.type !== "transcode") return ENCODED.has(operation.type) ? encode(undefined) : 0;
    const { codec, resolution, speed } = operation;
    const isCopy = codec === "copy" || (!codec && ENCODING_FIELDS.every((field) => operation[field] === undefined));
    return isCopy ? 0 : encode(resolution, codec, speed);
  });
  // Transforms are fused into one encode, so only the costliest counts.
  return STEP_SECONDS * tasks.length + sizeBytes / COPIED_BYTES_PER_SECOND + Math.max(...encodes);
}

/** The model throws for a frame size that is too large. Such a job fails at once, so it gets the shortest estimate. */
function modelOrShortest(job: Pick<Job, "tasks">, source: Source): number {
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
  const modelled = sumOf(known, (job) => modelOrShortest(job, job));
  return modelled > 0 ? clamp(sumOf(known, (job) => job.seconds ?? 0) / modelled, 0.1, 10) : 1;
}

/** The job's running time, without any wait for an encoder. For a job that has ended, this is the time that it took. */
export async function estimateSeconds(db: Database, job: Job, source: Source | undefined): Promise<number> {
  if (job.durationSeconds !== null) return job.durationSeconds;
  if (job.startedAt && job.progress >= 10) return (Date.now() - job.startedAt.getTime()) / 10 / job.progress;
  return modelOrShortest(job, source ?? { info: null, sizeBytes: 0 }) * (await paceOf(db, job.accountId));
}
