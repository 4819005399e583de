import { MIB } from "../../container/contract/limits.ts";
import { inputsOf } from "../../container/contract/operations/index.ts";
import { type Order, type OrderInput, PROTOCOL_VERSION } from "../../container/contract/protocol.ts";
import type { Config } from "../config.ts";
import type { Version } from "../db/schema.ts";
import { encoderCount } from "../encoders/client.ts";
import { scheduleJobCleanup } from "../files/cleanup.ts";
import { findFiles, keyOf } from "../files/records.ts";
import type { Services } from "../services.ts";
import { attemptPrefix } from "./publish.ts";
import { chainOf, type Head } from "./queue.ts";

/** By file id, the only objects an attempt may read. */
export type Readable = Record<string, string>;

/** `versionIds` is kept with a job's result, for scoring it against what it was made from. A helper may write only in its `pieceFolder`. */
export type PreparedOrder = {
  order: Order;
  readable: Readable;
  versionIds: Record<string, string>;
  pieceFolder?: string;
};

export const asInput = (fileId: string, { sizeBytes, info }: Version): OrderInput => ({ fileId, sizeBytes, info });

export const termsOf = (config: Config) => ({
  protocol: PROTOCOL_VERSION,
  timeoutSeconds: config.KERF_TIMEOUT_SECONDS,
  encoders: encoderCount(config),
  pieceSeconds: config.KERF_PIECE_SECONDS,
  spoolBytes: config.KERF_SPOOL_MB * MIB,
});

export function readableOf(read: Map<string, Version>): Omit<PreparedOrder, "order"> {
  const byFile = (of: (version: Version) => string) =>
    Object.fromEntries([...read].map(([id, version]) => [id, of(version)]));
  return { readable: byFile(keyOf), versionIds: byFile(({ id }) => id) };
}

export async function prepareOrder(services: Services, { source, job }: Head, token: string): Promise<PreparedOrder> {
  const operations = job?.tasks.map((task) => task.operation) ?? [];
  const [others] = await Promise.all([
    findFiles(services.db, source.file.accountId, inputsOf(operations)),
    job && scheduleJobCleanup(services, attemptPrefix(token), job.id),
  ]);
  const order: Order = {
    ...termsOf(services.config),
    attempt: { fileId: job ? chainOf(job) : source.file.id, token },
    source: asInput(source.file.id, source.version),
    job: job && { operations, inputs: others.map(({ file, version }) => asInput(file.id, version)) },
  };
  return { order, ...readableOf(new Map([source, ...others].map(({ file, version }) => [file.id, version]))) };
}
