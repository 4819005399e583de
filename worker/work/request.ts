import { inputsOf } from "../../container/contract/operations/index.ts";
import type { EncodeRequest } from "../../container/contract/protocol/protocol.ts";
import { asInput, asInputs, type PreparedRequest, readAccessTo, settingsOf } from "../encoders/request.ts";
import { inputsOfPlan, planIdsOf, streamPrefix } from "../files/publish-plans.ts";
import { findFiles } from "../files/records.ts";
import type { Head } from "../jobs/queue.ts";
import type { Services } from "../platform/services.ts";
import { chainName, chainOf, fileChain } from "../scheduler/address.ts";
import { attemptPrefix } from "../scheduler/token.ts";
import { scheduleJobCleanup } from "../storage/cleanup.ts";

/** The encode request for a job, or for the probe of a file when there is no job. */
export async function prepareRequest(
  services: Services,
  { source, job }: Head,
  token: string,
): Promise<PreparedRequest> {
  const operations = job?.tasks.map((task) => task.operation) ?? [];
  const planIds = job ? planIdsOf(job) : {};
  const [firstPlanId] = Object.values(planIds);
  const prefixes = [attemptPrefix(token), ...Object.values(planIds).map(streamPrefix)];
  const [others, planned = []] = await Promise.all([
    findFiles(services.db, source.file.accountId, inputsOf(operations)),
    // If an input has been replaced since an earlier attempt, the rest of the stream must still match what it made.
    firstPlanId ? inputsOfPlan(services.db, firstPlanId) : undefined,
    ...prefixes.map((prefix) => job && scheduleJobCleanup(services, prefix, job.id)),
  ]);
  const read = new Map([...[source, ...others].map(({ file, version }) => [file.id, version] as const), ...planned]);
  const request: EncodeRequest = {
    ...settingsOf(services.config),
    attempt: { chain: chainName(job ? chainOf(job) : fileChain(source.file.id)), token },
    source: asInput(source.file.id, source.version),
    job: job && { operations, inputs: asInputs(read, operations) },
  };
  return { request, ...readAccessTo(read), planIds };
}
