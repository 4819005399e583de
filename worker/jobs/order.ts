import { inputsOf } from "../../container/contract/operations/index.ts";
import { type Order, type OrderInput, PROTOCOL_VERSION } from "../../container/contract/protocol.ts";
import { SETTLE_SECONDS, scheduleCleanup, secondsFromNow } from "../files/cleanup.ts";
import { findFiles, keyOf, type StoredFile } from "../files/records.ts";
import type { Services } from "../services.ts";
import { attemptPrefix } from "./publish.ts";
import type { Work } from "./queue.ts";

/** By file id, the only objects an attempt may read. */
export type Readable = Record<string, string>;

const asInput = ({ file, version }: StoredFile): OrderInput => ({
  fileId: file.id,
  sizeBytes: version.sizeBytes,
  info: version.info,
});

export async function prepareOrder({ db, config }: Services, { source, job }: Work, token: string) {
  const operations = job?.tasks.map((task) => task.operation) ?? [];
  const others = await findFiles(db, source.file.accountId, inputsOf(operations));
  const timeoutSeconds = config.KERF_TIMEOUT_SECONDS;
  if (job) await scheduleCleanup(db, attemptPrefix(token), secondsFromNow(timeoutSeconds + SETTLE_SECONDS));
  const order: Order = {
    protocol: PROTOCOL_VERSION,
    attempt: { fileId: source.file.id, token },
    timeoutSeconds,
    source: asInput(source),
    job: job && { operations, inputs: others.map(asInput) },
  };
  const readable: Readable = Object.fromEntries(
    [source, ...others].map(({ file, version }) => [file.id, keyOf(version)]),
  );
  return { order, readable };
}
