import { inputsOf } from "../../container/contract/operations/index.ts";
import type { EncodeRequest } from "../../container/contract/protocol/protocol.ts";
import { asInput, type PreparedRequest, readAccessTo, settingsOf } from "../encoders/request.ts";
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
  const [others] = await Promise.all([
    findFiles(services.db, source.file.accountId, inputsOf(operations)),
    job && scheduleJobCleanup(services, attemptPrefix(token), job.id),
  ]);
  const request: EncodeRequest = {
    ...settingsOf(services.config),
    attempt: { chain: chainName(job ? chainOf(job) : fileChain(source.file.id)), token },
    source: asInput(source.file.id, source.version),
    job: job && { operations, inputs: others.map(({ file, version }) => asInput(file.id, version)) },
  };
  return { request, ...readAccessTo(new Map([source, ...others].map(({ file, version }) => [file.id, version]))) };
}
