import { DatabaseSync } from "node:sqlite";
import { openEdit } from "../../container/plan/edit/open-edit.ts";
import { shareBefore, sizingOf } from "../../container/split/sizing.ts";
import { CHUNK_LANE, openLeases } from "../../worker/scheduler/leases.ts";
import { COORDINATOR, openChunkQueue } from "../../worker/split/chunk-queue.ts";
import { slotsToWake } from "../../worker/split/scale-out.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { range } from "../support/range.ts";
import { asObjectStorage } from "../support/sqlite.ts";

// Runs the real leases, chunk queue, sizing and scale-out on a simulated clock. Encoding is replaced by measured times.

const CORES = 4;
/** Assumed times for a container's cold start, and for a call from one Durable Object to another. */
const [START_SECONDS, CALL_SECONDS] = [3, 0.02];
const RENEW_SECONDS = 5;
const SOURCE_BYTES_PER_SECOND = 440e3;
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
      // The chain tells the pool that the encoder has accepted the request.
      call(() => {});
      await work();
      isHeld = false;
      call(() => leases.release(ticket.id));
    },
  };
}

/** Each pace is in core-seconds per second of video. `requestSeconds` is the fixed cost of one encode request. */
export function simulateLongVideo(encoders, durationSeconds, measured) {
  const { paces, audioPace, audioJoinPace, joinPace, requestSeconds } = measured;
  const clock = createClock();
  const [pool, queue] = [createPool(clock, encoders), openChunkQueue(storage(), clock.now)];
  const edit = openEdit({
    sizeBytes: durationSeconds * SOURCE_BYTES_PER_SECOND,
    info: { ...HD_VIDEO, durationSeconds },
  });
  const { count, taper, audioCount, audioPosition } = sizingOf({ edit, dividesAudio: true }, 1, CORES, {
    encoders,
    chunkSeconds: 15,
    timeoutSeconds: 900,
  });
  const awake = new Set();
  let [lastWakeMs, audioChunksLeft, audioJoined] = [-Infinity, audioCount, null];

  async function encodeChunk(holder) {
    const token = `${holder} ${clock.now()}`;
    const chunk = queue.take(holder, token);
    if (!chunk) return;
    const index = Number(chunk.key);
    const share = shareBefore(index + 1, count, taper) - shareBefore(index, count, taper);
    // Neither the audio encoder nor a join can use a second core.
    const isAudio = chunk.key.startsWith("audio");
    const pace = isAudio ? audioPace / audioCount : (paces[index % paces.length] * share) / CORES;
    await clock.sleep(requestSeconds + pace * durationSeconds);
    queue.end(chunk.key, token, { outcome: "made" });
    if (isAudio && --audioChunksLeft === 0 && audioCount > 1)
      audioJoined = clock.sleep(audioJoinPace * durationSeconds);
  }

  async function runChunkEncoder(slot) {
    awake.add(slot);
    while (queue.heldBy(null)) await pool.lease(CHUNK_LANE, () => encodeChunk(slot));
    awake.delete(slot);
  }

  async function wakeChunkEncoders() {
    for (; queue.waiting() > 0; await clock.sleep(1)) {
      const woken = slotsToWake(
        awake,
        Math.min(queue.waiting() + queue.heldByOthers(), encoders - 1),
        clock.now() - lastWakeMs,
      );
      if (woken.length > 0) lastWakeMs = clock.now();
      for (const slot of woken) void runChunkEncoder(slot);
    }
  }

  return clock.run(async () => {
    const joinSeconds = joinPace * durationSeconds;
    await pool.lease("job", async () => {
      queue.enqueue(
        range(0, count)
          .toSpliced(audioPosition, 0, ...range(0, audioCount).map((index) => `audio ${index}`))
          .map((key) => ({ key: `${key}`, work: "" })),
      );
      void wakeChunkEncoders();
      while (queue.heldBy(null)) await encodeChunk(COORDINATOR);
      while (queue.endedCount() < count + audioCount) await clock.sleep(0.1);
      await audioJoined;
      await clock.sleep(joinSeconds);
    });
    return {
      count,
      seconds: clock.seconds(),
      joinSeconds,
      audioCount,
      poolCalls: pool.peakCalls(),
    };
  });
}

/** Keeps every encoder busy with short files, each of which is probed and then encoded without a split. */
export function simulateShortJobs(encoders, durationSeconds, { paces, requestSeconds }) {
  const clock = createClock();
  const pool = createPool(clock, encoders);
  const ROUNDS = 6;
  return clock.run(async () => {
    const client = async (index) => {
      for (const round of range(0, ROUNDS)) {
        await pool.lease("probe", () => clock.sleep(requestSeconds));
        await pool.lease("job", () =>
          clock.sleep(requestSeconds + (paces[(index + round) % paces.length] * durationSeconds) / CORES),
        );
      }
    };
    await Promise.all(range(0, 2 * encoders).map(client));
    const seconds = clock.seconds();
    return {
      jobsPerSecond: (2 * encoders * ROUNDS) / seconds,
      poolCalls: pool.spent.calls / seconds,
      poolBusy: pool.spent.ms / 1000 / seconds,
    };
  });
}
