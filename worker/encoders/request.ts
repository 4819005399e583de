import { MIB } from "../../container/contract/limits.ts";
import { inputsOf, type Operation } from "../../container/contract/operations/index.ts";
import { type EncodeRequest, PROTOCOL_VERSION, type RequestInput } from "../../container/contract/protocol/protocol.ts";
import type { Version } from "../db/schema.ts";
import type { RemoteFile } from "../network/remote-file.ts";
import { type Config, encoderCount } from "../platform/config.ts";
import { keyOf } from "../storage/objects.ts";

/** The only objects that an attempt may read: the R2 key of each input, by file id. */
export type Readable = Record<string, string>;

/** An encode request, and what the gateway lets its attempt read and write. */
export type PreparedRequest = {
  request: EncodeRequest;
  readable: Readable;
  /** The version of each input, by file id. A result is later scored against these same versions. */
  versionIds: Record<string, string>;
  /** A file at another origin, which the attempt reads as its source. */
  remote?: RemoteFile | undefined;
  /** The only folder that a chunk encoder may write in. */
  chunkFolder?: string;
  /** The publish plans that the attempt works on, by the position of their task. */
  planIds?: Record<number, string>;
  /** The attempt is not a job's, but may store outputs as if it were. */
  storesOutputs?: boolean;
};

export const asInput = (fileId: string, { id: versionId, sizeBytes, info }: Version): RequestInput => ({
  fileId,
  versionId,
  sizeBytes,
  info,
});

/**
 * Those of the versions, keyed by file id, that the operations read besides their own file. Every encoder of a job gets
 * them in the same order, which its source analysis depends on.
 */
export function asInputs(read: Map<string, Version>, operations: Operation[]): RequestInput[] {
  return [...new Set(inputsOf(operations))].flatMap((fileId) => {
    const version = read.get(fileId);
    return version ? [asInput(fileId, version)] : [];
  });
}

/** The fields that every encode request takes from the deployment's settings. */
export const settingsOf = (config: Config) => ({
  protocol: PROTOCOL_VERSION,
  timeoutSeconds: config.KERF_TIMEOUT_SECONDS,
  encoders: encoderCount(config),
  chunkSeconds: config.KERF_PIECE_SECONDS,
  spoolBytes: config.KERF_SPOOL_MB * MIB,
});

/** Lets an attempt read these versions, which are keyed by file id. */
export function readAccessTo(read: Map<string, Version>): Omit<PreparedRequest, "request"> {
  const byFile = (of: (version: Version) => string) =>
    Object.fromEntries([...read].map(([id, version]) => [id, of(version)]));
  return { readable: byFile(keyOf), versionIds: byFile(({ id }) => id) };
}
