import { and, eq, exists, inArray, type SQL, sql } from "drizzle-orm";
import { type Database, isOneOf, type Statement } from "../db/database.ts";
import { playbackIds, publications, revisions, tracks } from "../db/publishing.ts";
import type { Job } from "../db/schema.ts";
import { publicOrigin } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { trackChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import { forgetCachedRecords } from "../storage/record-cache.ts";
import { sendEventsAbout, subscribedEvents } from "../webhooks/events.ts";
import { addCaptions, remakeCaptions } from "./captions.ts";
import { dropPublicationRows } from "./drop.ts";
import { isPending, remakeShortAudio } from "./revisions.ts";

// Changes which revision a publication shows. It is all SQL, so that it is part of the write that causes it, and works
// from the rules as they are at that moment.

const asBoolean = (column: string) => sql.raw(`json(iif(${column}, 'true', 'false'))`);

/** The present rules of a row of `publications`, as a revision's `lastRules`. */
const RULES = sql`json_object(
  'ids', (select json_group_object(id, ${asBoolean("is_public")}) from playback_ids where publication_id = publications.id),
  'allowedDomains', json(allowed_domains), 'allowNoReferrer', ${asBoolean("allow_no_referrer")},
  'trackIds', (select json_group_array(id) from tracks where publication_id = publications.id))`;

/**
 * Has a publication show this revision, and moves it to the revision's file. Nothing changes if it shows one that was
 * asked for later or, with `onlyIfFirst`, if it shows any.
 */
export function switchTo(db: Database, job: Job, revisionId: string, { onlyIfFirst = false } = {}): Statement[] {
  const next = (column: string) => sql`(select ${sql.raw(column)} from revisions next where next.id = ${revisionId})`;
  /** The publication's id, or null if it is not to be switched. That stays so until the last statement. */
  const id = sql`(
    select own.id from revisions next join publications own on own.id = next.publication_id
    left join revisions shown on shown.id = own.revision_id
    where next.id = ${revisionId} and (shown.id is null or (next.seq > shown.seq and ${sql.raw(`${!onlyIfFirst}`)}))
      and not exists (
        select 1 from publications other
        where other.file_id = next.file_id and other.id != own.id and other.revision_id is not null))`;
  const present = (value: SQL) => sql`(select ${value} from publications where publications.id = ${id})`;
  /** A rule that the revision's job asked for, or else the latest of the unfinished jobs that it overtakes. */
  const asked = (column: string) => sql`(
    select ${sql.raw(column)} from revisions
    where publication_id = ${id} and ${sql.raw(column)} is not null and (${isPending} or id = ${revisionId})
      and seq <= ${next("seq")} and seq > coalesce((select seq from revisions where id = ${present(sql`revision_id`)}), 0)
    order by seq desc limit 1)`;
  const mainId = (column: string) =>
    sql`(select ${sql.raw(column)} from playback_ids where publication_id = ${id} order by seq limit 1)`;
  // The file may have a publication that has never played. It makes way, and its jobs then publish to this one.
  const unplayed = db
    .select({ id: publications.id })
    .from(publications)
    .where(and(eq(publications.fileId, job.fileId), sql`${publications.id} != ${id}`));
  const video = sql`json_object('playbackId', ${mainId("id")}, 'durationSeconds', ${next("duration_seconds")})`;
  const snapshot = sql`json_object('fileId', ${job.fileId}, 'origin', ${job.origin}, 'video', ${video})`;
  return [
    db
      .update(revisions)
      .set({ lastRules: present(RULES) })
      .where(eq(revisions.id, present(sql`revision_id`))),
    db
      .update(revisions)
      .set({ previousId: present(sql`revision_id`), previousFileId: present(sql`file_id`) })
      .where(and(eq(revisions.id, revisionId), eq(revisions.publicationId, id))),
    db.update(revisions).set({ publicationId: id }).where(inArray(revisions.publicationId, unplayed)),
    ...dropPublicationRows(db, unplayed),
    db
      .update(playbackIds)
      .set({ isPublic: sql`coalesce(${asked("is_public")}, ${playbackIds.isPublic})` })
      .where(eq(playbackIds.seq, mainId("seq"))),
    remakeShortAudio(db, eq(tracks.publicationId, id), next("duration_seconds")),
    remakeCaptions(db, eq(tracks.publicationId, id)),
    addCaptions(db, job, id, next("operations")),
    subscribedEvents(db, "video.playable", job.accountId, job.id, snapshot, sql`${id} is not null`),
    db
      .update(publications)
      .set({
        revisionId,
        fileId: job.fileId,
        allowedDomains: sql`coalesce(${asked("allowed_domains")}, ${publications.allowedDomains})`,
        allowNoReferrer: sql`coalesce(${asked("allow_no_referrer")}, ${publications.allowNoReferrer})`,
      })
      .where(eq(publications.id, id)),
  ];
}

/** Lets viewers, receivers and waiting tracks know that a job has changed what its revisions' publications show. */
export async function afterSwitch({ db, env, config }: Services, job: Job, revisionIds: string[]): Promise<void> {
  const isOfJob = and(isOneOf(revisions.id, revisionIds), eq(revisions.publicationId, tracks.publicationId));
  const [waiting] = await Promise.all([
    db
      .select({ id: tracks.id })
      .from(tracks)
      .where(and(sql`${tracks.status} = 'preparing'`, exists(db.select().from(revisions).where(isOfJob)))),
    forgetCachedRecords(publicOrigin(config, job.origin), job.accountId),
    sendEventsAbout(env, db, job.id),
  ]);
  await Promise.all(waiting.map(({ id }) => wakeChain(env, trackChain(id))));
}
