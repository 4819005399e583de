import type { Checkpoint } from "../transfers/checkpoint.ts";
import type { Attempt, Claim } from "./claim.ts";

/** `furthest` is the most progress that any attempt has saved, and `furthestBy` is that attempt's token. */
type SavedCheckpoint = { state: unknown; furthest: number; furthestBy: string };

/** A FileChain's name, its claim, its transfer's checkpoint and its alarm, which are all in its own storage. */
export function openChainState(storage: DurableObjectStorage) {
  const claim = () => storage.kv.get<Claim>("claim");
  const checkpoint = () => storage.kv.get<SavedCheckpoint>("checkpoint");
  let lastTurn: Promise<unknown> = Promise.resolve();
  let openTurns = 0;
  /** A wake has set the alarm to ring at once, and nothing may move or delete it. */
  let isWoken = false;

  async function setAlarm(delayMs: number): Promise<void> {
    await storage.setAlarm(Date.now() + (isWoken ? 0 : delayMs));
  }

  return {
    /** The chain's name, which is usually its file's id. */
    id: () => storage.kv.get<string>("fileId") ?? "",
    setId: (id: string) => storage.kv.put("fileId", id),
    claim,
    setAlarm,

    /** The claim, if the token is its current attempt's. */
    claimOf(token: string): (Claim & { attempt: Attempt }) | null {
      const held = claim();
      return held?.attempt?.token === token ? { ...held, attempt: held.attempt } : null;
    },

    save(changed: Claim): Claim {
      storage.kv.put("claim", changed);
      return changed;
    },

    forget(): void {
      storage.kv.delete("claim");
      storage.kv.delete("checkpoint");
    },

    /** An attempt that has been given up saves nothing. */
    checkpointOf: (token: string): Checkpoint => ({
      saved: checkpoint()?.state,
      save(state, progress) {
        if (claim()?.attempt?.token !== token) return;
        const { furthest = 0, furthestBy = "" } = checkpoint() ?? {};
        const record = progress > furthest ? { furthest: progress, furthestBy: token } : { furthest, furthestBy };
        storage.kv.put("checkpoint", { state, ...record } satisfies SavedCheckpoint);
      },
    }),

    /** Whether this attempt's transfer got further than any before it. */
    gotFurthest: ({ attempt }: Claim) => attempt !== null && checkpoint()?.furthestBy === attempt.token,

    async alarmWithin(delayMs: number): Promise<void> {
      const atMs = await storage.getAlarm();
      const isSet = atMs !== null && atMs > Date.now() && atMs <= Date.now() + delayMs;
      if (!isSet) await setAlarm(delayMs);
    },

    wake(): Promise<void> {
      isWoken = true;
      return setAlarm(0);
    },

    /** For the alarm: whether a wake set it. */
    takeWake(): boolean {
      const wasWoken = isWoken;
      isWoken = false;
      return wasWoken;
    },

    /** An object is billed for until its storage is empty. Call this in a turn: it yields to any that follow. */
    async eraseIfIdle(): Promise<void> {
      if (!isWoken && openTurns === 1) await storage.deleteAll();
    },

    /** Awaiting D1 lets other calls in, so every change of claim waits for the one before it. */
    inTurn<T>(change: () => Promise<T>): Promise<T> {
      openTurns++;
      const turn = lastTurn.then(change).finally(() => openTurns--);
      lastTurn = turn.catch(() => {});
      return turn;
    },
  };
}
