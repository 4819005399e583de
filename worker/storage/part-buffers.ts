import { MIB } from "../../container/contract/limits.ts";
import { sumOf } from "../../container/contract/numbers.ts";

// All the requests and Durable Objects in an isolate share 128 MB. A writer always has one buffer. It gets more, to
// send parts side by side, only while all writers together hold less than the budget. So no writer ever waits for
// another.

const BUDGET_BYTES = 80 * MIB;
/**
 * A cancelled request never gets to release its buffers, so a writer that is idle for this long is no longer counted.
 */
const STALE_WRITER_MS = 5 * 60_000;

const holders = new Map<symbol, { bytes: number; atMs: number }>();

/** The part of the budget that is not in use. */
export function spareBufferBytes(): number {
  for (const [holder, { atMs }] of holders) if (Date.now() - atMs > STALE_WRITER_MS) holders.delete(holder);
  return BUDGET_BYTES - sumOf(holders.values(), ({ bytes }) => bytes);
}

/** One writer's buffers. They are reused, since the garbage collector would let discarded ones pile up. */
export function openPartBuffers(partBytes: number) {
  const holder = Symbol();
  const free: Uint8Array[] = [];
  let count = 0;

  function setBufferCount(newCount: number): void {
    count = newCount;
    holders.set(holder, { bytes: count * partBytes, atMs: Date.now() });
  }

  return {
    /** Returns null if the writer must wait for one of its own buffers to become free. */
    take(): Uint8Array | null {
      const used = free.pop();
      if (!used && count > 0 && spareBufferBytes() < partBytes) return null;
      setBufferCount(used ? count : count + 1);
      return used ?? new Uint8Array(partBytes);
    },
    giveBack(buffer: Uint8Array): void {
      if (count > 1 && spareBufferBytes() < 0) setBufferCount(count - 1);
      else free.push(buffer);
    },
    release: () => void holders.delete(holder),
  };
}
