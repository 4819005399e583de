import { KerfError } from "../../container/contract/errors.ts";
import type { EncodeRequest, Report } from "../../container/contract/protocol/protocol.ts";
import { checkRequest, stopRequest, submitRequest } from "../encoders/client.ts";
import { logError } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { removeUnowned } from "../storage/cleanup.ts";
import { retryingStorage } from "../storage/retry.ts";
import type { Attempt, Claim } from "./claim.ts";
import { attemptPrefix } from "./token.ts";

/** The longest that one attempt at a transfer may take. */
export const TRANSFER_SECONDS = 60 * 60;

export type TransferReport =
  | { outcome: "transferred"; moved: unknown }
  | { outcome: "paused" }
  | Extract<Report, { outcome: "refused" | "interrupted" }>;

/** Starts, checks and stops a chain's attempts, whether they run on an encoder or as a transfer in the chain itself. */
export function openDispatch(services: Services, name: () => string) {
  /** The token of the request that is on its way to an encoder. That can take as long as a container takes to start. */
  let submitting: string | null = null;
  /** The running transfer. It is only in memory, so after a restart it counts as a lost attempt. */
  let transfer: { token: string; stop: AbortController } | null = null;

  const removeOutputs = (token: string) => removeUnowned(services, [attemptPrefix(token)]);

  function reportOf(error: unknown, signal: AbortSignal): TransferReport {
    if (error instanceof KerfError) return { outcome: "refused", error: error.toFailure() };
    if (!signal.aborted) logError("transfer_failed", error, { file_id: name() });
    return { outcome: "interrupted", reason: "storage failed during a transfer" };
  }

  return {
    async submit(encoder: number, request: EncodeRequest) {
      const { token } = request.attempt;
      submitting = token;
      const answer = await submitRequest(services, encoder, request);
      if (submitting === token) submitting = null;
      return answer;
    },

    isSubmitting: (token: string) => submitting === token,

    async transfer(
      token: string,
      run: (signal: AbortSignal) => Promise<unknown>,
      report: (report: TransferReport) => Promise<unknown>,
    ): Promise<void> {
      const started = { token, stop: new AbortController() };
      const { signal } = started.stop;
      transfer = started;
      try {
        const ended = await run(signal).then(
          (moved): TransferReport => (moved === null ? { outcome: "paused" } : { outcome: "transferred", moved }),
          (error: unknown) => reportOf(error, signal),
        );
        // Retried, so that one failed call to D1 does not waste a whole transfer.
        await retryingStorage(() => report(ended));
      } finally {
        if (transfer === started) transfer = null;
      }
    },

    async check({ lane }: Claim, { encoder, token }: Attempt) {
      if (lane !== "transfer") return checkRequest(services, encoder, token);
      return transfer?.token === token ? "running" : "gone";
    },

    /** The attempt's token is already invalid, so this only saves encoder time and removes its objects early. */
    async abandon({ attempt, lane, job }: Claim): Promise<void> {
      if (lane === "transfer") return transfer?.stop.abort();
      if (!attempt) return;
      await stopRequest(services, attempt.encoder, attempt.token);
      if (job || attempt.storesOutputs) await removeOutputs(attempt.token);
    },

    removeOutputs,
  };
}
