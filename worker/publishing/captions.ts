import { and, inArray, isNotNull, type SQL, sql } from "drizzle-orm";
import type { EncodeWork } from "../../container/contract/protocol/protocol.ts";
import { type Database, inColumnOrder, newId, type Statement } from "../db/database.ts";
import { publications, revisionAssets, revisionInputs, tracks } from "../db/publishing.ts";
import type { Job } from "../db/schema.ts";
import { findMp4Video, findRevisionVideo } from "./revisions.ts";

// Captions are an added subtitle track that is generated from the speech. It is made again whenever its words change:
// when its publication shows another revision, and when a transcript is corrected.

const AGAIN = { status: "preparing", error: null } as const;
const isGenerated = isNotNull(tracks.generated);

export const remakeCaptions = (db: Database, where: SQL) => db.update(tracks).set(AGAIN).where(and(where, isGenerated));

/** Gives a publication captions, if the revision with these operations asked for them and it has none. */
export function addCaptions(db: Database, job: Job, publicationId: SQL, operations: SQL): Statement {
  const row = inColumnOrder(tracks, {
    ...{ id: sql`${newId()}`, publicationId, accountId: sql`${job.accountId}`, origin: sql`${job.origin}` },
    ...{
      type: sql`'subtitles'`,
      status: sql`'preparing'`,
      versionId: sql`''`,
      generated: sql`'{}'`,
      isAutomatic: sql`true`,
    },
  });
  const hasNone = sql`not exists (select 1 from tracks where publication_id = ${publicationId} and generated is not null)`;
  return db
    .insert(tracks)
    .select(
      sql`select ${row} where ${operations} ->> '$[#-1].captions' and ${publicationId} is not null and ${hasNone}`,
    );
}

/** Has the captions that come from this version made again, and returns their ids. */
export function followCorrection(db: Database, versionId: string) {
  const readers = sql`(
    select revision_id from ${revisionInputs} where version_id = ${versionId}
    union select revision_id from ${revisionAssets} where id = ${versionId})`;
  const showing = db
    .select({ id: publications.id })
    .from(publications)
    .where(inArray(publications.revisionId, readers));
  return db
    .update(tracks)
    .set({ ...AGAIN, corrections: sql`${tracks.corrections} + 1` })
    .where(and(inArray(tracks.publicationId, showing), isGenerated))
    .returning({ id: tracks.id });
}

/** What an encoder needs in order to caption a revision. Once its sources are gone, its MP4 is used. */
export async function findCaptionWork(db: Database, revisionId: string, language: string | undefined) {
  const found = (await findRevisionVideo(db, revisionId)) ?? (await findMp4Video(db, revisionId));
  return found && { ...found, work: { kind: "captions", ...found.video, language } satisfies EncodeWork };
}
