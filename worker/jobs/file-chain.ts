import { DurableObject } from "cloudflare:workers";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import type { Order, Playable, Progress, Report } from "../../container/contract/protocol.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import { limitsOf, ownerOf } from "../accounts/scope.ts";
import { isAnalysisId } from "../analyses/records.ts";
import { analysisWork } from "../analyses/work.ts";
import { newId } from "../db/database.ts";
import { jobs } from "../db/schema.ts";
import { checkOrder, stopOrder, submitOrder } from "../encoders/client.ts";
import { removeUnowned } from "../files/cleanup.ts";
import { log, logError } from "../log.ts";
import { callPool, type Env, type Services, servicesOf } from "../services.ts";
import type { Claim } from "./claim.ts";
import { fileWork } from "./file-work.ts";
import { createLiveStatus, type Live, type Watch } from "./live.ts";
import type { Readable } from "./order.ts";
import { attemptPrefix, type Ending, newToken, outputPrefix } from "./publish.ts";
import { isClaimed, isJobChain } from "./queue.ts";
import { TRANSFER_SECONDS, type TransferReport } from "./transfer.ts";
import type { Work } from "./work.ts";
import { workflowWork } from "./workflow-work.ts";

export const MAX_ATTEMPTS = 3;
/** How often the alarm asks an encoder whether it still has the order, and how many silences lose it. */
const CHECK_MS = 5000;
const MAX_SILENCES = 3;
/** The pool wakes a chain when its turn comes. This is for when that call is lost. */
const WAITING_CHECK_MS = 30_000;
/** D1 is single-threaded, so lists get progress this often. A request for the one job gets it live. */
const PROGRESS_WRITE_MS = 5000;

/**
 * Runs one file's work in order. It reconciles: every wake compares the claim in its storage with the head of the
 * queue in D1, so it does not matter which wakes are lost or repeated. An analysis, or a job of a workflow, gets a
 * chain of its own.
 */
export class FileChain extends DurableObject<Env> {
  readonly #live = createLiveStatus();
  #lastTurn: Promise<unknown> = Promise.resolve();
  /** The token of the order on its way to an encoder, which may take as long as a container takes to start. */
  #submitting: string | null = null;
  /** The fetch or sending under way in this object. A restart loses it, as it would an encoder. */
  #transfer: { token: string; stop: AbortController } | null = null;
  #progressWritten = { token: "", atMs: 0 };
  /** Only in memory: after a restart the next segment brings them all again. */
  #growing: { prefix: string; playlists: Map<string, string> } | null = null;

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
    return claim?.attempt?.token === token && claim.lane !== "transfer"
      ? { readable: claim.attempt.readable, mayWrite: claim.job !== null }
      : null;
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

  async playable(token: string, { folder, playlists }: Playable): Promise<boolean> {
    const claim = this.#claim;
    if (!claim?.job || claim.attempt?.token !== token) return false;
    const prefix = outputPrefix(token, folder);
    const isNew = this.#growing?.prefix !== prefix;
    this.#growing = { prefix, playlists: new Map(Object.entries(playlists)) };
    if (!isNew) return true;
    await this.#services.db.update(jobs).set({ livePrefix: prefix }).where(isClaimed(claim.job));
    this.#live.recordsChanged();
    return true;
  }

  playlist(prefix: string, name: string): string | null {
    const token = this.#claim?.attempt?.token;
    const isCurrent =
      token !== undefined && prefix.startsWith(attemptPrefix(token)) && this.#growing?.prefix === prefix;
    return (isCurrent && this.#growing?.playlists.get(name)) || null;
  }

  /** Takes an attempt's result. False tells it that the attempt had been given up. */
  async report(token: string, report: Report | TransferReport): Promise<boolean> {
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

  /** The chain's name, which is usually its file's id. */
  get #id(): string {
    return this.ctx.storage.kv.get<string>("fileId") ?? "";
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
    const find = isAnalysisId(this.#id) ? analysisWork : isJobChain(this.#id) ? workflowWork : fileWork;
    return find(this.#services, this.#id);
  }

  async #advanceSafely(): Promise<void> {
    try {
      await this.#inTurn(() => this.#advance());
    } catch (error) {
      logError("chain_failed", error, { file_id: this.#id });
      await this.#alarmWithin(CHECK_MS);
    }
  }

  async #advance(): Promise<void> {
    const work = await this.#nextWork();
    if (this.#claim && this.#claim.key !== work?.key) await this.#drop(this.#claim);
    if (!work) return this.ctx.storage.deleteAlarm();
    const { key, lane, job, accountId, obstacle } = work;
    const claim = this.#claim ?? this.#save({ key, lane, ticket: newId(), job, attempts: 0, attempt: null });
    if (claim.attempt) return this.#alarmWithin(CHECK_MS);

    if (obstacle) {
      await this.#fail(claim, work, obstacle);
      return this.#advance();
    }
    const limit = claim.lane === "probe" ? null : (await limitsOf(this.#services, accountId)).concurrent_jobs;
    const ticket = { id: claim.ticket, lane: claim.lane, fileId: this.#id, ownerId: ownerOf(accountId), limit };
    const encoder = await callPool(this.env, (pool) => pool.acquire(ticket));
    if (encoder === null) return this.ctx.storage.setAlarm(Date.now() + WAITING_CHECK_MS);
    await this.#start(claim, work, encoder);
  }

  async #start(claim: Claim, work: Work, encoder: number): Promise<void> {
    const token = newToken();
    const prepared = claim.lane === "transfer" ? null : await work.prepare(token);
    const { readable = {}, versionIds } = prepared ?? {};
    const attempt = { token, encoder, readable, versionIds, startedAtMs: Date.now(), silences: 0 };
    this.#save({ ...claim, attempts: claim.attempts + 1, attempt });
    await this.#alarmWithin(Math.min(CHECK_MS, this.#timeoutSeconds(claim) * 1000));
    // Outside the turn, so that a cancellation need not wait for a container to start or a transfer to end.
    const started = prepared ? this.#submit(encoder, prepared.order) : this.#carry(token, work, claim.unsent);
    started.catch((error) => logError("chain_failed", error, { file_id: this.#id }));
  }

  #timeoutSeconds({ lane }: Claim): number {
    return lane === "transfer" ? TRANSFER_SECONDS : this.#services.config.KERF_TIMEOUT_SECONDS;
  }

  async #carry(token: string, work: Work, unsent: Ending | undefined): Promise<void> {
    if (!work.transfer) throw new Error("There is nothing to transfer");
    const transfer = { token, stop: new AbortController() };
    this.#transfer = transfer;
    try {
      await this.report(token, await work.transfer(unsent, transfer.stop.signal));
    } finally {
      if (this.#transfer === transfer) this.#transfer = null;
    }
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

    const isTransfer = claim.lane === "transfer";
    const transferState = this.#transfer?.token === attempt.token ? "running" : "gone";
    const state = isTransfer ? transferState : await checkOrder(this.#services, attempt.encoder, attempt.token);
    const silences = state === "silent" ? attempt.silences + 1 : 0;
    this.#save({ ...claim, attempt: { ...attempt, silences } });
    const isLost = state === "gone" || silences >= MAX_SILENCES;
    const isLate = Date.now() - attempt.startedAtMs >= this.#timeoutSeconds(claim) * 1000;
    const work = isLost || isLate ? await this.#nextWork() : null;
    if (work?.key !== claim.key) return;
    if (isLost)
      return this.#lose(
        claim,
        work,
        isTransfer ? "the service restarted" : "the encoder stopped or could not be reached",
      );
    const limit = formatSeconds(this.#timeoutSeconds(claim));
    const message = isTransfer
      ? `The transfer did not finish within ${limit}.`
      : `The encoder did not finish within ${limit}. Use a faster speed or a shorter video, or raise KERF_TIMEOUT_SECONDS.`;
    await this.#fail(claim, work, { error_code: "PROC_003", message });
  }

  async #conclude(claim: Claim, work: Work, report: Report | TransferReport): Promise<void> {
    if (report.outcome === "interrupted") return this.#lose(claim, work, report.reason);
    if (report.outcome === "refused") return this.#fail(claim, work, report.error);
    const recorded = await work.record(claim, report);
    if (recorded === "done") this.#forget();
    else if ("lostBecause" in recorded) return this.#lose(claim, work, recorded.lostBecause);
    else this.#save({ ...claim, lane: "transfer", ticket: newId(), attempts: 0, attempt: null, ...recorded });
    await callPool(this.env, (pool) => pool.release(claim.ticket));
  }

  /** Gives up the attempt but not the claim, unless it was the last. */
  async #lose(claim: Claim, work: Work, reason: string): Promise<void> {
    log("attempt_lost", { file_id: this.#id, job_id: work.job?.id, attempts: claim.attempts, reason });
    if (claim.attempts < MAX_ATTEMPTS) return this.#waitForAnother(claim);
    const message = `All ${MAX_ATTEMPTS} attempts were cut short; in the last, ${reason}. The file is unchanged, and the job can be retried.`;
    await this.#fail(claim, work, { error_code: "PROC_008", message });
  }

  async #fail(claim: Claim, work: Work, error: Failure): Promise<void> {
    await work.fail(claim, error, this.#live.current().running?.tasks);
    await this.#drop(claim);
  }

  /** The pool rests the encoder, and wakes this chain when there is one. */
  async #waitForAnother(claim: Claim): Promise<void> {
    this.#save({ ...claim, attempt: null });
    if (!claim.unsent) this.#live.setRunning(null);
    if (claim.job && !claim.unsent)
      await this.#services.db.update(jobs).set({ livePrefix: null }).where(isClaimed(claim.job));
    await this.#abandon(claim);
    await callPool(this.env, (pool) => pool.decline(claim.ticket));
  }

  async #drop(claim: Claim): Promise<void> {
    this.#forget();
    await this.#abandon(claim);
    if (claim.unsent?.token) await this.#tidy(claim.unsent.token);
    await callPool(this.env, (pool) => pool.release(claim.ticket));
  }

  #forget(): void {
    this.ctx.storage.kv.delete("claim");
    this.#live.setRunning(null);
    this.#live.recordsChanged();
  }

  /** By now the token opens nothing. This only saves the encoder's time, and the sweep's. */
  async #abandon({ attempt, lane }: Claim): Promise<void> {
    if (lane === "transfer") return this.#transfer?.stop.abort();
    if (!attempt) return;
    await stopOrder(this.#services, attempt.encoder, attempt.token);
    await this.#tidy(attempt.token);
  }

  #tidy(token: string): Promise<void> {
    return removeUnowned(this.#services, attemptPrefix(token)).catch((error) => logError("cleanup_failed", error));
  }
}
