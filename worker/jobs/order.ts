import { inputsOf } from "../../container/contract/operations/index.ts";
import { type Order, type OrderInput, PROTOCOL_VERSION } from "../../container/contract/protocol.ts";
import type { Version } from "../db/schema.ts";
import { SETTLE_SECONDS, scheduleCleanup, secondsFromNow } from "../files/cleanup.ts";
import { findFiles, keyOf } from "../files/records.ts";
import type { Services } from "../services.ts";
import { attemptPrefix } from "./publish.ts";
import { chainOf, type Head } from "./queue.ts";

/** By file id, the only objects an attempt may read. */
export type Readable = Record<string, string>;

/** `versionIds` is kept with a job's result, for scoring it against what it was made from. */
export type PreparedOrder = { order: Order; readable: Readable; versionIds: Record<string, string> };

export const asInput = (fileId: string, { sizeBytes, info }: Version): OrderInput => ({ fileId, sizeBytes, info });

export function readableOf(read: Map<string, Version>): Omit<PreparedOrder, "order"> {
  const byFile = (of: (version: Version) => string) =>
    Object.fromEntries([...read].map(([id, version]) => [id, of(version)]));
  return { readable: byFile(keyOf), versionIds: byFile(({ id }) => id) };
}

export async function prepareOrder(
  { db, config }: Services,
  { source, job }: Head,
  token: string,
): Promise<PreparedOrder> {
  const operations = job?.tasks.map((task) => task.operation) ?? [];
  const others = await findFiles(db, source.file.accountId, inputsOf(operations));
  const timeoutSeconds = config.KERF_TIMEOUT_SECONDS;
  if (job) await scheduleCleanup(db, attemptPrefix(token), secondsFromNow(timeoutSeconds + SETTLE_SECONDS));
  const order: Order = {
    protocol: PROTOCOL_VERSION,
    attempt: { fileId: job ? chainOf(job) : source.file.id, token },
    timeoutSeconds,
    source: asInput(source.file.id, source.version),
    job: job && { operations, inputs: others.map(({ file, version }) => asInput(file.id, version)) },
  };
  return { order, ...readableOf(new Map([source, ...others].map(({ file, version }) => [file.id, version]))) };
}
