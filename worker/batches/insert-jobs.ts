import { eq, sql } from "drizzle-orm";
import { type Database, inColumnOrder, inJsonLists, type Statement } from "../db/database.ts";
import { type Job, jobs } from "../db/schema.ts";
import { backOfQueue, DATABASE_NOW } from "../jobs/queue.ts";
import { acceptStreams } from "../publishing/accept.ts";

export type NewJob = Pick<Job, "id" | "fileId" | "profile" | "tasks" | "step" | "status" | "skipped"> &
  Partial<Pick<Job, "destination" | "metadata">>;
type Shared = Pick<Job, "accountId" | "batchId" | "mode" | "parentId" | "metadata" | "origin" | "webhookUrl">;

/**
 * Adds held jobs to the back of their files' queues. The rows are passed as JSON lists, because with D1's limit of 100
 * parameters a plain insert would need thousands of statements.
 */
export function insertJobs(db: Database, shared: Shared, rows: NewJob[]): Statement[] {
  const own = (field: keyof NewJob) => sql.raw(`value ->> '${field}'`);
  const columns = inColumnOrder(jobs, {
    id: own("id"),
    fileId: own("fileId"),
    profile: own("profile"),
    tasks: own("tasks"),
    step: own("step"),
    status: own("status"),
    skipped: own("skipped"),
    accountId: sql`${shared.accountId}`,
    batchId: sql`${shared.batchId}`,
    mode: sql`${shared.mode}`,
    origin: sql`${shared.origin}`,
    webhookUrl: sql`${shared.webhookUrl}`,
    progress: sql`0`,
    attempts: sql`0`,
    outputs: sql`'[]'`,
    warnings: sql`'[]'`,
    createdAt: DATABASE_NOW,
    held: sql`1`,
    metadata: sql`coalesce(${own("metadata")}, ${JSON.stringify(shared.metadata)})`,
    destination: own("destination"),
    parentId: sql`${shared.parentId}`,
    position: sql`${backOfQueue(own("fileId"))} + key`,
    completedAt: sql`case when ${own("skipped")} then ${DATABASE_NOW} end`,
  });
  const operations = rows.flatMap(({ tasks }) => tasks.map(({ operation }) => operation));
  return [
    ...inJsonLists(rows).map((list) => db.insert(jobs).select(sql`select ${columns} from json_each(${list})`)),
    ...acceptStreams(db, eq(jobs.batchId, shared.batchId ?? ""), operations),
  ];
}
