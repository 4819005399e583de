import { inputsOf } from "../../container/contract/operations/index.ts";
import type { EncodeWork, RequestInput } from "../../container/contract/protocol/protocol.ts";
import { asInput, asInputs, type PreparedRequest, readAccessTo, requestOf } from "../encoders/request.ts";
import { findFiles } from "../files/records.ts";
import type { Head } from "../jobs/queue.ts";
import type { Services } from "../platform/services.ts";
import { findRevisionVideo, inputsOfRevision, revisionIdsOf, streamPrefix } from "../publishing/revisions.ts";
import { chainName, chainOf, fileChain } from "../scheduler/address.ts";
import { attemptPrefix } from "../scheduler/token.ts";
import { scheduleJobCleanup } from "../storage/cleanup.ts";

type Planned = { input: RequestInput; work: EncodeWork; access: Omit<PreparedRequest, "request"> };

async function findWork(
  { db }: Services,
  { source, job }: Head,
  revisionId: string | undefined,
): Promise<Planned | null> {
  if (job?.finishes) {
    const found = await findRevisionVideo(db, job.finishes);
    return found && { input: found.source, work: { kind: "finish", ...found.video }, access: found.access };
  }
  const operations = job?.tasks.map((task) => task.operation) ?? [];
  const [others, announced] = await Promise.all([
    findFiles(db, source.file.accountId, inputsOf(operations)),
    // If an input has been replaced since an earlier attempt, the rest of the stream must still match what it made.
    revisionId ? inputsOfRevision(db, revisionId) : undefined,
  ]);
  const current = [source, ...others].map(({ file, version }) => [file.id, version] as const);
  const read = new Map([...current, ...(announced?.read ?? [])]);
  return {
    input: { ...asInput(source.file.id, source.version), recordedAt: source.file.recordedAt || undefined },
    work: job ? { kind: "job", operations, inputs: asInputs(read, operations) } : { kind: "probe" },
    access: readAccessTo(read),
  };
}

/**
 * The encode request for a job, or for the probe of a file when there is no job. Null if the job was to finish a
 * revision that is gone.
 */
export async function prepareRequest(services: Services, head: Head, token: string): Promise<PreparedRequest | null> {
  const { source, job } = head;
  const planIds = job ? revisionIdsOf(job) : {};
  const prefixes = [attemptPrefix(token), ...Object.values(planIds).map(streamPrefix)];
  const [planned] = await Promise.all([
    findWork(services, head, Object.values(planIds)[0]),
    ...prefixes.map((prefix) => job && scheduleJobCleanup(services, prefix, job.id)),
  ]);
  if (!planned) return null;
  const attempt = { chain: chainName(job ? chainOf(job) : fileChain(source.file.id)), token };
  return { request: requestOf(services.config, attempt, planned.input, planned.work), ...planned.access, planIds };
}
