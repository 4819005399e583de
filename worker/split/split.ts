import type { Failure } from "../../container/contract/errors.ts";
import type { Brief, LeadAnswer, LeadMessage, PieceEnd } from "../../container/contract/pieces.ts";
import type { Order } from "../../container/contract/protocol.ts";
import { newId } from "../db/database.ts";
import { encoderCount } from "../encoders/client.ts";
import { removeUnowned, scheduleJobCleanup } from "../files/cleanup.ts";
import type { Attempt, Claim } from "../jobs/claim.ts";
import type { PreparedOrder } from "../jobs/order.ts";
import { attemptPrefix } from "../jobs/publish.ts";
import { settleChain, wakeChain } from "../jobs/queue.ts";
import { type Env, servicesOf } from "../services.ts";
import { type Board, LEAD, MAX_ATTEMPTS, openBoard } from "./board.ts";
import { helperChain, helpersToCall, isWorthStarting } from "./helpers.ts";

/** How long a lead's request waits for news. Each request calls more helpers, so it is short while some are asleep. */
const [CALLING_WAIT_MS, WAIT_MS] = [1000, 5000];

/** What a chain keeps of a split, beside its pieces. A field added later must be optional. */
type State = {
  /** The pieces are stored under this. It outlasts the lead's attempts, which have prefixes of their own. */
  prefix: string;
  /** The inputs that the pieces were made from. */
  versions: string;
  accountId: string;
  /** The lead's attempt, and its latest list of pieces. */
  token: string;
  round: number;
  isShared: boolean;
  /** About how long a piece of that list takes. */
  pieceSeconds?: number | undefined;
  /** How many helpers have ever been called. */
  helpers: number;
  /** How often the lead was lost while no further piece was made. */
  leadLosses: number;
  endingsAtLoss: number;
};

/** What a helper's chain needs to know before it has an encoder. */
export type HelpWanted = { splitId: string; accountId: string; lane: "piece" | "score"; needsWarmEncoder: boolean };
export type Split = ReturnType<typeof openSplit>;

/**
 * A chain's side of a split: it answers the lead, and calls helpers. A helper is a FileChain of its own, which leases an
 * encoder for one piece at a time, so other jobs get their turn between pieces.
 */
export function openSplit({ storage }: DurableObjectState, env: Env, chainId: () => string) {
  const { kv } = storage;
  const state = () => kv.get<State>("split");
  let opened: Board | undefined;
  // Most chains never split, and are spared the table.
  const board = () => {
    opened ??= openBoard(storage.sql);
    return opened;
  };
  /** Only in memory: after a restart every helper is called again. */
  const awake = new Set<number>();
  let lastCallMs = 0;
  const listeners = new Set<() => void>();

  function changed(): void {
    for (const listener of listeners) listener();
    callHelpers();
  }

  const helpersWanted = () => Math.min(board().waiting() + board().helping(), encoderCount(servicesOf(env).config) - 1);

  function callHelpers(): void {
    const current = state();
    if (!current?.isShared) return;
    const called = helpersToCall(awake, helpersWanted(), Date.now() - lastCallMs);
    if (called.length === 0 || board().waiting() === 0) return;
    lastCallMs = Date.now();
    kv.put("split", { ...current, helpers: Math.max(current.helpers, ...called.map((helper) => helper + 1)) });
    for (const helper of called) {
      awake.add(helper);
      void wakeChain(env, helperChain(chainId(), helper)).then((isAwake) => isAwake || awake.delete(helper));
    }
  }

  function news(): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        listeners.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, awake.size < helpersWanted() ? CALLING_WAIT_MS : WAIT_MS);
      listeners.add(wake);
    });
  }

  async function ask(
    claim: Claim,
    { token, versionIds }: Attempt,
    asked: NonNullable<LeadMessage["ask"]>,
    isCurrent: () => boolean,
  ) {
    const versions = JSON.stringify(versionIds);
    const prefix = state()?.prefix ?? `${newId()}/`;
    if (!state() && claim.job) await scheduleJobCleanup(servicesOf(env), prefix, claim.job.id);
    const fresh = {
      prefix,
      versions,
      accountId: claim.accountId ?? "",
      token,
      round: 0,
      helpers: 0,
      leadLosses: 0,
      endingsAtLoss: 0,
    };
    const current = state() ?? fresh;
    // A list that comes late must not undo the one after it.
    if (!isCurrent() || (current.token === token && current.round >= asked.round)) return;
    // Another of the job's files was swapped between two attempts.
    if (current.versions !== versions) board().clear();
    kv.put("split", {
      ...current,
      versions,
      token,
      round: asked.round,
      isShared: asked.brief !== null,
      pieceSeconds: asked.workSeconds && asked.workSeconds / asked.pieces.length,
    } satisfies State);
    kv.put("brief", asked.brief);
    board().ask(asked.pieces);
    changed();
  }

  const folderOf = (token: string) => `${state()?.prefix}${attemptPrefix(token)}`;

  return {
    /** A helper's order is its lead's, and is never taken from an encoder. */
    keepOrder: (prepared: PreparedOrder) => kv.put("prepared", prepared),

    /** Where this attempt stores the pieces that it makes. */
    folderFor: (token: string) => (state() ? folderOf(token) : null),

    /** Where a finished piece's files are. */
    placeOf(key: string): string | null {
      const maker = state() && board().makerOf(key);
      return maker ? `${folderOf(maker)}${key}/` : null;
    },

    /** Null if the attempt is given up meanwhile. */
    async exchange(
      claim: Claim,
      attempt: Attempt,
      message: LeadMessage,
      isCurrent: () => boolean,
    ): Promise<LeadAnswer | null> {
      if (message.ask) await ask(claim, attempt, message.ask, isCurrent);
      if (!state() || !isCurrent()) return null;
      if (message.made && board().end(message.made.key, attempt.token, message.made.end)) changed();
      callHelpers();
      const answer = () => ({
        taken: (message.take && board().take(LEAD, attempt.token)?.key) || null,
        ...board().endedSince(message.heard),
      });
      const first = answer();
      if (!message.wait || first.taken || first.ended.length > 0) return first;
      await news();
      return isCurrent() ? answer() : null;
    },

    helpWanted(helper: number, claim: Claim | undefined): HelpWanted | null {
      const current = state();
      const isWanted = current && (board().heldBy(helper) || (current.isShared && board().heldBy(null)));
      if (!isWanted) {
        awake.delete(helper);
        return null;
      }
      return {
        splitId: current.prefix,
        accountId: current.accountId,
        lane: claim?.lane === "score" ? "score" : "piece",
        needsWarmEncoder: !isWorthStarting(helper, board().unfinished() * (current.pieceSeconds ?? Infinity)),
      };
    },

    /** The lead's order, for one piece. Null if the last has just been taken. */
    assign(helper: number, token: string): PreparedOrder | null {
      const [lead, brief] = [kv.get<PreparedOrder>("prepared"), kv.get<Brief | null>("brief")];
      const piece = state() && lead && brief && board().take(helper, token);
      if (!piece) return null;
      const order: Order = {
        ...lead.order,
        attempt: { fileId: helperChain(chainId(), helper), token },
        piece: { ...piece, brief },
      };
      return { ...lead, order, pieceFolder: order.job ? folderOf(token) : undefined };
    },

    /** With no ending the piece goes back, and `loss` counts against it. */
    handIn(helper: number, token: string, end: PieceEnd | null, loss: Failure | null): void {
      const piece = state() && board().heldBy(helper);
      if (piece?.token !== token) return;
      if (end) board().end(piece.key, token, end);
      else board().release(helper, loss);
      changed();
    },

    /** When the lead's time began: with its piece, or else with the last that ended. It has no limit while it waits for helpers. */
    leadClockMs(): number {
      if (!state()) return 0;
      return board().heldBy(LEAD)?.taken_at ?? (board().helping() > 0 ? Date.now() : board().lastEndedAtMs());
    },

    /** Whether a lead that was lost may start again, or null if it had not split. Only losses with no piece made between them add up. */
    mayLeadAgain(loss: Failure): boolean | null {
      const current = state();
      if (!current) return null;
      board().release(LEAD, loss);
      const leadLosses = board().endings() > current.endingsAtLoss ? 1 : current.leadLosses + 1;
      kv.put("split", { ...current, leadLosses, endingsAtLoss: board().endings() });
      changed();
      return leadLosses < MAX_ATTEMPTS;
    },

    /** Stops the helpers and removes the pieces. What this misses, their alarms and the sweep do. */
    async close(): Promise<void> {
      kv.delete("prepared");
      const current = state();
      if (!current) return;
      for (const key of ["split", "brief"]) kv.delete(key);
      board().clear();
      // The chain may now erase its storage, and the table with it.
      opened = undefined;
      awake.clear();
      changed();
      await Promise.all(
        Array.from({ length: current.helpers }, (_, helper) => settleChain(env, helperChain(chainId(), helper))),
      );
      void removeUnowned(servicesOf(env), [current.prefix]);
    },
  };
}
