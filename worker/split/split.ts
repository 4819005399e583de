import type { Failure } from "../../container/contract/errors.ts";
import type { ChunkOutcome, CoordinatorMessage, CoordinatorReply } from "../../container/contract/protocol/chunks.ts";
import type { EncodeRequest } from "../../container/contract/protocol/protocol.ts";
import { newId } from "../db/database.ts";
import { type PreparedRequest, settingsOf } from "../encoders/request.ts";
import { encoderCount } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { type Address, chainName } from "../scheduler/address.ts";
import { type Attempt, type Claim, MAX_ATTEMPTS } from "../scheduler/claim.ts";
import { reconcileChain, wakeChain } from "../scheduler/client.ts";
import { CHUNK_LANE, type Lane } from "../scheduler/leases.ts";
import { attemptPrefix } from "../scheduler/token.ts";
import { removeUnowned, scheduleJobCleanup } from "../storage/cleanup.ts";
import { type ChunkQueue, COORDINATOR, openChunkQueue } from "./chunk-queue.ts";
import { isWorthStarting, slotsToWake } from "./scale-out.ts";
import { openSplitStorage } from "./state.ts";

// A long encode is split into chunks. The job's own encoder is the coordinator: it lists the chunks, encodes some of
// them, and joins them. Other encoders take the rest. Each of these chunk encoders is leased by a chain of its own, for
// one chunk at a time, so that other jobs get their turn in between.

/** How long a coordinator's request waits for a chunk to end. */
const WAIT_MS = 5000;
/** Each of its requests also wakes more chunk encoders, so the wait is short until all of them are awake. */
const SCALING_WAIT_MS = 1000;

/** What a chunk encoder's chain needs in order to ask the pool for an encoder. */
export type ChunkDemand = { splitId: string; accountId: string; lane: Lane; needsWarmEncoder: boolean };

/**
 * The FileChain methods that a chunk encoder's chain calls on its coordinator's chain. They are synchronous, because
 * the coordinator's chain may at that moment be waiting for the caller.
 */
export type SplitApi = {
  chunkDemand(slot: number): ChunkDemand | null;
  assignChunk(slot: number, token: string): PreparedRequest | null;
  returnChunk(slot: number, token: string, outcome: ChunkOutcome | null, loss: Failure | null): void;
};

export type Split = ReturnType<typeof openSplit>;

/** The Worker's side of a split. It keeps the chunk queue, answers the coordinator, and wakes chunk encoders. */
export function openSplit(services: Services, storage: DurableObjectStorage, address: () => Address) {
  const { env, config } = services;
  const saved = openSplitStorage(storage.kv);
  const { state } = saved;
  let opened: ChunkQueue | undefined;
  // The table is created on first use, since most chains never split.
  const queue = () => {
    opened ??= openChunkQueue(storage.sql);
    return opened;
  };
  /** Kept only in memory, so after a restart every slot is woken again. */
  const awake = new Set<number>();
  let lastWakeMs = 0;
  const listeners = new Set<() => void>();

  const chunkChain = (slot: number): Address => ({ kind: "chunk", coordinator: address(), slot });
  const slotsWanted = () => Math.min(queue().waiting() + queue().heldByOthers(), encoderCount(config) - 1);
  const folderOf = (token: string) => `${state()?.prefix}${attemptPrefix(token)}`;

  function changed(): void {
    for (const listener of listeners) listener();
    wakeChunkEncoders();
  }

  function wakeChunkEncoders(): void {
    const current = state();
    if (!current?.isShared) return;
    const slots = slotsToWake(awake, slotsWanted(), Date.now() - lastWakeMs);
    if (slots.length === 0 || queue().waiting() === 0) return;
    lastWakeMs = Date.now();
    saved.saveState({ ...current, slots: Math.max(current.slots, ...slots.map((slot) => slot + 1)) });
    for (const slot of slots) {
      awake.add(slot);
      void wakeChain(env, chunkChain(slot)).then((isAwake) => isAwake || awake.delete(slot));
    }
  }

  function nextChange(): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        listeners.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, awake.size < slotsWanted() ? SCALING_WAIT_MS : WAIT_MS);
      listeners.add(wake);
    });
  }

  /** Puts the coordinator's list of chunks in the queue. */
  async function enqueue(
    { job, accountId = "", attempt: { token, versionIds } }: Claim & { attempt: Attempt },
    list: NonNullable<CoordinatorMessage["enqueue"]>,
    isCurrent: () => boolean,
  ) {
    const versions = JSON.stringify(versionIds);
    const prefix = state()?.prefix ?? `${newId()}/`;
    if (!state() && job) await scheduleJobCleanup(services, prefix, job.id);
    const counts = { round: 0, slots: 0, coordinatorLosses: 0, endingsAtLoss: 0 };
    const current = state() ?? { prefix, versions, accountId, token, ...counts };
    // A list that arrives late must not replace a newer one.
    if (!isCurrent() || (current.token === token && current.round >= list.round)) return;
    // If one of the job's inputs was swapped between two attempts, the finished chunks are out of date.
    if (current.versions !== versions) queue().clear();
    saved.saveState({
      ...current,
      versions,
      token,
      round: list.round,
      isShared: list.sharedAnalysis !== null,
      chunkSeconds: list.workSeconds && list.workSeconds / list.chunks.length,
    });
    saved.saveSharedAnalysis(list.sharedAnalysis);
    queue().enqueue(list.chunks);
    changed();
  }

  return {
    /** A chunk encoder's request is built from this copy, and never from anything that an encoder sends. */
    saveRequest: saved.saveRequest,

    /** The folder in R2 where the coordinator's attempt stores its chunks. Null if the work has not been split. */
    folderFor: (token: string) => (state() ? folderOf(token) : null),

    /** The folder in R2 that holds a finished chunk's files. */
    chunkPrefix(key: string): string | null {
      const token = state() && queue().tokenOf(key);
      return token ? `${folderOf(token)}${key}/` : null;
    },

    /** Handles a message from the coordinator. Returns null if its attempt is given up in the meantime. */
    async coordinate(
      claim: Claim & { attempt: Attempt },
      message: CoordinatorMessage,
      isCurrent: () => boolean,
    ): Promise<CoordinatorReply | null> {
      const { token } = claim.attempt;
      if (message.enqueue) await enqueue(claim, message.enqueue, isCurrent);
      if (!state() || !isCurrent()) return null;
      const { finished } = message;
      if (finished && queue().end(finished.key, token, finished.chunkOutcome)) changed();
      wakeChunkEncoders();
      const reply = () => ({
        assigned: (message.wantsChunk && queue().take(COORDINATOR, token)?.key) || null,
        ...queue().endedSince(message.cursor),
      });
      const first = reply();
      if (!message.wait || first.assigned || first.ended.length > 0) return first;
      await nextChange();
      return isCurrent() ? reply() : null;
    },

    /** Null if there is no chunk for this slot. `lane` is the lane of the coordinator's own claim. */
    chunkDemand(slot: number, lane: Lane | undefined): ChunkDemand | null {
      const current = state();
      const hasChunk = current && (queue().heldBy(slot) || (current.isShared && queue().heldBy(null)));
      if (!hasChunk) {
        awake.delete(slot);
        return null;
      }
      return {
        splitId: current.prefix,
        accountId: current.accountId,
        lane: lane === "score" ? "score" : CHUNK_LANE,
        needsWarmEncoder: !isWorthStarting(slot, queue().unfinished() * (current.chunkSeconds ?? Infinity)),
      };
    },

    /** Gives a slot the next chunk, and returns the request for it. Null if the last chunk has just been taken. */
    assignChunk(slot: number, token: string): PreparedRequest | null {
      const [prepared, sharedAnalysis] = [saved.request(), saved.sharedAnalysis()];
      const chunk = state() && prepared && sharedAnalysis && queue().take(slot, token);
      if (!chunk) return null;
      const request: EncodeRequest = {
        ...prepared.request,
        // The stored request may be from before an upgrade, and have an older protocol version.
        ...settingsOf(config),
        attempt: { chain: chainName(chunkChain(slot)), token },
        chunk: { ...chunk, sharedAnalysis },
      };
      return { ...prepared, request, chunkFolder: request.job ? folderOf(token) : undefined };
    },

    /**
     * Ends a slot's chunk. With no outcome the chunk goes back in the queue, and a `loss` spends one of its attempts.
     */
    returnChunk(slot: number, token: string, outcome: ChunkOutcome | null, loss: Failure | null): void {
      const chunk = state() && queue().heldBy(slot);
      if (chunk?.token !== token) return;
      if (outcome) queue().end(chunk.key, token, outcome);
      else queue().release(slot, loss);
      changed();
    },

    /**
     * The timeout applies to each chunk. So the coordinator's time counts from when it took its chunk, or else from
     * when the last chunk ended. It does not count while the coordinator only waits for other encoders.
     */
    progressedAtMs(): number {
      if (!state()) return 0;
      return (
        queue().heldBy(COORDINATOR)?.taken_at ?? (queue().heldByOthers() > 0 ? Date.now() : queue().lastEndedAtMs())
      );
    },

    /**
     * Records the loss of the coordinator, and says whether it may start again. Its count of attempts starts again
     * whenever a chunk is finished. Returns null if the work had not been split.
     */
    loseCoordinator(loss: Failure): boolean | null {
      const current = state();
      if (!current) return null;
      queue().release(COORDINATOR, loss);
      const coordinatorLosses = queue().endedCount() > current.endingsAtLoss ? 1 : current.coordinatorLosses + 1;
      saved.saveState({ ...current, coordinatorLosses, endingsAtLoss: queue().endedCount() });
      changed();
      return coordinatorLosses < MAX_ATTEMPTS;
    },

    /**
     * Stops the chunk encoders and removes the chunks. If a call fails, their own alarms and the sweep finish the
     * cleanup.
     */
    async close(): Promise<void> {
      const current = state();
      saved.clear();
      if (!current) return;
      queue().clear();
      // The chain may now erase its storage, and the table with it.
      opened = undefined;
      awake.clear();
      changed();
      await Promise.all(Array.from({ length: current.slots }, (_, slot) => reconcileChain(env, chunkChain(slot))));
      void removeUnowned(services, [current.prefix]);
    },
  };
}
