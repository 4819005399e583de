import { and, eq } from "drizzle-orm";
import { KerfError } from "../../container/contract/errors.ts";
import type { Metrics } from "../../container/contract/metrics.ts";
import { type Analysis, analyses, type Job } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { analysisChain, scoreIdOf } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import { findAnalysis, waitForAnalysis } from "./records.ts";

/** Whether the encoder was at fault and not the file, so that scoring again may succeed. */
const isTransient = ({ error }: Analysis) => error?.error_code.startsWith("PROC") === true;

/** Returns a job's metrics, and starts the scoring if necessary. Null if they are not ready within `seconds`. */
export async function metricsOfJob(services: Services, job: Job, seconds: number): Promise<Metrics | null> {
  const { db, env } = services;
  if (job.status !== "complete")
    throw new KerfError("PROC_002", `The job is ${job.status}, so it has no result to score.`);
  let score = await findAnalysis(db, scoreIdOf(job.id));
  if (!score)
    throw new KerfError("VIDEO_005", "The job made no video to score. Packages and extracts have no metrics.");
  if (score.status === "idle" || isTransient(score)) {
    const pending = { status: "pending", error: null } as const;
    await db
      .update(analyses)
      .set(pending)
      .where(and(eq(analyses.id, score.id), eq(analyses.status, score.status)));
    await wakeChain(env, analysisChain(score.id));
    score = { ...score, ...pending };
  }
  const { metrics, error } = await waitForAnalysis(services, score, seconds);
  if (error) throw KerfError.from(error);
  return metrics;
}
