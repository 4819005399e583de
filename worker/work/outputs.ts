import pLimit from "p-limit";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import {
  isFolderType,
  type JobReport,
  type ReportedOutput,
  type TaskState,
} from "../../container/contract/protocol/protocol.ts";
import { newId } from "../db/database.ts";
import type { Job, JobOutput } from "../db/schema.ts";
import type { NewVersion } from "../files/add.ts";
import { withSuffix } from "../files/names.ts";
import { isBlank, type StoredFile } from "../files/records.ts";
import { isCompression } from "../jobs/score.ts";
import { CALLS_AT_ONCE, type Services } from "../platform/services.ts";
import { assetsOfJob, revisionOfOutput } from "../publishing/commit.ts";
import { outputPrefix } from "../scheduler/token.ts";
import { objectsUnder } from "../storage/objects.ts";
import type { Place } from "../transfers/export.ts";

/** The result of a job's last attempt. `token` is null when the job failed without a report from its encoder. */
export type JobResult = Omit<JobReport, "outcome"> & {
  token: string | null;
  attempts: number;
  startedAtMs: number;
  encoderSeconds: number;
  /** By file id, the versions that the attempt read. */
  versionIds?: Record<string, string>;
  /** Where each of the listed outputs was sent. */
  places?: (Place | null)[];
};

const UNREACHABLE: TaskState = { status: "unreachable", durationSeconds: null };

/** The result of a job that never started, because of another job. */
export function notRun(error: Failure, job: Job) {
  return { error, tasks: job.tasks.map(() => UNREACHABLE), outputs: [], warnings: [], bytesRead: 0, token: null };
}

/** The result of a job that got no report: the task that was running fails, and there are no outputs. */
export function failedWith(error: Failure, job: Job, lastStates: TaskState[] = []) {
  const failedAt = Math.max(
    0,
    lastStates.findIndex((state) => state.status !== "complete"),
  );
  const tasks = job.tasks.map((_, task): TaskState => {
    if (task === failedAt) return { status: "failed", durationSeconds: null };
    return (task < failedAt && lastStates[task]) || UNREACHABLE;
  });
  return { ...notRun(error, job), tasks };
}

/** The file versions for a result's outputs. Encoders are not trusted, so this throws if an output is not in R2. */
export async function versionsOf({ db, bucket }: Services, job: Job, source: StoredFile, result: JobResult) {
  const { token, error } = result;
  const assets = await assetsOfJob(db, job);
  const assetOf = (output: ReportedOutput) =>
    assets.find(
      ({ revisionId, role, nameSuffix }) =>
        revisionId === revisionOfOutput(job, output) &&
        (output.info.kind === "package" ? role === "stream" : nameSuffix === output.nameSuffix),
    );
  const idOf = (output: ReportedOutput) =>
    assetOf(output)?.id ?? (output.role === "stream" ? revisionOfOutput(job, output) : undefined) ?? newId();
  const prefixOf = (output: ReportedOutput) => assetOf(output)?.prefix ?? outputPrefix(token ?? "", output.folder);
  // An on-demand stream is of no use without its publication, which a failed job does not make.
  const outputs = result.outputs.filter((output) => !(error && assetOf(output)?.isOnDemand));
  // A job that failed part-way leaves its file as it was. The outputs of its earlier steps become new files.
  const mayReplace = (output: ReportedOutput) =>
    output.transformed || (job.mode === "replace_main" && !isFolderType(output.type));
  // The file that was made for a job with no source takes the job's video.
  const replaces = job.mode !== "new" || (source.file.isTemporary && isBlank(source.version));
  const replacement = replaces && !error ? outputs.slice(0, 1).find(mayReplace) : undefined;
  const roots = new Set(outputs.map((output) => `${prefixOf(output).split("/")[0]}/`));
  const stored = (await pLimit(CALLS_AT_ONCE).map(roots, (root) => objectsUnder(bucket, root))).flat();
  return outputs.map((output) => {
    const { info, entry, transformed } = output;
    const prefix = prefixOf(output);
    const objects = stored.filter(({ key }) => key.startsWith(prefix));
    const object = objects.find(({ key }) => key === prefix + entry);
    if (!object) throw new KerfError("PROC_008", "The encoder reported a result that it had not stored.");
    const replacesSource = output === replacement;
    const isFolder = isFolderType(output.type);
    const sizeBytes = sumOf(isFolder ? objects : [object], (part) => part.sizeBytes);
    const version = {
      id: idOf(output),
      accountId: job.accountId,
      jobId: job.id,
      prefix,
      entry,
      info,
      sha256: info.sha256,
      sizeBytes,
      fileId: replacesSource ? source.file.id : (assetOf(output)?.fileId ?? newId()),
      filename: withSuffix(
        source.file.filename,
        `${isCompression(job) && transformed && !replacesSource ? "_compressed" : ""}${output.nameSuffix}`,
      ),
      isFolder,
      publishedFor: output.published && !error ? source.file.id : null,
      mimeType: mimeTypeOf(info.format, info.kind),
    } satisfies NewVersion;
    return { output, version, replacesSource, asset: assetOf(output) };
  });
}

export type StoredOutputs = Awaited<ReturnType<typeof versionsOf>>;

/** A job's outputs as its record lists them, each with the prefix of its objects. */
export function listOutputs(made: StoredOutputs): (JobOutput & { prefix: string })[] {
  return made.flatMap(({ output: { type, method, role, info, dashEntry }, version }) => {
    const { id: versionId, fileId, filename, mimeType, sizeBytes, prefix, entry, isFolder } = version;
    const codec = (info.video ?? info.audio)?.codec ?? null;
    const output = {
      type,
      method,
      role,
      versionId,
      fileId,
      filename,
      mimeType,
      sizeBytes,
      prefix,
      entry,
      isFolder,
      codec,
    };
    if (!dashEntry) return [output];
    // Both manifests list the same segments, so they are two outputs of one file.
    const asDash = { entry: dashEntry, filename: withSuffix(filename, ".mpd"), mimeType: mimeTypeOf("mpd") };
    return [output, { ...output, ...asDash, type: "dash" }];
  });
}
