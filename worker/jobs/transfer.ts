import { type Failure, KerfError } from "../../container/contract/errors.ts";
import { unseal } from "../accounts/sealing.ts";
import type { Received } from "../files/object-writer.ts";
import { retryingStorage } from "../files/retry.ts";
import { logError } from "../log.ts";
import type { Services } from "../services.ts";
import type { Checkpoint } from "../transfers/checkpoint.ts";
import { type ExportState, exportOutputs, type Place } from "../transfers/export.ts";
import { type ImportState, importObject } from "../transfers/import.ts";
import { type Ending, listOutputs, versionsOf } from "./publish.ts";
import type { Head } from "./queue.ts";

/** The longest that one attempt at a fetch, or at sending a job's outputs, may take. */
export const TRANSFER_SECONDS = 60 * 60;

export type TransferReport =
  | { outcome: "fetched"; received: Received }
  | { outcome: "sent"; places: (Place | null)[] }
  /** It has done as much as one invocation may, and goes on from its checkpoint in the next. */
  | { outcome: "paused" }
  | { outcome: "refused"; error: Failure }
  | { outcome: "interrupted"; reason: string };

type Control = { signal: AbortSignal; checkpoint: Checkpoint };

async function carry(
  services: Services,
  { source, job }: Head,
  unsent: Ending | undefined,
  { signal, checkpoint }: Control,
): Promise<TransferReport> {
  const { config } = services;
  const { accountId, origin } = source.version;
  // A claim is for a fetch or for a sending, never both, so its checkpoint has the state that is expected here.
  if (origin) {
    const options = { signal, checkpoint: checkpoint as Checkpoint<ImportState> };
    const received = await importObject(services, accountId, await unseal(config, accountId, origin), options);
    return { outcome: "fetched", received };
  }
  if (!job?.destination || !unsent) throw new Error("There is nothing to transfer");
  const outputs = listOutputs(await retryingStorage(() => versionsOf(services, job, source, unsent)));
  const destination = await unseal(config, accountId, job.destination);
  const options = { signal, checkpoint: checkpoint as Checkpoint<ExportState> };
  const places = await exportOutputs(services, accountId, destination, outputs, options);
  return places ? { outcome: "sent", places } : { outcome: "paused" };
}

/** Fetches a file's bytes, or sends the outputs of `unsent` on. This runs in the Worker, which alone has the credentials. */
export function runTransfer(
  services: Services,
  head: Head,
  unsent: Ending | undefined,
  control: Control,
): Promise<TransferReport> {
  return carry(services, head, unsent, control).catch((error: unknown) => {
    if (error instanceof KerfError) return { outcome: "refused", error: error.toFailure() };
    if (!control.signal.aborted) logError("transfer_failed", error, { file_id: head.source.file.id });
    return { outcome: "interrupted", reason: "storage failed during a transfer" };
  });
}
