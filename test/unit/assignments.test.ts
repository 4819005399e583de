import * as fc from "fast-check";
import { expect, test } from "vitest";
import { trackAssignments } from "../../worker/publishing/assignments.ts";
import { itemOf } from "../../worker/publishing/items.ts";
import { range } from "../support/range.ts";

const COUNT = 30;
const NAMES = ["v0", "v1", "audio"];
const TRACKS = [
  { name: "v0", kind: "video", count: COUNT, lane: "segment" },
  { name: "v1", kind: "video", count: COUNT, lane: "segment" },
  { name: "audio", kind: "audio", isDefault: true, count: COUNT, lane: "segment" },
  { name: "mp4", count: 1, lane: "mp4" },
];
const EVERYTHING = { names: NAMES, from: 0, to: COUNT };
const ERROR = { error_code: "PROC_008", message: "It failed." };

function open({ isShared = true } = {}) {
  const clock = { nowMs: 0 };
  const queue = trackAssignments(TRACKS, isShared, () => clock.nowMs);
  const take = (id, scope) => queue.take(id, `token of ${id}`, scope).assignment;
  const want = (name, index) => queue.want({ name, index }, 1000);
  const renew = (id, assignment, position) =>
    queue.renew(`token of ${id}`, { id, assignment, position }, id !== "fill");
  return { clock, queue, take, want, renew };
}

test("a viewer's seek is taken from the fill with the audio and some read-ahead, and the fill makes the rest", () => {
  const { queue, take, want } = open();
  expect(take("fill", EVERYTHING)).toEqual(EVERYTHING);
  want("v1", 20);
  expect(queue.demand("segment")).toBe(1);
  expect(take("viewer", "segment")).toEqual({ names: ["v1", "audio"], from: 20, to: 24 });
  expect([queue.endOf("fill"), queue.demand("segment")]).toEqual([20, 0]);
  expect(take("helper", EVERYTHING)).toEqual({ names: ["v0"], from: 20, to: 24 });
});

test("a segment that the fill has encoded, and is storing, is not taken from it", () => {
  const { queue, take, want, renew } = open();
  renew("fill", take("fill", EVERYTHING), 5);
  want("v1", 4);
  expect([queue.demand("segment"), take("viewer", "segment"), queue.endOf("fill")]).toEqual([0, null, COUNT]);
});

test("read-ahead stops at once for another viewer, but a segment that someone waits for is finished", () => {
  const { queue, take, want, renew } = open();
  want("v0", 0);
  const assignment = take("viewer", "segment");
  want("v0", 20);
  expect(queue.endOf("viewer")).toBe(1);

  const other = take("other", "segment");
  queue.stored({ name: "v0", index: 20 });
  renew("other", other, 21);
  expect([assignment.to, queue.endOf("other")]).toEqual([4, 24]);
  want("v1", 10);
  expect(queue.endOf("other")).toBe(21);
});

test("a request that is not renewed gets no encoder, and no read-ahead if it has one already", () => {
  const { clock, queue, take, want } = open();
  want("v0", 3);
  take("viewer", "segment");
  want("v0", 10);
  clock.nowMs += 1000;
  expect([queue.demand("segment"), queue.endOf("viewer")]).toEqual([0, 4]);
});

test("an abandoned run is ended at once only the first time, so that seeking cannot waste work without end", () => {
  const { clock, queue, take, want } = open();
  const ends = ["first", "second"].map((id) => {
    want("v0", 3);
    take(id, "segment");
    clock.nowMs += 1000;
    want("v0", 20);
    const end = queue.endOf(id);
    clock.nowMs += 1000;
    return end;
  });
  expect(ends).toEqual([3, 4]);
});

test("a request that was answered 503 starts no encode, but keeps its place for a retry", () => {
  const { clock, queue, take, want } = open();
  queue.want({ name: "v0", index: 3 }, 1000, { retryMs: 10_000 });
  clock.nowMs += 2000;
  expect(queue.demand("segment")).toBe(0);
  want("v0", 20);
  want("v0", 3);
  expect(take("viewer", "segment").from).toBe(3);
});

test("a request that a later one overtakes gets no encoder until it is confirmed", () => {
  const { queue, take, want } = open();
  const [first, near] = [
    { name: "v0", index: 3 },
    { name: "v0", index: 19 },
  ];
  for (const [name, index] of [
    ["v0", 3],
    ["v0", 19],
    ["audio", 8],
    ["v1", 20],
  ])
    want(name, index);
  expect([first, near].map(queue.takeBackIfOvertaken)).toEqual([true, false]);
  expect(take("viewer", "segment").from).toBe(19);
  queue.want(first, 1000, { isConfirmed: true });
  want("v0", 28);
  expect(queue.takeBackIfOvertaken(first)).toBe(false);
});

test("a lost encoder's assignment is given out again, and a restarted queue learns a running one", () => {
  const { clock, take, renew } = open();
  take("lost", EVERYTHING);
  expect(take("next", EVERYTHING)).toBeNull();
  clock.nowMs += 5000;
  expect(take("next", EVERYTHING)).toEqual(EVERYTHING);

  const restarted = open();
  restarted.renew("fill", EVERYTHING, 3);
  expect(restarted.take("helper", { ...EVERYTHING, from: 3 })).toBeNull();
  renew("lost", EVERYTHING, 0);
  expect(take("lost", EVERYTHING).to, "it does not get back what another encoder has").toBe(0);
});

test("an asset is never taken from the job, and a failure is remembered only for a while", () => {
  const { clock, queue, take, want } = open();
  take("fill", { names: ["mp4"], from: 0, to: 1 });
  want("mp4", 0);
  expect(queue.demand("mp4")).toBe(0);

  want("v0", 7);
  take("viewer", "segment");
  queue.fail("token of viewer", "segment", ERROR);
  want("v0", 7);
  expect([queue.failureOf({ name: "v0", index: 7 }), queue.demand("segment")]).toEqual([ERROR, 0]);
  clock.nowMs += 10_000;
  want("v0", 7);
  expect([queue.failureOf({ name: "v0", index: 7 }), queue.demand("segment")]).toEqual([undefined, 1]);
});

test("if only the job's encoder can work, it leaves the fill for what a viewer wants", () => {
  const { queue, take, want, renew } = open({ isShared: false });
  renew("fill", take("fill", EVERYTHING), 2);
  want("v1", 20);
  expect([queue.demand("segment"), queue.endOf("fill")]).toEqual([0, 2]);
  expect(take("next", EVERYTHING)).toEqual({ names: ["v1", "audio"], from: 20, to: 24 });
});

test("whatever viewers ask for and whichever encoders are lost, every segment is stored exactly once", () => {
  const event = fc.oneof(
    fc.record({ want: fc.constantFrom(...NAMES), index: fc.nat(COUNT + 1) }),
    fc.record({ step: fc.nat(3) }),
    fc.record({ step: fc.nat(3) }),
    fc.record({ lose: fc.nat(3) }),
    fc.record({ waitMs: fc.nat(3000) }),
  );
  return fc.assert(
    fc.asyncProperty(fc.array(event, { maxLength: 200, size: "max" }), fc.boolean(), (events, isShared) => {
      const { clock, queue, want } = open({ isShared });
      // Encoders 0 and 1 work for the job, and 2 and 3 for viewers.
      const running = [null, null, null, null];
      const stored = [];
      let ids = 0;
      const beat = (run, at) => queue.renew(run.id, run, at >= 2);

      function step(at) {
        const run = running[at];
        if (!run) {
          const id = `${ids++}`;
          const { assignment, isDone } = queue.take(id, id, at < 2 ? EVERYTHING : "segment");
          running[at] = assignment && { id, assignment, position: assignment.from };
          return isDone;
        }
        run.assignment = { ...run.assignment, to: queue.endOf(run.id) };
        if (run.position >= run.assignment.to) running[at] = null;
        else {
          const items = run.assignment.names.map((name) => ({ name, index: run.position }));
          run.position++;
          beat(run, at);
          for (const item of items) queue.stored(item);
          stored.push(...items.map(({ name, index }) => `${name} ${index}`));
        }
        return false;
      }
      function wait(ms) {
        clock.nowMs += ms;
        running.forEach((run, at) => void (run && beat(run, at)));
      }

      for (const { want: name, index, step: at, lose, waitMs } of events) {
        if (name) want(name, index);
        else if (at !== undefined) step(at);
        else if (lose !== undefined) running[lose] = null;
        else wait(waitMs);
      }
      for (let rounds = 0; ![3, 2, 1, 0].map(step).at(-1); rounds++) {
        wait(1000);
        expect(rounds).toBeLessThan(500);
      }
      expect(stored.sort()).toEqual(NAMES.flatMap((name) => range(0, COUNT).map((index) => `${name} ${index}`)).sort());
    }),
    { seed: 17, numRuns: 200 },
  );
});

test.for([
  ["v1-12.m4s", { name: "v1", index: 12 }],
  ["audio-0.m4s", { name: "audio", index: 0 }],
  ["text2.vtt", { name: "text2", index: 0 }],
  ["v1-012.m4s", null],
  ["mp4-0.m4s", null],
  ["v1-init.mp4", null],
])("the object %s is the item %j", ([name, item]) => expect(itemOf(name)).toEqual(item));
