import { type Failure, KerfError } from "../../container/contract/errors.ts";
import type { EncodeRequest, Report } from "../../container/contract/protocol/protocol.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import { limitsOf, ownerOf } from "../accounts/scope.ts";
import { newId } from "../db/database.ts";
import { log, logError } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { whyNoRoom } from "../storage/disk.ts";
import { type Claim, MAX_ATTEMPTS } from "./claim.ts";
import { openDispatch, TRANSFER_SECONDS, type TransferReport } from "./dispatch.ts";
import { isLimited } from "./leases.ts";
import type { LiveStatus } from "./live.ts";
import { callPool } from "./pool.ts";
import type { ChainState } from "./state.ts";
import { newToken } from "./token.ts";
import { MISMATCH, type Work, type WorkSource } from "./work.ts";

/** How often the alarm asks an encoder whether it still has the request. */
const CHECK_MS = 5000;
/** An attempt is lost when its encoder has not answered this many checks in a row. */
const MAX_SILENCES = 3;
/** The pool wakes a waiting chain when it has an encoder. The chain also asks this often, in case that call is lost. */
const WAITING_CHECK_MS = 30_000;

const outOfAttempts = (reason: string): Failure => ({
  error_code: "PROC_008",
  message: `All ${MAX_ATTEMPTS} attempts were interrupted; in the last, ${reason}. The file is unchanged, and the job can be retried.`,
});

function timedOut({ lane }: Claim, limitSeconds: number): Failure {
  const limit = formatSeconds(limitSeconds);
  const message =
    lane === "transfer"
      ? `The transfer did not finish within ${limit}.`
      : `The encoder did not finish within ${limit}. Use a faster speed or a shorter video, or raise KERF_TIMEOUT_SECONDS.`;
  return { error_code: "PROC_003", message };
}

/**
 * Runs a chain's work, one item at a time. On every wake it compares its stored claim with the work that `source` says
 * is next, so a wake that is lost or repeated does no harm. A claim moves between these states:
 *
 *     no claim ──advance──> waiting for a lease ──start──> attempt running ──release──> no claim, or a transfer's claim
 *                                    ^                           │
 *                                    └───────────retry───────────┘
 *
 * `lose` retries an interrupted attempt or, after the last one, fails the work. `drop` ends a claim in any state, when
 * its work has failed, been cancelled or been deleted.
 */
export function createScheduler(services: Services, state: ChainState, live: LiveStatus, source: () => WorkSource) {
  const { env, config } = services;
  const dispatch = openDispatch(services, state.name);
  let checkedAtMs = 0;

  const timeoutSeconds = ({ lane }: Claim) => (lane === "transfer" ? TRANSFER_SECONDS : config.KERF_TIMEOUT_SECONDS);
  const logFailure = (error: unknown) => logError("chain_failed", error, { file_id: state.name() });

  /** A job's encode fails while a local disk is full, because its result could not be stored. */
  async function noRoomFor({ job, lane }: Claim): Promise<Failure | null> {
    return job && lane !== "transfer" ? ((await whyNoRoom(services))?.toFailure() ?? null) : null;
  }

  async function advanceSafely(): Promise<void> {
    try {
      await state.exclusively(advance);
    } catch (error) {
      logFailure(error);
      await state.alarmWithin(CHECK_MS);
    }
  }

  /** Claims the next work, and starts an attempt at it as soon as the pool grants a lease. */
  async function advance(): Promise<void> {
    const work = await source().next();
    const held = state.claim();
    if (held && held.key !== work?.key) await drop(held);
    if (!work) return state.eraseIfIdle();
    const { key, lane, job, accountId, obstacle, needsWarmEncoder, leaseGroup } = work;
    const claim =
      state.claim() ?? state.save({ key, lane, accountId, ticket: newId(), job, attempts: 0, attempt: null });
    live.setClaimedJob(job?.id ?? null);
    if (claim.attempt) return state.alarmWithin(CHECK_MS);

    const refusal = obstacle ?? (await noRoomFor(claim));
    if (refusal) {
      await fail(claim, work, refusal);
      return advance();
    }
    const limit = isLimited(claim.lane) ? (await limitsOf(services, accountId)).concurrent_jobs : null;
    const owner = leaseGroup
      ? {
          ownerId: `${ownerOf(accountId)}/${leaseGroup.name}`,
          limit: Math.min(limit ?? Infinity, leaseGroup.maxLeases),
        }
      : { ownerId: ownerOf(accountId), limit };
    const ticket = { id: claim.ticket, lane: claim.lane, chain: state.name(), ...owner };
    const encoder = await callPool(env, (pool) => pool.acquire({ ...ticket, needsWarmEncoder }));
    if (encoder === null) return state.setAlarm(WAITING_CHECK_MS);
    await start(claim, work, encoder);
  }

  async function start(claim: Claim, work: Work, encoder: number): Promise<void> {
    const token = newToken();
    const prepared = await (claim.lane === "transfer" ? work.transfer : work.encode)?.prepare?.(token);
    if (prepared === null) return drop(claim).then(advance);
    const { request, ...access } = prepared ?? {};
    const attempt = { ...access, token, encoder, startedAtMs: Date.now(), silences: 0 };
    const started = state.save({ ...claim, attempts: claim.attempts + 1, attempt });
    checkedAtMs = Date.now();
    await state.alarmWithin(Math.min(CHECK_MS, timeoutSeconds(claim) * 1000));
    // Not awaited, so that a cancellation need not wait for a container to start or a transfer to end.
    const inputKeys = services.fileStore ? prepared?.readable : undefined;
    (request ? submit(work, encoder, { ...request, inputKeys }) : runTransfer(started, work, token)).catch(logFailure);
  }

  async function runTransfer(claim: Claim, { transfer }: Work, token: string): Promise<void> {
    if (!transfer) throw new Error("There is nothing to transfer");
    const checkpoint = state.checkpointOf(token);
    await dispatch.transfer(
      token,
      (signal) => transfer.run(claim, signal, checkpoint),
      (ended) => report(token, ended),
    );
  }

  async function submit(work: Work, encoder: number, request: EncodeRequest): Promise<void> {
    const { token } = request.attempt;
    const answer = await dispatch.submit(encoder, request);
    if (answer.outcome === "invalid") {
      const message = "The encoder did not understand the job. The server's log has the reason.";
      await report(token, { outcome: "refused", error: new KerfError("PROC_001", message).toFailure() });
      return;
    }
    await state.exclusively(async () => {
      const claim = state.claimOf(token);
      if (!claim) return;
      // A container's start does not count against the timeout, and a refusal does not count as an attempt.
      if (answer.outcome === "accepted")
        state.save({ ...claim, attempt: { ...claim.attempt, startedAtMs: Date.now() } });
      else await retry({ ...claim, attempts: claim.attempts - 1 }, work, null, answer.cause);
    });
    if (answer.outcome === "accepted") await callPool(env, (pool) => pool.accepted(encoder));
  }

  /** Renews the lease, and gives the attempt up if its encoder is gone or its time has run out. */
  async function checkAttempt(): Promise<void> {
    const claim = state.claim();
    const attempt = claim?.attempt;
    if (!claim || !attempt) return;
    checkedAtMs = Date.now();
    await callPool(env, (pool) => pool.renew(claim.ticket));
    if (dispatch.isSubmitting(attempt.token)) return;

    const found = await dispatch.check(claim, attempt);
    const silences = found === "silent" ? attempt.silences + 1 : 0;
    state.save({ ...claim, attempt: { ...attempt, silences } });
    const isLost = found === "gone" || silences >= MAX_SILENCES;
    const sinceMs = Math.max(attempt.startedAtMs, source().progressedAtMs?.() ?? 0);
    const isLate = Date.now() - sinceMs >= timeoutSeconds(claim) * 1000;
    const noRoom = await noRoomFor(claim);
    if (!isLost && !isLate && !noRoom) return;
    const work = await source().next();
    if (work?.key !== claim.key) return drop(claim);
    if (noRoom) return fail(claim, work, noRoom);
    if (!isLost) return retryOrFail(claim, work, timedOut(claim, timeoutSeconds(claim)), false);
    const cause = claim.lane === "transfer" ? "the service restarted" : "the encoder stopped or could not be reached";
    await lose(claim, work, cause);
  }

  /** Takes an attempt's result. Returns false if that attempt had already been given up. */
  async function report(token: string, ended: Report | TransferReport): Promise<boolean> {
    let isIdle = false;
    const wasCurrent = await state.exclusively(async () => {
      const claim = state.claimOf(token);
      if (!claim) return false;
      const work = await source().next();
      if (work?.key === claim.key) isIdle = await conclude(claim, work, ended);
      else await drop(claim);
      if (isIdle) await state.eraseIfIdle();
      return true;
    });
    // A transfer pauses in order to get a new invocation, with a fresh allowance of subrequests. An alarm gives it one.
    if (wasCurrent && ended.outcome === "paused") await state.wake();
    else if (wasCurrent && !isIdle) void advanceSafely();
    return wasCurrent;
  }

  /** Acts on how an attempt ended. Returns true if the chain now has nothing left to do. */
  async function conclude(claim: Claim, work: Work, ended: Report | TransferReport): Promise<boolean> {
    if (ended.outcome === "interrupted") await lose(claim, work, ended.reason);
    else if (ended.outcome === "paused") await retry({ ...claim, attempts: 0 }, work, null);
    else if (ended.outcome === "refused") await fail(claim, work, ended.error);
    else if (ended.outcome === "transferred") {
      await work.transfer?.record(claim, ended.moved);
      await release(claim, null);
    } else return concludeEncode(claim, work, ended);
    return false;
  }

  async function concludeEncode(claim: Claim, work: Work, report: Report): Promise<boolean> {
    const recorded = (await work.encode?.record(claim, report)) ?? MISMATCH;
    if (typeof recorded === "string") await release(claim, null);
    else if ("lostBecause" in recorded) await lose(claim, work, recorded.lostBecause);
    else await release(claim, { ...claim, lane: "transfer", ticket: newId(), attempts: 0, attempt: null, ...recorded });
    return recorded === "done" && Boolean(work.isLast);
  }

  async function lose(claim: Claim, work: Work, reason: string): Promise<void> {
    log("attempt_lost", { file_id: state.name(), job_id: work.job?.id, attempts: claim.attempts, reason });
    // A full disk is no fault of the work's. A job then fails with that cause, and a probe waits for room.
    if (claim.lane !== "transfer" && (await whyNoRoom(services)))
      return retry({ ...claim, attempts: claim.attempts - 1 }, work, null);
    // A transfer resumes where it stopped, so its count starts again whenever it gets further than before.
    const attempts = state.gotFurthest(claim) ? 0 : claim.attempts;
    return retryOrFail({ ...claim, attempts }, work, outOfAttempts(reason), attempts < MAX_ATTEMPTS);
  }

  function retryOrFail(claim: Claim, work: Work, error: Failure, hasAttemptsLeft: boolean): Promise<void> {
    return (source().mayRetry?.(error) ?? hasAttemptsLeft) ? retry(claim, work, error) : fail(claim, work, error);
  }

  /**
   * Gives up the attempt and keeps the claim. The pool wakes this chain when it has an encoder for the next attempt.
   * `refusal` is the encoder's reason, if it refused the request.
   */
  async function retry(claim: Claim, work: Work, loss: Failure | null, refusal?: string): Promise<void> {
    await work.encode?.giveBack?.(claim, loss);
    state.save({ ...claim, attempt: null });
    source().onRetry?.();
    await dispatch.abandon(claim);
    await callPool(env, (pool) => pool.decline(claim.ticket, refusal));
  }

  async function fail(claim: Claim, work: Work, error: Failure): Promise<void> {
    await work.fail(claim, error, live.current().running?.tasks);
    await drop(claim);
  }

  /** Ends a claim whose attempt has finished, and replaces it with the `following` claim if there is one. */
  async function release(claim: Claim, following: Claim | null): Promise<void> {
    if (following) state.save(following);
    else forget();
    await Promise.all([source().onRelease?.(following), callPool(env, (pool) => pool.release(claim.ticket))]);
  }

  /** Ends a claim whose work has failed or is no longer wanted, and stops its attempt. */
  async function drop(claim: Claim): Promise<void> {
    forget();
    await Promise.all([dispatch.abandon(claim), source().onRelease?.(null)]);
    if (claim.unsent?.token) await dispatch.removeOutputs(claim.unsent.token);
    await callPool(env, (pool) => pool.release(claim.ticket));
  }

  function forget(): void {
    state.forget();
    live.setClaimedJob(null);
    live.recordsChanged();
  }

  return {
    report,

    /** Looks for work at once, and so stops an attempt whose work was cancelled or deleted. */
    async reconcile(): Promise<void> {
      await Promise.all([state.alarmWithin(CHECK_MS), advanceSafely()]);
      live.recordsChanged();
    },

    async alarm(): Promise<void> {
      const isCheckDue = !state.takeWake() || Date.now() - checkedAtMs >= CHECK_MS;
      await Promise.all([
        // The next alarm is set first, because the platform stops retrying an alarm that keeps throwing.
        state.setAlarm(CHECK_MS),
        isCheckDue && state.exclusively(checkAttempt).catch(logFailure),
        advanceSafely(),
      ]);
    },
  };
}
