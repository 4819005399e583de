import { DurableObject } from "cloudflare:workers";
import { type Failure, KerfError } from "../../container/contract/errors.ts";
import type { LeadAnswer, LeadMessage, PieceEnd } from "../../container/contract/pieces.ts";
import type { Order, Playable, Progress, Report } from "../../container/contract/protocol.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import { limitsOf, ownerOf } from "../accounts/scope.ts";
import { isAnalysisId } from "../analyses/records.ts";
import { analysisWork } from "../analyses/work.ts";
import { newId } from "../db/database.ts";
import { jobs } from "../db/schema.ts";
import { retryingStorage } from "../files/retry.ts";
import { log, logError } from "../log.ts";
import { callPool, type Env, servicesOf } from "../services.ts";
import { MAX_ATTEMPTS } from "../split/board.ts";
import { helperWork } from "../split/helper-work.ts";
import { helperOf } from "../split/helpers.ts";
import { type HelpWanted, openSplit } from "../split/split.ts";
import { openChainState } from "./chain-state.ts";
import type { Claim } from "./claim.ts";
import { openDispatch } from "./dispatch.ts";
import { fileWork } from "./file-work.ts";
import { createLiveStatus, type Live, type Watch } from "./live.ts";
import type { PreparedOrder, Readable } from "./order.ts";
import { attemptPrefix, type Ending, newToken } from "./publish.ts";
import { isClaimed, isJobChain } from "./queue.ts";
import { trackRunning } from "./running.ts";
import { TRANSFER_SECONDS, type TransferReport } from "./transfer.ts";
import type { Work } from "./work.ts";
import { workflowWork } from "./workflow-work.ts";

/** How often the alarm asks an encoder whether it still has the order, and how many silences lose it. */
const CHECK_MS = 5000;
const MAX_SILENCES = 3;
/** The pool wakes a chain when its turn comes. This is for when that call is lost. */
const WAITING_CHECK_MS = 30_000;

/** What an attempt may touch through the gateway. */
export type Access = { readable: Readable; outputs: string | null; pieces: string | null };

const workOf = (chainId: string) =>
  helperOf(chainId) ? helperWork : isAnalysisId(chainId) ? analysisWork : isJobChain(chainId) ? workflowWork : fileWork;

const cutShort = (reason: string): Failure => ({
  error_code: "PROC_008",
  message: `All ${MAX_ATTEMPTS} attempts were cut short; in the last, ${reason}. The file is unchanged, and the job can be retried.`,
});

/**
 * Runs one file's work in order. It reconciles: every wake compares the claim in its storage with the head of the
 * queue in D1, so it does not matter which wakes are lost or repeated. An analysis, a job of a workflow and each helper
 * of a split get a chain of their own.
 */
export class FileChain extends DurableObject<Env> {
  readonly #services = servicesOf(this.env);
  readonly #live = createLiveStatus();
  readonly #running = trackRunning(this.#services.db, this.#live, this.ctx.storage.kv);
  readonly #state = openChainState(this.ctx.storage);
  readonly #split = openSplit(this.ctx, this.env, this.#state.id);
  readonly #dispatch = openDispatch(this.#services);
  #checkedAtMs = 0;

  /**
   * The work is left to an alarm, which rings at once. Chains wake each other, and the platform allows only 16
   * invocations in one chain of calls; an alarm starts a new one.
   */
  wake(fileId: string): Promise<void> {
    this.#state.setId(fileId);
    return this.#state.wake();
  }

  async settle(fileId: string): Promise<void> {
    this.#state.setId(fileId);
    await Promise.all([this.#state.alarmWithin(CHECK_MS), this.#advanceSafely()]);
    this.#live.recordsChanged();
  }

  status(): Live {
    return this.#live.current();
  }

  watch(watch: Watch): Promise<Live> {
    return this.#live.watch(watch);
  }

  /** Null if the token is not the current attempt's. The same goes for the null or false of the calls below. */
  access(token: string): Access | null {
    const claim = this.#state.claimOf(token);
    if (!claim || claim.lane === "transfer") return null;
    const { readable, pieceFolder = null } = claim.attempt;
    return claim.job
      ? { readable, outputs: attemptPrefix(token), pieces: this.#split.folderFor(token) }
      : { readable, outputs: null, pieces: pieceFolder };
  }

  async progress(token: string, progress: Progress): Promise<boolean> {
    const claim = this.#state.claimOf(token);
    if (claim?.job) await this.#running.progress({ ...claim, job: claim.job }, progress);
    return Boolean(claim?.job);
  }

  async playable(token: string, playable: Playable): Promise<boolean> {
    const claim = this.#state.claimOf(token);
    if (claim?.job) await this.#running.playable({ ...claim, job: claim.job }, playable);
    return Boolean(claim?.job);
  }

  playlist(prefix: string, name: string): string | null {
    return this.#running.playlist(prefix, name);
  }

  async exchange(token: string, message: LeadMessage): Promise<LeadAnswer | null> {
    const claim = this.#state.claimOf(token);
    if (!claim || claim.lane === "probe" || helperOf(this.#state.id())) return null;
    return this.#split.exchange(claim, claim.attempt, message, () => this.#state.claimOf(token) !== null);
  }

  placeOfPiece(key: string): string | null {
    return this.#split.placeOf(key);
  }

  // A helper's chain makes these three calls, perhaps while this one waits for it, so they take no turn.

  helpWanted(helper: number): HelpWanted | null {
    return this.#split.helpWanted(helper, this.#state.claim());
  }

  assign(helper: number, token: string): PreparedOrder | null {
    return this.#split.assign(helper, token);
  }

  handIn(helper: number, token: string, end: PieceEnd | null, loss: Failure | null): void {
    this.#split.handIn(helper, token, end, loss);
  }

  /** Takes an attempt's result. False tells it that the attempt had been given up. */
  async report(token: string, report: Report | TransferReport): Promise<boolean> {
    const wasCurrent = await this.#state.inTurn(async () => {
      const claim = this.#state.claimOf(token);
      if (!claim) return false;
      const work = await this.#nextWork();
      if (work?.key === claim.key) await this.#conclude(claim, work, report);
      return true;
    });
    // A transfer pauses for the sake of a new invocation, with a fresh allowance of subrequests.
    if (wasCurrent && report.outcome === "paused") await this.#state.wake();
    else if (wasCurrent) void this.#advanceSafely();
    return wasCurrent;
  }

  override async alarm(): Promise<void> {
    const isCheckDue = !this.#state.takeWake() || Date.now() - this.#checkedAtMs >= CHECK_MS;
    await Promise.all([
      // Set first: the platform gives up on an alarm that keeps throwing.
      this.#state.setAlarm(CHECK_MS),
      isCheckDue && this.#state.inTurn(() => this.#checkAttempt()).catch((error) => logError("chain_failed", error)),
      this.#advanceSafely(),
    ]);
  }

  #nextWork(): Promise<Work | null> {
    return workOf(this.#state.id())(this.#services, this.#state.id());
  }

  async #advanceSafely(): Promise<void> {
    try {
      await this.#state.inTurn(() => this.#advance());
    } catch (error) {
      logError("chain_failed", error, { file_id: this.#state.id() });
      await this.#state.alarmWithin(CHECK_MS);
    }
  }

  async #advance(): Promise<void> {
    const work = await this.#nextWork();
    const held = this.#state.claim();
    if (held && held.key !== work?.key) await this.#drop(held);
    if (!work) return this.#state.eraseIfIdle();
    const { key, lane, job, accountId, obstacle, needsWarmEncoder } = work;
    const claim =
      this.#state.claim() ??
      this.#state.save({ key, lane, accountId, ticket: newId(), job, attempts: 0, attempt: null });
    if (claim.attempt) return this.#state.alarmWithin(CHECK_MS);

    if (obstacle) {
      await this.#fail(claim, work, obstacle);
      return this.#advance();
    }
    // A job that is split is still one job.
    const limit =
      claim.lane === "probe" || claim.lane === "piece"
        ? null
        : (await limitsOf(this.#services, accountId)).concurrent_jobs;
    const ticket = { id: claim.ticket, lane: claim.lane, fileId: this.#state.id(), ownerId: ownerOf(accountId), limit };
    const encoder = await callPool(this.env, (pool) => pool.acquire({ ...ticket, needsWarmEncoder }));
    if (encoder === null) return this.#state.setAlarm(WAITING_CHECK_MS);
    await this.#start(claim, work, encoder);
  }

  async #start(claim: Claim, work: Work, encoder: number): Promise<void> {
    const token = newToken();
    const prepared = claim.lane === "transfer" ? undefined : await work.prepare(token);
    if (prepared === null) return this.#drop(claim).then(() => this.#advance());
    if (prepared && !prepared.order.piece) this.#split.keepOrder(prepared);
    const { readable = {}, versionIds, pieceFolder } = prepared ?? {};
    const attempt = { token, encoder, readable, versionIds, pieceFolder, startedAtMs: Date.now(), silences: 0 };
    this.#state.save({ ...claim, attempts: claim.attempts + 1, attempt });
    this.#checkedAtMs = Date.now();
    await this.#state.alarmWithin(Math.min(CHECK_MS, this.#timeoutSeconds(claim) * 1000));
    // Outside the turn, so that a cancellation need not wait for a container to start or a transfer to end.
    const started = prepared ? this.#submit(work, encoder, prepared.order) : this.#carry(token, work, claim.unsent);
    started.catch((error) => logError("chain_failed", error, { file_id: this.#state.id() }));
  }

  #timeoutSeconds({ lane }: Claim): number {
    return lane === "transfer" ? TRANSFER_SECONDS : this.#services.config.KERF_TIMEOUT_SECONDS;
  }

  async #carry(token: string, { transfer }: Work, unsent: Ending | undefined): Promise<void> {
    if (!transfer) throw new Error("There is nothing to transfer");
    const checkpoint = this.#state.checkpointOf(token);
    await this.#dispatch.carry(token, async (signal) => {
      const report = await transfer(unsent, signal, checkpoint);
      // As an encoder does, so that one failed call to D1 does not waste a whole transfer.
      await retryingStorage(() => this.report(token, report));
    });
  }

  async #submit(work: Work, encoder: number, order: Order): Promise<void> {
    const { token } = order.attempt;
    const answer = await this.#dispatch.submit(encoder, order);
    if (answer.outcome === "invalid") {
      const error = new KerfError(
        "PROC_001",
        "The encoder did not understand the job. The server's log has the reason.",
      );
      await this.report(token, { outcome: "refused", error: error.toFailure() });
      return;
    }
    await this.#state.inTurn(async () => {
      const claim = this.#state.claimOf(token);
      if (!claim) return;
      // The time a container took to start is not the job's, and waiting for capacity spends no attempt.
      if (answer.outcome === "accepted")
        this.#state.save({ ...claim, attempt: { ...claim.attempt, startedAtMs: Date.now() } });
      else await this.#waitForAnother({ ...claim, attempts: claim.attempts - 1 }, work, null, answer.cause);
    });
    if (answer.outcome === "accepted") await callPool(this.env, (pool) => pool.accepted(encoder));
  }

  async #checkAttempt(): Promise<void> {
    const claim = this.#state.claim();
    const attempt = claim?.attempt;
    if (!claim || !attempt) return;
    this.#checkedAtMs = Date.now();
    await callPool(this.env, (pool) => pool.renew(claim.ticket));
    if (this.#dispatch.isSubmitting(attempt.token)) return;

    const isTransfer = claim.lane === "transfer";
    const state = await this.#dispatch.check(claim, attempt);
    const silences = state === "silent" ? attempt.silences + 1 : 0;
    this.#state.save({ ...claim, attempt: { ...attempt, silences } });
    const isLost = state === "gone" || silences >= MAX_SILENCES;
    const sinceMs = Math.max(attempt.startedAtMs, this.#split.leadClockMs(), this.#running.grewAtMs());
    const isLate = Date.now() - sinceMs >= this.#timeoutSeconds(claim) * 1000;
    const work = isLost || isLate ? await this.#nextWork() : null;
    if (work?.key !== claim.key) return;
    const cause = isTransfer ? "the service restarted" : "the encoder stopped or could not be reached";
    if (isLost) return this.#lose(claim, work, cause);
    const limit = formatSeconds(this.#timeoutSeconds(claim));
    const message = isTransfer
      ? `The transfer did not finish within ${limit}.`
      : `The encoder did not finish within ${limit}. Use a faster speed or a shorter video, or raise KERF_TIMEOUT_SECONDS.`;
    await this.#retryOrFail(claim, work, { error_code: "PROC_003", message }, false);
  }

  async #conclude(claim: Claim, work: Work, report: Report | TransferReport): Promise<void> {
    if (report.outcome === "interrupted") return this.#lose(claim, work, report.reason);
    if (report.outcome === "paused") return this.#waitForAnother({ ...claim, attempts: 0 }, work, null);
    if (report.outcome === "refused") return this.#fail(claim, work, report.error);
    const recorded = await work.record(claim, report);
    if (recorded === "done") this.#forget();
    else if ("lostBecause" in recorded) return this.#lose(claim, work, recorded.lostBecause);
    else this.#state.save({ ...claim, lane: "transfer", ticket: newId(), attempts: 0, attempt: null, ...recorded });
    await Promise.all([this.#split.close(), callPool(this.env, (pool) => pool.release(claim.ticket))]);
  }

  #lose(claim: Claim, work: Work, reason: string): Promise<void> {
    log("attempt_lost", { file_id: this.#state.id(), job_id: work.job?.id, attempts: claim.attempts, reason });
    // A transfer resumes where it stopped, so only the losses in a row that get no further count.
    const attempts = this.#state.gotFurthest(claim) ? 0 : claim.attempts;
    return this.#retryOrFail({ ...claim, attempts }, work, cutShort(reason), attempts < MAX_ATTEMPTS);
  }

  /** Gives up the attempt but not the claim, unless it was the last. A split counts its attempts by the piece. */
  #retryOrFail(claim: Claim, work: Work, error: Failure, mayRetry: boolean): Promise<void> {
    return (this.#split.mayLeadAgain(error) ?? mayRetry)
      ? this.#waitForAnother(claim, work, error)
      : this.#fail(claim, work, error);
  }

  async #fail(claim: Claim, work: Work, error: Failure): Promise<void> {
    await work.fail(claim, error, this.#live.current().running?.tasks);
    await this.#drop(claim);
  }

  /** The pool rests the encoder, and wakes this chain when there is one. `refusal` is why it turned the order down. */
  async #waitForAnother(claim: Claim, work: Work, loss: Failure | null, refusal?: string): Promise<void> {
    await work.giveBack?.(claim, loss);
    this.#state.save({ ...claim, attempt: null });
    if (!claim.unsent) this.#running.clear();
    if (claim.job && !claim.unsent)
      await this.#services.db.update(jobs).set({ livePrefix: null }).where(isClaimed(claim.job));
    await this.#dispatch.abandon(claim);
    await callPool(this.env, (pool) => pool.decline(claim.ticket, refusal));
  }

  async #drop(claim: Claim): Promise<void> {
    this.#forget();
    await Promise.all([this.#dispatch.abandon(claim), this.#split.close()]);
    if (claim.unsent?.token) await this.#dispatch.tidy(claim.unsent.token);
    await callPool(this.env, (pool) => pool.release(claim.ticket));
  }

  #forget(): void {
    this.#state.forget();
    this.#running.clear();
    this.#live.recordsChanged();
  }
}
