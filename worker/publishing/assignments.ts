import type { Failure } from "../../container/contract/errors.ts";
import type { Assignment, Heartbeat, Taken } from "../../container/contract/protocol/publishing.ts";
import type { ViewerLane } from "../scheduler/leases.ts";

// Decides which encoder makes which segment or asset of one publish plan. It knows what is stored, what viewers are
// waiting for, and what each encoder holds. A viewer's request and an encoder's hold both lapse unless they are
// renewed, so an abandoned seek and a lost encoder need no message.

/** A rendition, or an asset or a subtitle track, which has a `count` of 1. */
export type Track = { name: string; count: number; lane: ViewerLane; kind?: "video" | "audio"; isDefault?: boolean };
/** One segment of a rendition, or an asset. */
export type Item = { name: string; index: number };

/**
 * From `waitsUntilMs` to `untilMs` the viewer has had a 503, and may retry. In that time the request keeps its place
 * and its running encode, but starts none.
 */
type Want = Item & { waitsUntilMs: number; untilMs: number; isConfirmed: boolean };

type Hold = Assignment & {
  token: string;
  lane: ViewerLane;
  position: number;
  untilMs: number;
  /** Set if the assignment is for a viewer: the rendition that was asked for. */
  askedFor?: string | undefined;
  /** An earlier run for the same request was ended early. This one is not, or seeking could waste work without end. */
  isSecondTry?: boolean;
};

/** How many segments a viewer's assignment has. Audio costs little, so it gets more. */
const READ_AHEAD = { video: 4, audio: 16 };
/** A request for a segment that is further than this from an earlier request may be a seek away from that one. */
const SEEK_SEGMENTS = 2;
/** This bounds what one FFmpeg run of the fill keeps on the disk. */
const MAX_FILL_SEGMENTS = 64;
/** An encoder sends a heartbeat every second. */
const HOLD_MS = 5000;
/** For this long, a request for something that could not be made gets the error and starts no encode. */
const FAILURE_MS = 10_000;

const keyOf = ({ name, index }: Item) => `${name} ${index}`;
const assignmentOf = ({ names, from, to }: Assignment): Assignment => ({ names, from, to });

export type Assignments = ReturnType<typeof trackAssignments>;

/** If the plan is not `isShared`, only the job's own encoder can work on it, and that encoder also serves viewers. */
export function trackAssignments(tracks: Track[], isShared: boolean, now = Date.now) {
  const byName = new Map(tracks.map((track) => [track.name, track]));
  const made = new Set<string>();
  /** In the order in which they were first asked for. */
  const wants = new Map<string, Want>();
  const tried = new Set<string>();
  const holds = new Map<string, Hold>();
  const failures = new Map<string, { error: Failure; untilMs: number }>();

  function forgetLapsed(): void {
    for (const records of [wants, holds, failures])
      for (const [key, { untilMs }] of records) if (untilMs <= now()) records.delete(key);
  }

  const exists = ({ name, index }: Item) => index < (byName.get(name)?.count ?? 0);
  const isMade = (item: Item) => made.has(keyOf(item));
  const holdOn = ({ name, index }: Item) =>
    [...holds.values()].find(({ names, from, to }) => index >= from && index < to && names.includes(name));
  const isFree = (item: Item) => exists(item) && !isMade(item) && !holdOn(item);
  const servesViewers = (hold: Hold) => hold.askedFor !== undefined || !isShared;

  /**
   * Whether the item will be stored about as soon as a new run could store it. The fill does not count, because it
   * makes all renditions together and at a low priority.
   */
  function isComing(item: Item): boolean {
    const hold = holdOn(item);
    if (!hold) return false;
    return (
      hold.lane !== "segment" || item.index < hold.position || (servesViewers(hold) && item.index <= hold.position + 1)
    );
  }

  const unserved = (lane: ViewerLane) =>
    [...wants.values()].filter(
      (want) => want.waitsUntilMs > now() && byName.get(want.name)?.lane === lane && !isComing(want),
    );

  function hold(id: string, token: string, assignment: Assignment, askedFor?: string): Hold {
    const lane = byName.get(assignment.names[0] ?? "")?.lane ?? "segment";
    const added = { ...assignment, token, lane, position: assignment.from, untilMs: now() + HOLD_MS, askedFor };
    holds.set(id, added);
    return added;
  }

  /** Assigns the oldest request, with the other renditions that are wanted at that place, and the audio. */
  function takeWanted(id: string, token: string, lane: ViewerLane): Assignment | null {
    const waiting = unserved(lane);
    const [first] = waiting;
    if (!first) return null;
    const { index } = first;
    const asked = (lane === "segment" ? waiting.filter((item) => item.index === index) : [first]).map(
      ({ name }) => name,
    );
    const video = asked.find((name) => byName.get(name)?.kind === "video");
    const isNeeded = ({ name, isDefault }: Track) =>
      asked.includes(name) || (video && isDefault && !isMade({ name, index }) && !isComing({ name, index }));
    const names = tracks.filter(isNeeded).map(({ name }) => name);
    for (const name of names) {
      const other = holdOn({ name, index });
      if (other) other.to = index;
    }
    let to = index + 1;
    while (to < index + READ_AHEAD[video ? "video" : "audio"] && names.every((name) => isFree({ name, index: to })))
      to++;
    const held = hold(id, token, { names, from: index, to }, video ?? first.name);
    held.isSecondTry = tried.has(keyOf(first));
    tried.add(keyOf(first));
    return assignmentOf(held);
  }

  /** Assigns the first free segments of a range, for as long as the same renditions are free. */
  function takeWithin(id: string, token: string, within: Assignment): Taken {
    const missingAt = (index: number) =>
      within.names.filter((name) => exists({ name, index }) && !isMade({ name, index }));
    const freeAt = (index: number) => missingAt(index).filter((name) => !holdOn({ name, index }));
    let isDone = true;
    for (let from = within.from; from < within.to; from++) {
      isDone &&= missingAt(from).length === 0;
      const names = freeAt(from);
      if (names.length === 0) continue;
      let to = from + 1;
      while (to < Math.min(within.to, from + MAX_FILL_SEGMENTS) && freeAt(to).join() === names.join()) to++;
      return { assignment: assignmentOf(hold(id, token, { names, from, to })), isDone: false };
    }
    return { assignment: null, isDone };
  }

  /** Ends read-ahead when another viewer needs the encoder, or when the viewer who asked has left. */
  function shorten(held: Hold): void {
    if (held.lane !== "segment" || !servesViewers(held)) return;
    const { names, from, position, askedFor } = held;
    const isAwaited = (index: number) => names.some((name) => wants.has(keyOf({ name, index })));
    const lastAwaited = [position + 1, position].find(isAwaited) ?? position - 1;
    const earliestEnd = Math.max(lastAwaited + 1, held.isSecondTry ? from + 1 : from);
    if (unserved("segment").length > 0) held.to = Math.min(held.to, earliestEnd);
    const asked = { name: askedFor ?? "", index: from };
    const isAbandoned = askedFor !== undefined && position === from && !wants.has(keyOf(asked)) && !isMade(asked);
    if (isAbandoned) held.to = Math.min(held.to, Math.max(from, lastAwaited) + 1);
  }

  return {
    exists,
    isMade,

    stored(item: Item): void {
      made.add(keyOf(item));
      wants.delete(keyOf(item));
    },

    /** Notes that a viewer is waiting for an item, and will stay for at least `forMs`. Returns true if none was. */
    want(item: Item, forMs: number, { isConfirmed = false, retryMs = 0 } = {}): boolean {
      forgetLapsed();
      if (!exists(item) || isMade(item) || failures.has(keyOf(item))) return false;
      const earlier = wants.get(keyOf(item));
      wants.set(keyOf(item), {
        ...item,
        waitsUntilMs: Math.max(now() + forMs, earlier?.waitsUntilMs ?? 0),
        untilMs: Math.max(now() + forMs + retryMs, earlier?.untilMs ?? 0),
        isConfirmed: isConfirmed || Boolean(earlier?.isConfirmed),
      });
      return !earlier || earlier.waitsUntilMs <= now();
    },

    /**
     * A closed connection is not always noticed. So when a later request is for another place, the viewer of this one
     * may have seeked away, and must confirm it. Until then it gets no encoder. Returns true if that is so.
     */
    takeBackIfOvertaken(item: Item): boolean {
      const all = [...wants.values()];
      const at = all.findIndex((want) => keyOf(want) === keyOf(item));
      const kind = byName.get(item.name)?.kind;
      const isElsewhere = ({ name, index }: Item) =>
        byName.get(name)?.kind === kind && Math.abs(index - item.index) > SEEK_SEGMENTS;
      const isOvertaken = at === -1 || (!all[at]?.isConfirmed && all.slice(at + 1).some(isElsewhere));
      // What is being encoded is left to lapse, so that a viewer who does come back loses nothing.
      if (isOvertaken && !isComing(item)) wants.delete(keyOf(item));
      return isOvertaken;
    },

    failureOf: (item: Item) => failures.get(keyOf(item))?.error,

    /** How many encoders viewers could use in a lane, counting those that they have. 0 if no viewer needs another. */
    demand(lane: ViewerLane): number {
      forgetLapsed();
      const places = new Set(unserved(lane).map(({ name, index }) => (lane === "segment" ? index : name)));
      const running = [...holds.values()].filter(
        (held) =>
          held.lane === lane &&
          held.askedFor &&
          held.position < held.to &&
          !isMade({ name: held.askedFor, index: held.to - 1 }),
      );
      return isShared && places.size > 0 ? places.size + running.length : 0;
    },

    /** `scope` is a job's range, or a viewer's lane. Asking again with the same id gives the same assignment. */
    take(id: string, token: string, scope: Assignment | ViewerLane): Taken {
      forgetLapsed();
      const known = holds.get(id);
      if (known) return { assignment: assignmentOf(known), isDone: false };
      const isViewer = typeof scope === "string";
      const wanted = isViewer || !isShared ? takeWanted(id, token, isViewer ? scope : "segment") : null;
      return wanted || isViewer ? { assignment: wanted, isDone: !wanted } : takeWithin(id, token, scope);
    },

    /** Renews a hold. One that is not known, as after a restart, is restored as far as nobody else has taken it. */
    renew(token: string, { id, assignment, position }: Heartbeat, isForViewer: boolean): void {
      forgetLapsed();
      let held = holds.get(id);
      if (!held) {
        let to = position;
        while (to < assignment.to && !assignment.names.some((name) => holdOn({ name, index: to }))) to++;
        held = hold(id, token, { ...assignment, to }, isForViewer ? assignment.names[0] : undefined);
      }
      held.position = Math.max(held.position, position);
      held.to = Math.min(held.to, assignment.to);
      held.untilMs = now() + HOLD_MS;
    },

    /** Where an assignment should now end. */
    endOf(id: string): number | undefined {
      const held = holds.get(id);
      if (held) shorten(held);
      return held?.to;
    },

    /** Fails the requests that an attempt was serving or, if it got no assignment, all that wait in its lane. */
    fail(token: string | null, lane: ViewerLane, error: Failure): void {
      forgetLapsed();
      const own = [...wants.values()].filter((item) => holdOn(item)?.token === token);
      const hasHold = [...holds.values()].some((held) => held.token === token);
      for (const item of hasHold ? own : unserved(lane)) {
        failures.set(keyOf(item), { error, untilMs: now() + FAILURE_MS });
        wants.delete(keyOf(item));
      }
      for (const [id, held] of holds) if (held.token === token) holds.delete(id);
    },
  };
}
