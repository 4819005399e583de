import { DatabaseSync } from "node:sqlite";
import { openEdit } from "../../container/plan/open-edit.ts";
import { shareBefore, sizingOf } from "../../container/split/sizing.ts";
import { CHUNK_LANE, openLeases } from "../../worker/scheduler/leases.ts";
import { COORDINATOR, openChunkQueue } from "../../worker/split/chunk-queue.ts";
import { slotsToWake } from "../../worker/split/scale-out.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { range } from "../support/range.ts";
import { asObjectStorage } from "../support/sqlite.ts";

// The real leases, board, sizing and calling of helpers, on a made-up clock. Only the work itself is replaced, by its times.

const CORES = 4;
/** Assumed: a container's cold start, and a call from one Durable Object to another. */
const [START_SECONDS, CALL_SECONDS] = [3, 0.02];
const RENEW_SECONDS = 5;
const SOURCE_BYTES_A_SECOND = 440e3;
const storage = () => asObjectStorage(new DatabaseSync(":memory:"));

function createClock() {
  const due = [];
  let seconds = 0;
  return {
    seconds: () => seconds,
    now: () => seconds * 1000,
    sleep: (delay) =>
      new Promise((resolve) =>
        due.splice(due.findLastIndex(({ at }) => at <= seconds + delay) + 1, 0, { at: seconds + delay, resolve }),
      ),
    async run(work) {
      let isOver = false;
      const done = work().finally(() => {
        isOver = true;
      });
      for (await new Promise(setImmediate); !isOver; await new Promise(setImmediate)) {
        const next = due.shift();
        seconds = next.at;
        next.resolve();
      }
      return done;
    },
  };
}

function createPool(clock, encoders) {
  const leases = openLeases(storage(), encoders, clock.now);
  const [waiting, started, callsBySecond] = [new Map(), new Set(), new Map()];
  const spent = { calls: 0, ms: 0 };

  function call(change) {
    const startMs = performance.now();
    change();
    for (const { id } of leases.grant()) waiting.get(id)();
    leases.nextChangeMs();
    Object.assign(spent, { calls: spent.calls + 1, ms: spent.ms + performance.now() - startMs });
    const second = Math.floor(clock.seconds());
    callsBySecond.set(second, (callsBySecond.get(second) ?? 0) + 1);
  }

  return {
    spent,
    peakCalls: () => Math.max(...callsBySecond.values()),
    /** Runs `work` while holding a lease, and renews it as a chain does. */
    async lease(lane, work) {
      const ticket = { id: `${waiting.size}`, chain: "", ownerId: "owner", lane, limit: null };
      const granted = new Promise((resolve) => waiting.set(ticket.id, resolve));
      call(() => leases.enqueue(ticket));
      const hasToWait = leases.encoderOf(ticket.id) === null;
      await granted;
      // A chain that is woken asks again.
      if (hasToWait) call(() => leases.enqueue(ticket));
      let isHeld = true;
      void (async () => {
        for (await clock.sleep(RENEW_SECONDS); isHeld; await clock.sleep(RENEW_SECONDS))
          call(() => leases.renew(ticket.id));
      })();
      const encoder = leases.encoderOf(ticket.id);
      await clock.sleep(4 * CALL_SECONDS + (started.has(encoder) ? 0 : START_SECONDS));
      started.add(encoder);
      // The chain tells the pool that the encoder has taken the order.
      call(() => {});
      await work();
      isHeld = false;
      call(() => leases.release(ticket.id));
    },
  };
}

/** `measured` has, in seconds of one core for a second of video, `paces` of chunks, `soundPace` and `joinPace`; and `orderSeconds`. */
export function simulateLongVideo(encoders, durationSeconds, { paces, soundPace, joinPace, orderSeconds }) {
  const clock = createClock();
  const [pool, board] = [createPool(clock, encoders), openChunkQueue(storage(), clock.now)];
  const edit = openEdit({ sizeBytes: durationSeconds * SOURCE_BYTES_A_SECOND, info: { ...HD_VIDEO, durationSeconds } });
  const { count, taper, soundPosition } = sizingOf({ edit }, 1, CORES, {
    encoders,
    chunkSeconds: 15,
    timeoutSeconds: 900,
  });
  const awake = new Set();
  let lastCallMs = -Infinity;

  async function make(holder) {
    const token = `${holder} ${clock.now()}`;
    const chunk = board.take(holder, token);
    if (!chunk) return;
    const index = Number(chunk.key);
    const share = shareBefore(index + 1, count, taper) - shareBefore(index, count, taper);
    // Neither a sound's encoder nor a join can use a second core.
    const pace = chunk.key === "sound" ? soundPace : (paces[index % paces.length] * share) / CORES;
    await clock.sleep(orderSeconds + pace * durationSeconds);
    board.end(chunk.key, token, { outcome: "made" });
  }

  async function help(helper) {
    awake.add(helper);
    while (board.heldBy(null)) await pool.lease(CHUNK_LANE, () => make(helper));
    awake.delete(helper);
  }

  async function wakeChunkEncoders() {
    for (; board.waiting() > 0; await clock.sleep(1)) {
      const called = slotsToWake(
        awake,
        Math.min(board.waiting() + board.heldByOthers(), encoders - 1),
        clock.now() - lastCallMs,
      );
      if (called.length > 0) lastCallMs = clock.now();
      for (const helper of called) void help(helper);
    }
  }

  return clock.run(async () => {
    const joinSeconds = joinPace * durationSeconds;
    await pool.lease("job", async () => {
      board.ask(
        range(0, count)
          .toSpliced(soundPosition, 0, "sound")
          .map((key) => ({ key: `${key}`, work: "" })),
      );
      void wakeChunkEncoders();
      while (board.heldBy(null)) await make(COORDINATOR);
      while (board.endedCount() <= count) await clock.sleep(0.1);
      await clock.sleep(joinSeconds);
    });
    return {
      count,
      seconds: clock.seconds(),
      joinSeconds,
      soundSeconds: soundPace * durationSeconds,
      poolCalls: pool.peakCalls(),
    };
  });
}

/** Every encoder kept busy with files that are each probed, and then encoded whole. */
export function simulateShortJobs(encoders, durationSeconds, { paces, orderSeconds }) {
  const clock = createClock();
  const pool = createPool(clock, encoders);
  const ROUNDS = 6;
  return clock.run(async () => {
    const client = async (index) => {
      for (const round of range(0, ROUNDS)) {
        await pool.lease("probe", () => clock.sleep(orderSeconds));
        await pool.lease("job", () =>
          clock.sleep(orderSeconds + (paces[(index + round) % paces.length] * durationSeconds) / CORES),
        );
      }
    };
    await Promise.all(range(0, 2 * encoders).map(client));
    const seconds = clock.seconds();
    return {
      jobsASecond: (2 * encoders * ROUNDS) / seconds,
      poolCalls: pool.spent.calls / seconds,
      poolBusy: pool.spent.ms / 1000 / seconds,
    };
  });
}
