import { and, eq, isNotNull, isNull } from "drizzle-orm";
import type { Failure } from "../../container/contract/errors.ts";
import { mimeTypeOf } from "../../container/contract/formats.ts";
import type { MediaInfo } from "../../container/contract/media.ts";
import { commit } from "../db/database.ts";
import { files, type Version, versions } from "../db/schema.ts";
import { provisionalType } from "../files/names.ts";
import type { Received } from "../files/object-writer.ts";
import type { Services } from "../services.ts";
import { startEvents } from "../webhooks/batch-events.ts";
import { wakeCourier } from "../webhooks/events.ts";

// What a new file's fetch and probe found, before its first job can run.

export async function recordFetch(
  { db }: Services,
  version: Version,
  { mimeType, ...received }: Received,
): Promise<void> {
  await commit(db, [
    db
      .update(versions)
      .set({ ...received, mimeType: provisionalType(mimeType), origin: null })
      .where(and(eq(versions.id, version.id), isNotNull(versions.origin))),
    db.update(files).set({ filename: received.filename, updatedAt: new Date() }).where(eq(files.id, version.fileId)),
  ]);
}

export async function recordUnusable({ db }: Services, version: Version, error: Failure): Promise<void> {
  await db
    .update(versions)
    .set({ error })
    .where(and(eq(versions.id, version.id), isNull(versions.info)));
}

export async function recordProbe(services: Services, version: Version, info: MediaInfo): Promise<void> {
  if (version.declaredSha256 && version.declaredSha256 !== info.sha256) {
    const message = `The upload does not match the sha256 it was announced with: its bytes have ${info.sha256}. Upload it again.`;
    return recordUnusable(services, version, { error_code: "VIDEO_008", message });
  }
  const found = { info, sha256: info.sha256, mimeType: mimeTypeOf(info.format, info.kind) };
  const { db, env } = services;
  const isFirst = and(eq(versions.id, version.id), isNull(versions.info));
  const [events] = await db.batch([startEvents(db, isFirst), db.update(versions).set(found).where(isFirst)]);
  await Promise.all(events.map(({ id }) => wakeCourier(env, id)));
}
