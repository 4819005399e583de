import { DurableObject } from "cloudflare:workers";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import type { Order, Progress, Report } from "../../container/contract/protocol.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import { newId } from "../db/database.ts";
import { type Job, jobs } from "../db/schema.ts";
import { checkOrder, stopOrder, submitOrder } from "../encoders/client.ts";
import { removeUnowned } from "../files/cleanup.ts";
import { log, logError } from "../log.ts";
import { callPool, type Env, type Services, servicesOf } from "../services.ts";
import { createLiveStatus, type Live, type Watch } from "./live.ts";
import { prepareOrder, type Readable } from "./order.ts";
import { attemptPrefix, failedWith, finishJob, recordProbe } from "./publish.ts";
import { isClaimed, nextWork, type Work } from "./queue.ts";

export const MAX_ATTEMPTS = 3;
/** How often the alarm asks an encoder whether it still has the order, and how many silences lose it. */
const CHECK_MS = 5000;
const MAX_SILENCES = 3;
/** The pool wakes a chain when its turn comes. This is for when that call is lost. */
const WAITING_CHECK_MS = 30_000;
/** D1 is single-threaded, so lists get progress this often. A request for the one job gets it live. */
const PROGRESS_WRITE_MS = 5000;

type Attempt = { token: string; encoder: number; startedAtMs: number; readable: Readable; silences: number };

/** The work in hand. `ticket` is its place in the pool's queue, kept across attempts. */
type Claim = {
  key: string;
  ticket: string;
  job: Pick<Job, "id" | "position"> | null;
  attempts: number;
  attempt: Attempt | null;
};

/**
 * Runs one file's work in order. It reconciles: every wake compares the claim in its storage with the head of the
 * queue in D1, so it does not matter which wakes are lost or repeated.
 */
export class FileChain extends DurableObject<Env> {
  readonly #live = createLiveStatus();
  #lastTurn: Promise<unknown> = Promise.resolve();
  /** The token of the order on its way to an encoder, which may take as long as a container takes to start. */
  #submitting: string | null = null;
  #progressWritten = { token: "", atMs: 0 };

  async wake(fileId: string): Promise<void> {
    await this.#arm(fileId);
    void this.#advanceSafely();
  }

  async settle(fileId: string): Promise<void> {
    await this.#arm(fileId);
    await this.#advanceSafely();
    this.#live.recordsChanged();
  }

  status(): Live {
    return this.#live.current();
  }

  watch(watch: Watch): Promise<Live> {
    return this.#live.watch(watch);
  }

  /** What the attempt with this token may touch, or null if it is not the current one. */
  access(token: string): { readable: Readable; mayWrite: boolean } | null {
    const claim = this.#claim;
    return claim?.attempt?.token === token ? { readable: claim.attempt.readable, mayWrite: claim.job !== null } : null;
  }

  async progress(token: string, progress: Progress): Promise<boolean> {
    const claim = this.#claim;
    if (!claim?.job || claim.attempt?.token !== token) return false;
    this.#live.setRunning({ ...progress, jobId: claim.job.id });
    const isFirst = this.#progressWritten.token !== token;
    if (!isFirst && Date.now() - this.#progressWritten.atMs < PROGRESS_WRITE_MS) return true;
    this.#progressWritten = { token, atMs: Date.now() };
    const startedAt = new Date(claim.attempt.startedAtMs);
    await this.#services.db
      .update(jobs)
      .set({
        status: "processing",
        progress: progress.percent,
        taskStates: progress.tasks,
        attempts: claim.attempts,
        startedAt,
      })
      .where(isClaimed(claim.job));
    if (isFirst) this.#live.recordsChanged();
    return true;
  }

  /** Takes an encoder's result. False tells it that the attempt had been given up. */
  async report(token: string, report: Report): Promise<boolean> {
    const wasCurrent = await this.#inTurn(async () => {
      const claim = this.#claim;
      if (claim?.attempt?.token !== token) return false;
      const work = await this.#nextWork();
      if (work?.key === claim.key) await this.#conclude(claim, work, report);
      return true;
    });
    if (wasCurrent) void this.#advanceSafely();
    return wasCurrent;
  }

  override async alarm(): Promise<void> {
    // Set first: the platform gives up on an alarm that keeps throwing.
    await this.ctx.storage.setAlarm(Date.now() + CHECK_MS);
    await this.#inTurn(() => this.#checkAttempt()).catch((error) => logError("chain_failed", error));
    await this.#advanceSafely();
  }

  get #services(): Services {
    return servicesOf(this.env);
  }

  get #claim(): Claim | undefined {
    return this.ctx.storage.kv.get<Claim>("claim");
  }

  #save(claim: Claim): Claim {
    this.ctx.storage.kv.put("claim", claim);
    return claim;
  }

  async #arm(fileId: string): Promise<void> {
    this.ctx.storage.kv.put("fileId", fileId);
    await this.#alarmWithin(CHECK_MS);
  }

  async #alarmWithin(delayMs: number): Promise<void> {
    const atMs = await this.ctx.storage.getAlarm();
    const isSet = atMs !== null && atMs > Date.now() && atMs <= Date.now() + delayMs;
    if (!isSet) await this.ctx.storage.setAlarm(Date.now() + delayMs);
  }

  /** Awaiting D1 lets other calls in, so every change of claim waits for the one before it. */
  #inTurn<T>(change: () => Promise<T>): Promise<T> {
    const turn = this.#lastTurn.then(change);
    this.#lastTurn = turn.catch(() => {});
    return turn;
  }

  #nextWork(): Promise<Work | null> {
    return nextWork(this.#services.db, this.ctx.storage.kv.get<string>("fileId") ?? "");
  }

  async #advanceSafely(): Promise<void> {
    try {
      await this.#inTurn(() => this.#advance());
    } catch (error) {
      logError("chain_failed", error, { file_id: this.ctx.storage.kv.get<string>("fileId") });
      await this.#alarmWithin(CHECK_MS);
    }
  }

  async #advance(): Promise<void> {
    const work = await this.#nextWork();
    if (this.#claim && this.#claim.key !== work?.key) await this.#drop(this.#claim);
    if (!work) return this.ctx.storage.deleteAlarm();
    const job = work.job && { id: work.job.id, position: work.job.position };
    const claim = this.#claim ?? this.#save({ key: work.key, ticket: newId(), job, attempts: 0, attempt: null });
    if (claim.attempt) return this.#alarmWithin(CHECK_MS);

    const unreadable = work.source.version.error;
    if (unreadable) {
      await this.#fail(claim, work, unreadable);
      return this.#advance();
    }
    const { id: fileId, accountId } = work.source.file;
    const ticket = { id: claim.ticket, fileId, accountId, lane: job ? ("job" as const) : ("probe" as const) };
    const encoder = await callPool(this.env, (pool) => pool.acquire(ticket));
    if (encoder === null) return this.ctx.storage.setAlarm(Date.now() + WAITING_CHECK_MS);

    const token = newId();
    const { order, readable } = await prepareOrder(this.#services, work, token);
    const attempt = { token, encoder, readable, startedAtMs: Date.now(), silences: 0 };
    this.#save({ ...claim, attempts: claim.attempts + 1, attempt });
    await this.#alarmWithin(Math.min(CHECK_MS, order.timeoutSeconds * 1000));
    // Outside the turn, so that a cancellation need not wait for a container to start.
    this.#submit(encoder, order).catch((error) => logError("chain_failed", error, { file_id: fileId }));
  }

  async #submit(encoder: number, order: Order): Promise<void> {
    const { token } = order.attempt;
    this.#submitting = token;
    const answer = await submitOrder(this.#services, encoder, order);
    if (this.#submitting === token) this.#submitting = null;
    if (answer === "invalid") {
      const error = new KerfError(
        "PROC_001",
        "The encoder did not understand the job. The server's log has the reason.",
      );
      await this.report(token, { outcome: "refused", error: error.toFailure() });
      return;
    }
    await this.#inTurn(async () => {
      const claim = this.#claim;
      if (claim?.attempt?.token !== token) return;
      // The time a container took to start is not the job's, and waiting for capacity spends no attempt.
      if (answer === "accepted") this.#save({ ...claim, attempt: { ...claim.attempt, startedAtMs: Date.now() } });
      else await this.#waitForAnother({ ...claim, attempts: claim.attempts - 1 });
    });
  }

  async #checkAttempt(): Promise<void> {
    const claim = this.#claim;
    const attempt = claim?.attempt;
    if (!claim || !attempt) return;
    await callPool(this.env, (pool) => pool.renew(claim.ticket));
    if (this.#submitting === attempt.token) return;

    const timeoutSeconds = this.#services.config.KERF_TIMEOUT_SECONDS;
    const state = await checkOrder(this.#services, attempt.encoder, attempt.token);
    const silences = state === "silent" ? attempt.silences + 1 : 0;
    this.#save({ ...claim, attempt: { ...attempt, silences } });
    const isLost = state === "gone" || silences >= MAX_SILENCES;
    const isLate = Date.now() - attempt.startedAtMs >= timeoutSeconds * 1000;
    const work = isLost || isLate ? await this.#nextWork() : null;
    if (work?.key !== claim.key) return;
    if (isLost) return this.#lose(claim, work, "the encoder stopped or could not be reached");
    const message = `The encoder did not finish within ${formatSeconds(timeoutSeconds)}. Use a faster speed or a shorter video, or raise KERF_TIMEOUT_SECONDS.`;
    await this.#fail(claim, work, { error_code: "PROC_003", message });
  }

  async #conclude(claim: Claim, work: Work, report: Report): Promise<void> {
    if (report.outcome === "interrupted") return this.#lose(claim, work, report.reason);
    if (report.outcome === "refused") return this.#fail(claim, work, report.error);
    if (report.outcome === "probed" && !work.job) {
      await recordProbe(this.#services, work.source.version, report.info);
    } else if (report.outcome === "finished" && report.tasks.length === work.job?.tasks.length && claim.attempt) {
      const ending = {
        ...report,
        token: claim.attempt.token,
        attempts: claim.attempts,
        startedAt: new Date(claim.attempt.startedAtMs),
      };
      const refusal = await finishJob(this.#services, work.job, work.source, ending).catch((error: unknown) => {
        if (error instanceof KerfError) return error;
        throw error;
      });
      if (refusal) return this.#lose(claim, work, "the encoder reported a result that it had not stored");
    } else {
      return this.#lose(claim, work, "the encoder's report did not match its order");
    }
    this.#forget();
    await callPool(this.env, (pool) => pool.release(claim.ticket));
  }

  async #lose(claim: Claim, work: Work, reason: string): Promise<void> {
    log("attempt_lost", { file_id: work.source.file.id, job_id: work.job?.id, attempts: claim.attempts, reason });
    if (claim.attempts < MAX_ATTEMPTS) return this.#waitForAnother(claim);
    const message = `All ${MAX_ATTEMPTS} attempts were cut short; in the last, ${reason}. The file is unchanged, and the job can be retried.`;
    await this.#fail(claim, work, { error_code: "PROC_008", message });
  }

  async #fail(claim: Claim, { job, source }: Work, error: Failure): Promise<void> {
    if (job) {
      const startedAt = new Date(claim.attempt?.startedAtMs ?? Date.now());
      const ending = failedWith(error, job, this.#live.current().running?.tasks);
      await finishJob(this.#services, job, source, { ...ending, attempts: claim.attempts, startedAt });
    } else {
      await recordProbe(this.#services, source.version, error);
    }
    await this.#drop(claim);
  }

  /** Gives up the attempt but not the claim. The pool rests the encoder and wakes this chain when there is one. */
  async #waitForAnother(claim: Claim): Promise<void> {
    this.#save({ ...claim, attempt: null });
    this.#live.setRunning(null);
    await this.#abandon(claim.attempt);
    await callPool(this.env, (pool) => pool.decline(claim.ticket));
  }

  async #drop(claim: Claim): Promise<void> {
    this.#forget();
    await this.#abandon(claim.attempt);
    await callPool(this.env, (pool) => pool.release(claim.ticket));
  }

  #forget(): void {
    this.ctx.storage.kv.delete("claim");
    this.#live.setRunning(null);
    this.#live.recordsChanged();
  }

  /** By now the token opens nothing. This only saves the encoder's time, and the sweep's. */
  async #abandon(attempt: Attempt | null): Promise<void> {
    if (!attempt) return;
    await stopOrder(this.#services, attempt.encoder, attempt.token);
    await removeUnowned(this.#services, attemptPrefix(attempt.token)).catch((error) =>
      logError("cleanup_failed", error),
    );
  }
}
