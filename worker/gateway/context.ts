import type { Context } from "hono";
import { bodyLimit } from "hono/body-limit";
import { type Failure, KerfError, keepKerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import type { CoordinatorMessage, CoordinatorReply } from "../../container/contract/protocol/chunks.ts";
import {
  objectName,
  type Progress,
  type Report,
  UNREADABLE_STATUS,
} from "../../container/contract/protocol/protocol.ts";
import type { Announcement, AssetRole, MadeAsset } from "../../container/contract/protocol/publishing.ts";
import { type ByteRange, parseRange } from "../../container/contract/range.ts";
import type { Readable } from "../encoders/request.ts";
import { type RemoteFile, readRemote } from "../network/remote-file.ts";
import type { Remote } from "../platform/durable-objects.ts";
import { type Env, servicesOf } from "../platform/services.ts";
import type { Address } from "../scheduler/address.ts";
import { callChain } from "../scheduler/client.ts";

/**
 * What an attempt may read, the folders in R2 where it may write its outputs and its chunks, and the revisions that it
 * works on, by task.
 */
export type Access = {
  readable: Readable;
  remote: RemoteFile | null;
  outputs: string | null;
  chunks: string | null;
  revisionIds: Record<number, string>;
  /** The versions whose transcripts it may ask for, by file id. */
  versionIds: Record<string, string>;
  accountId: string;
};

/** The FileChain methods behind the gateway. Null or false means that the token is not the current attempt's. */
export type GatewayApi = {
  access(token: string): Access | null;
  progress(token: string, progress: Progress): Promise<boolean>;
  coordinate(token: string, message: CoordinatorMessage): Promise<CoordinatorReply | null>;
  chunkPrefix(key: string): string | null;
  announce(token: string, task: number, announcement: Announcement): Promise<boolean | Failure>;
  saveAsset(token: string, revisionId: string, role: AssetRole, asset: MadeAsset): Promise<boolean | Failure>;
  /** Restarts the attempt's timeout. If helpers share its stream, `sharedSegments` are made so far. */
  advanced(token: string, sharedSegments?: number): void;
  report(token: string, report: Report): Promise<boolean>;
};

export type Gateway = { Bindings: Env; Variables: { chain: Address; token: string; access: Access } };

export const callOwnChain = <T>(c: Context<Gateway>, call: (chain: Remote<GatewayApi>) => Promise<T>) =>
  callChain(c.env, c.var.chain, call);

export const bucketOf = (c: Context<Gateway>) => servicesOf(c.env).bucket;

export const reportLimit = bodyLimit({ maxSize: 4 * MIB });
export const fenced = (c: Context) => c.text("This attempt is not the current one", 410);
/** Tells the encoder that trying again would not help. */
export const unreadable = (c: Context, failure: Failure) => c.json(failure, UNREADABLE_STATUS);
export const named = (c: Context, part: string) => objectName.parse(c.req.param(part));

/** The most that one request reads from another origin. It is held in memory, so that a failed read can be repeated. */
const MAX_REMOTE_BYTES = 4 * MIB;

function rangeOf(c: Context): ByteRange | null {
  const range = parseRange(c.req.header("range"), Number.MAX_SAFE_INTEGER);
  return range === "unsatisfiable" ? null : range;
}

/** With `ifDeleted`, a missing object fails the work. Otherwise the attempt is lost, and the next makes it again. */
export async function read(
  c: Context<Gateway>,
  key: string | null | undefined,
  ifDeleted?: Failure,
): Promise<Response> {
  if (!key) return c.text("That file is not one that this attempt may read", 403);
  const range = rangeOf(c);
  if (!range) return c.text("Ask for a range", 400);
  const object = await bucketOf(c).get(key, { range });
  if (object) return new Response(object.body, { status: 206 });
  return ifDeleted ? unreadable(c, ifDeleted) : c.text("There is no such object", 404);
}

export async function readFromOrigin(c: Context<Gateway>, file: RemoteFile): Promise<Response> {
  const range = rangeOf(c);
  if (!range || range.length > MAX_REMOTE_BYTES) return c.text("Ask for a short range", 400);
  const bytes = await readRemote(servicesOf(c.env), file, range).catch(keepKerfError);
  return bytes instanceof KerfError ? unreadable(c, bytes.toFailure()) : new Response(bytes, { status: 206 });
}

/** R2 needs a stream's length, which a body may have lost on its way from the container. */
export async function sizedBody(c: Context<Gateway>): Promise<ReadableStream | ArrayBuffer> {
  const { body, headers } = c.req.raw;
  return body && headers.has("content-length")
    ? body.pipeThrough(new FixedLengthStream(Number(headers.get("content-length"))))
    : c.req.arrayBuffer();
}
