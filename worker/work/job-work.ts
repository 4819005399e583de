import { type Failure, KerfError, keepKerfError } from "../../container/contract/errors.ts";
import { contractOf } from "../../container/contract/operations/index.ts";
import { unseal } from "../accounts/sealing.ts";
import type { Job } from "../db/schema.ts";
import type { StoredFile } from "../files/records.ts";
import { awaitInputs } from "../jobs/inputs.ts";
import type { Services } from "../platform/services.ts";
import type { Checkpoint } from "../scheduler/checkpoint.ts";
import { timingOf } from "../scheduler/claim.ts";
import { type Encode, MISMATCH, type Transfer, type Work } from "../scheduler/work.ts";
import { retryingStorage } from "../storage/retry.ts";
import { type ExportState, exportOutputs, type Place } from "../transfers/export.ts";
import { checkRequestedSize } from "../transfers/put-limit.ts";
import { finishJob } from "./commit.ts";
import { failedWith, type JobResult, listOutputs, notRun, versionsOf } from "./outputs.ts";
import { prepareRequest } from "./request.ts";

const NOTHING_TO_FINISH: Failure = { error_code: "VIDEO_002", message: "The video that was to be finished is gone." };

const isQuick = ({ tasks }: Job) => tasks.every(({ operation }) => contractOf(operation).isQuick?.(operation));

function falseIfRefused(error: unknown): false {
  if (error instanceof KerfError) return false;
  throw error;
}

/** A job that was submitted before its file was probed, or behind another job, is checked only now. */
async function checkFitsDestination({ config }: Services, job: Job, { version }: StoredFile): Promise<void> {
  if (!job.destination) return;
  const operations = job.tasks.map((task) => task.operation);
  checkRequestedSize(config, await unseal(config, job.accountId, job.destination), operations, version.info);
}

function encodeOf(services: Services, job: Job, source: StoredFile): Encode<JobResult> {
  return {
    async prepare(token) {
      const refusal = await checkFitsDestination(services, job, source).catch(keepKerfError);
      const prepared = refusal ? null : await prepareRequest(services, { source, job }, token);
      const error = refusal?.toFailure() ?? NOTHING_TO_FINISH;
      const timing = { attempts: 0, startedAtMs: Date.now(), encoderSeconds: 0 };
      if (!prepared) await finishJob(services, job, source, { ...failedWith(error, job), ...timing });
      return prepared;
    },
    async record(claim, report) {
      if (report.outcome !== "finished" || report.tasks.length !== job.tasks.length || !claim.attempt) return MISMATCH;
      const { token, versionIds } = claim.attempt;
      const result = { ...report, ...timingOf(claim), token, versionIds };
      const made = await versionsOf(services, job, source, result).catch(falseIfRefused);
      if (!made) return { lostBecause: "the encoder reported a result that it had not stored" };
      if (job.destination && !report.error) return { unsent: result };
      return (await finishJob(services, job, source, result, made)) ? "done" : "overtaken";
    },
  };
}

/** Sends a job's outputs to its destination. The job is committed only once they have arrived. */
function exportOf(services: Services, job: Job, source: StoredFile): Transfer<JobResult, (Place | null)[]> {
  return {
    async run({ unsent }, signal, checkpoint: Checkpoint<ExportState>) {
      if (!job.destination || !unsent) throw new Error("There is nothing to transfer");
      const outputs = listOutputs(await retryingStorage(() => versionsOf(services, job, source, unsent)));
      const destination = await unseal(services.config, job.accountId, job.destination);
      return exportOutputs(services, job.accountId, destination, outputs, { signal, checkpoint });
    },
    async record({ unsent }, places) {
      if (unsent) await finishJob(services, job, source, { ...unsent, places });
    },
  };
}

/**
 * A job is encoded, sent to its destination if it has one, and then committed. With a `blocker`, it is not run. Returns
 * null while it waits for other files.
 */
export async function jobWork(
  services: Services,
  job: Job,
  source: StoredFile,
  blocker: Failure | null = null,
): Promise<Work<JobResult> | null> {
  const obstacle = source.version.error ?? blocker ?? (await awaitInputs(services, job));
  if (obstacle === "waiting") return null;
  return {
    key: `job:${job.id}:${job.position}`,
    job: { id: job.id, position: job.position },
    lane: isQuick(job) ? "quick" : "job",
    accountId: source.file.accountId,
    obstacle,
    encode: encodeOf(services, job, source),
    transfer: exportOf(services, job, source),
    async fail(claim, error, tasks) {
      if (claim.unsent) {
        const message = `The result could not be sent, and is kept in outputs. ${error.message}`;
        const result = { ...claim.unsent, error: { ...error, message } };
        if (!((await finishJob(services, job, source, result).catch(keepKerfError)) instanceof KerfError)) return;
      }
      await finishJob(services, job, source, {
        ...(error === blocker ? notRun(error, job) : failedWith(error, job, tasks)),
        ...timingOf(claim),
      });
    },
  };
}
