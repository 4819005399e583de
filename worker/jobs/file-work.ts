import { type Failure, KerfError } from "../../container/contract/errors.ts";
import { contractOf } from "../../container/contract/operations/index.ts";
import type { Report, TaskState } from "../../container/contract/protocol.ts";
import type { Job } from "../db/schema.ts";
import type { Services } from "../services.ts";
import { type Claim, timingOf } from "./claim.ts";
import { prepareOrder } from "./order.ts";
import { recordFetch, recordProbe, recordUnusable } from "./preparation.ts";
import { failedWith, finishJob, versionsOf } from "./publish.ts";
import { type Head, headOfQueue, wakeChain, workflowChains } from "./queue.ts";
import { runTransfer, type TransferReport } from "./transfer.ts";
import { MISMATCH, type Recorded, type Work } from "./work.ts";

const isQuick = ({ tasks }: Job) => tasks.every(({ operation }) => contractOf(operation).isQuick?.(operation));

function falseIfRefused(error: unknown): false {
  if (error instanceof KerfError) return false;
  throw error;
}

async function record(
  services: Services,
  { job, source }: Head,
  claim: Claim,
  report: Report | TransferReport,
): Promise<Recorded> {
  if (report.outcome === "fetched") {
    await recordFetch(services, source.version, report.received);
  } else if (report.outcome === "probed" && !job) {
    await recordProbe(services, source.version, report.info);
  } else if (report.outcome === "sent" && job && claim.unsent) {
    await finishJob(services, job, source, { ...claim.unsent, places: report.places });
  } else if (report.outcome === "finished" && report.tasks.length === job?.tasks.length && claim.attempt) {
    const { token, versionIds } = claim.attempt;
    const ending = { ...report, ...timingOf(claim), token, versionIds };
    const made = await versionsOf(services, job, source, ending).catch(falseIfRefused);
    if (!made) return { lostBecause: "the encoder reported a result that it had not stored" };
    if (job.destination && !report.error) return { unsent: ending };
    await finishJob(services, job, source, ending, made);
  } else {
    return MISMATCH;
  }
  return "done";
}

async function fail(
  services: Services,
  { job, source }: Head,
  claim: Claim,
  error: Failure,
  tasks: TaskState[] | undefined,
): Promise<void> {
  if (!job) return recordUnusable(services, source.version, error);
  if (claim.unsent) {
    const message = `The result could not be sent, and is kept in outputs. ${error.message}`;
    const ending = { ...claim.unsent, error: { ...error, message } };
    if ((await finishJob(services, job, source, ending).catch(falseIfRefused)) !== false) return;
  }
  await finishJob(services, job, source, { ...failedWith(error, job, tasks), ...timingOf(claim) });
}

export function workOn(services: Services, head: Head): Work {
  const { key, job, source } = head;
  return {
    key,
    job: job && { id: job.id, position: job.position },
    lane: job ? (isQuick(job) ? "quick" : "job") : source.version.origin ? "transfer" : "probe",
    accountId: source.file.accountId,
    obstacle: source.version.error,
    prepare: (token) => prepareOrder(services, head, token),
    transfer: (unsent, signal, checkpoint) => runTransfer(services, head, unsent, { signal, checkpoint }),
    record: (claim, report) => record(services, head, claim, report),
    fail: (claim, error, tasks) => fail(services, head, claim, error, tasks),
  };
}

/** What a file needs next: its fetch, then its probe, then each of its jobs. Those of a workflow are handed on. */
export async function fileWork(services: Services, fileId: string): Promise<Work | null> {
  const head = await headOfQueue(services.db, fileId);
  if (!head?.job?.step) return head && workOn(services, head);
  const chains = await workflowChains(services.db, fileId);
  await Promise.all(chains.map((chainId) => wakeChain(services.env, chainId)));
  return null;
}
