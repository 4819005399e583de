import { eq, exists, type SQL, sql } from "drizzle-orm";
import type { Derivative } from "../../container/contract/derivative.ts";
import type { RequestInput, StoredVideo } from "../../container/contract/protocol/protocol.ts";
import type { Database } from "../db/database.ts";
import { revisions } from "../db/publishing.ts";
import { files } from "../db/schema.ts";
import type { Readable } from "../encoders/request.ts";
import { fileExists } from "../files/records.ts";
import type { RemoteFile } from "../network/remote-file.ts";
import { mediaQueue } from "../scheduler/address.ts";

/** A video that derivatives are made of: a revision, a stored file, or a file at an origin. */
export type DerivativeSource = {
  /** Changes whenever the video does. */
  key: string;
  accountId: string;
  /** Names the budget that new derivatives count against. */
  subject: string;
  /** The derivatives go when this file or this revision of it does. Null for a file at an origin. */
  owner: { fileId: string; revisionId?: string } | null;
  input: RequestInput;
  video: StoredVideo;
  readable: Readable;
  /** Set if the input is read from its origin, and not from R2. */
  remote?: RemoteFile;
};

/**
 * One part in a queue of derivatives. With no derivative, it probes the source, from its index if it can. A file at an
 * origin that has no ranges is first copied to R2, and `copy` is then set.
 */
export type DerivativeRequest = {
  id: string;
  source: DerivativeSource;
  derivative: Derivative | null;
  copy?: { prefix: string; entry: string; sizeBytes: number };
};

/** Anyone can name any number of files at an origin, and each queue is an object. So all those files share one. */
export const queueOfSource = ({ owner }: DerivativeSource) => mediaQueue(owner?.fileId ?? "origins");

export function ownerExists(db: Database, owner: DerivativeSource["owner"]): SQL {
  if (!owner) return sql`true`;
  const { fileId, revisionId } = owner;
  if (!revisionId) return fileExists(db, eq(files.id, fileId));
  return exists(db.select({ id: revisions.id }).from(revisions).where(eq(revisions.id, revisionId)));
}

export const hasOwner = async (db: Database, owner: DerivativeSource["owner"]) =>
  !owner || (await db.all(sql`select 1 where ${ownerExists(db, owner)}`)).length > 0;
