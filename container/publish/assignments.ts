import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Assignment } from "../contract/protocol/publishing.ts";
import type { PlanClient } from "../io/plan-client.ts";

/** An assignment that this encoder holds. The queue may lower `to` at any time. */
export type Held = Assignment & {
  /** Notes that FFmpeg has got further, and with a `position`, that every segment before that one is encoded. */
  advance(position?: number): void;
};
export type Maker = (held: Held) => Promise<void>;
type OnPosition = (position: number) => void;

/** The queue answers a heartbeat after a second, or as soon as it has news. They are never sent faster than this. */
const MIN_HEARTBEAT_MS = 100;

async function makeWithHeartbeat(
  client: PlanClient,
  id: string,
  assignment: Assignment,
  make: Maker,
  onPosition?: OnPosition,
): Promise<void> {
  let [position, hasAdvanced, isOver] = [assignment.from, false, false];
  let moved = Promise.withResolvers<void>();
  const held: Held = {
    ...assignment,
    advance(next = position) {
      hasAdvanced = true;
      if (next <= position) return;
      position = next;
      moved.resolve();
      onPosition?.(position);
    },
  };

  async function beat(): Promise<void> {
    const heartbeat = { id, assignment: { ...assignment, to: held.to }, position, hasAdvanced };
    hasAdvanced = false;
    // A heartbeat that fails is replaced by the next.
    const reply = await client.heartbeat(heartbeat).catch(() => held);
    held.to = Math.min(held.to, reply.to);
  }

  async function keepBeating(): Promise<void> {
    while (!isOver) {
      moved = Promise.withResolvers();
      await Promise.all([Promise.race([beat(), moved.promise]), sleep(MIN_HEARTBEAT_MS)]);
    }
  }

  void keepBeating();
  try {
    await make(held);
  } finally {
    isOver = true;
  }
}

/** Takes one assignment and makes it. Returns true if there was none left to take. */
export async function takeAndMake(
  client: PlanClient,
  within: Assignment | null,
  make: Maker,
  onPosition?: OnPosition,
): Promise<boolean> {
  const id = randomUUID();
  const { assignment, isDone } = await client.take({ id, within });
  if (assignment) await makeWithHeartbeat(client, id, assignment, make, onPosition);
  return isDone;
}

/** Returns when all of `within` is stored, whether this encoder made it or others did. */
export async function makeAll(
  client: PlanClient,
  within: Assignment,
  make: Maker,
  onPosition?: OnPosition,
): Promise<void> {
  while (!(await takeAndMake(client, within, make, onPosition)));
}
