import type { Order } from "../../container/contract/protocol.ts";
import { checkOrder, stopOrder, submitOrder } from "../encoders/client.ts";
import { removeUnowned } from "../files/cleanup.ts";
import type { Services } from "../services.ts";
import type { Attempt, Claim } from "./claim.ts";
import { attemptPrefix } from "./publish.ts";

/** Starts, checks and stops a chain's attempts: an order on an encoder, or a transfer in the chain's own object. */
export function openDispatch(services: Services) {
  /** The token of the order on its way to an encoder, which may take as long as a container takes to start. */
  let submitting: string | null = null;
  /** The fetch or sending under way. A restart loses it, as it would an encoder. */
  let transfer: { token: string; stop: AbortController } | null = null;

  const tidy = (token: string) => removeUnowned(services, [attemptPrefix(token)]);

  return {
    async submit(encoder: number, order: Order) {
      const { token } = order.attempt;
      submitting = token;
      const answer = await submitOrder(services, encoder, order);
      if (submitting === token) submitting = null;
      return answer;
    },

    isSubmitting: (token: string) => submitting === token,

    async carry(token: string, run: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
      const started = { token, stop: new AbortController() };
      transfer = started;
      try {
        await run(started.stop.signal);
      } finally {
        if (transfer === started) transfer = null;
      }
    },

    async check({ lane }: Claim, { encoder, token }: Attempt) {
      if (lane !== "transfer") return checkOrder(services, encoder, token);
      return transfer?.token === token ? "running" : "gone";
    },

    /** By now the token opens nothing. This only saves the encoder's time, and the sweep's. */
    async abandon({ attempt, lane, job }: Claim): Promise<void> {
      if (lane === "transfer") return transfer?.stop.abort();
      if (!attempt) return;
      await stopOrder(services, attempt.encoder, attempt.token);
      if (job) await tidy(attempt.token);
    },

    tidy,
  };
}
