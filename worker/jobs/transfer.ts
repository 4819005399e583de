import { type Failure, KerfError } from "../../container/contract/errors.ts";
import { unseal } from "../accounts/sealing.ts";
import type { Received } from "../files/object-writer.ts";
import { logError } from "../log.ts";
import type { Services } from "../services.ts";
import { exportOutputs, type Place } from "../transfers/export.ts";
import { importObject } from "../transfers/import.ts";
import { type Ending, listOutputs, versionsOf } from "./publish.ts";
import type { Head } from "./queue.ts";

/** The longest a fetch, or the sending of a job's outputs, may take. */
export const TRANSFER_SECONDS = 60 * 60;

export type TransferReport =
  | { outcome: "fetched"; received: Received }
  | { outcome: "sent"; places: (Place | null)[] }
  | { outcome: "refused"; error: Failure }
  | { outcome: "interrupted"; reason: string };

async function carry(
  services: Services,
  { source, job }: Head,
  unsent: Ending | undefined,
  signal: AbortSignal,
): Promise<TransferReport> {
  const { accountId, origin } = source.version;
  if (origin) {
    return {
      outcome: "fetched",
      received: await importObject(services, accountId, await unseal(services.config, accountId, origin), { signal }),
    };
  }
  if (!job?.destination || !unsent) throw new Error("There is nothing to transfer");
  const outputs = listOutputs(await versionsOf(services, job, source, unsent));
  const destination = await unseal(services.config, accountId, job.destination);
  return { outcome: "sent", places: await exportOutputs({ services, accountId, signal }, destination, outputs) };
}

/** Fetches a file's bytes, or sends the outputs of `unsent` on. This runs in the Worker, which alone has the credentials. */
export function runTransfer(
  services: Services,
  head: Head,
  unsent: Ending | undefined,
  signal: AbortSignal,
): Promise<TransferReport> {
  return carry(services, head, unsent, signal).catch((error: unknown) => {
    if (error instanceof KerfError) return { outcome: "refused", error: error.toFailure() };
    if (!signal.aborted) logError("transfer_failed", error, { file_id: head.source.file.id });
    return { outcome: "interrupted", reason: "storage failed during a transfer" };
  });
}
