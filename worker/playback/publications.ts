import { and, eq, inArray, type SQL } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import type { Database, Statement } from "../db/database.ts";
import { files, type Job, type JobOutput, type Publication, publications, versions } from "../db/schema.ts";
import { dropVersions } from "../files/cleanup.ts";

// A publication is a file's page: the assets of its latest `publish`, under an id that a later one keeps. Assets of
// earlier ones stay reachable while it is public, because their URLs may be in someone's blog.

type Picture = Pick<Publication, "width" | "height" | "durationSeconds">;

export function publishStatement(db: Database, job: Job, id: string, assets: JobOutput[], picture: Picture): Statement {
  const isPublic = job.tasks.some(({ operation }) => operation.type === "publish" && operation.public);
  const latest = { ...picture, assets, isPublic, publishedAt: new Date() };
  return db
    .insert(publications)
    .values({ id, fileId: job.fileId, accountId: job.accountId, ...latest })
    .onConflictDoUpdate({ target: publications.fileId, set: latest });
}

export async function getPublication(db: Database, accountId: string, fileId: string): Promise<Publication> {
  const [found] = await db
    .select()
    .from(publications)
    .where(and(eq(publications.fileId, fileId), eq(publications.accountId, accountId)));
  if (!found)
    throw new KerfError(
      "VIDEO_002",
      `File ${fileId} has not been published. Run a job with the publish operation first.`,
    );
  return found;
}

export async function setPublic(db: Database, publication: Publication, isPublic: boolean): Promise<Publication> {
  await db.update(publications).set({ isPublic }).where(eq(publications.id, publication.id));
  return { ...publication, isPublic };
}

/** Deletes the publications of the chosen files, with all their assets. `whose` makes the condition on a file's id. */
export function dropPublications(
  db: Database,
  whose: (fileId: typeof publications.fileId | typeof versions.publishedFor) => SQL,
): Statement[] {
  const assetFiles = db.select({ id: versions.fileId }).from(versions).where(whose(versions.publishedFor));
  return [
    db.delete(files).where(inArray(files.id, assetFiles)),
    ...dropVersions(db, whose(versions.publishedFor)),
    db.delete(publications).where(whose(publications.fileId)),
  ];
}
