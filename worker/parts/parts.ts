import type { Failure } from "../../container/contract/errors.ts";
import type { Heartbeat, Part } from "../../container/contract/protocol/parts.ts";
import { MAX_ATTEMPTS } from "../scheduler/claim.ts";
import { isBacklogLane, type Lane } from "../scheduler/leases.ts";

// Decides which encoder makes what, for one queue. It knows what is made, what a job still needs, what viewers are
// waiting for, and what each encoder holds. A viewer's request lapses unless it is renewed, and so does the hold of an
// encoder that sends heartbeats. So an abandoned seek and a lost encoder need no message.

/** A rendition, or something with a `count` of 1: an asset, a subtitle track, a chunk or a derivative. */
export type Series<Work> = {
  name: string;
  count: number;
  /** The lane in which it is made for a viewer. */
  lane: Lane;
  kind?: "video" | "audio";
  isDefault?: boolean;
  /** What an encoder must be told, besides the name. */
  work?: Work;
};
/** One segment of a rendition, or the whole of anything else. */
export type Item = { name: string; index: number };

/** The parts that a job needs, in order. They are made when no viewer is waiting. */
export type Backlog = {
  parts: Part[];
  /** The lane in which other encoders help. Null if the job's own encoder must make everything. */
  lane: Lane | null;
  /** About how long one part takes to encode. */
  partSeconds?: number | undefined;
  untilMs: number;
};

/** An attempt that takes parts. `lane` and `slot` are its helper's, and `lane` is null for a job's own encoder. */
export type Holder = { token: string; lane: Lane | null; slot?: number };

/** What a viewer is waiting for. A confirmed want is never withdrawn. */
export type Want = Item & { isConfirmed: boolean };

type Hold = Part &
  Holder & {
    position: number;
    takenAtMs: number;
    untilMs: number;
    /** Set if the part is for a viewer: the rendition that was asked for. */
    askedFor?: string | undefined;
    /** The last of its segments that a viewer has asked for, if that is not the first. */
    lastAsked?: number;
    /** An earlier run for the same request was ended early. This one is not, or seeking could waste work without end. */
    isSecondTry?: boolean;
  };

/** How many segments a viewer's part has. Audio costs little, so it gets more. */
const READ_AHEAD = { video: 4, audio: 16 };
/** A request for a segment that is further than this from an earlier request may be a seek away from that one. */
const SEEK_SEGMENTS = 2;
/** Viewers who wait at this many places are a crowd, and not one person who seeks. */
const CROWD_PLACES = 3;
/** An encoder sends a heartbeat every second. */
export const HOLD_MS = 5000;
/** For this long, a request for something that could not be made gets the error and starts no encode. */
const FAILURE_MS = 10_000;

const keyOf = ({ name, index }: Item) => `${name} ${index}`;
const partOf = ({ names, from, to }: Part): Part => ({ names, from, to });
const covers = ({ names, from, to }: Part, { name, index }: Item) =>
  index >= from && index < to && names.includes(name);
export const firstItemOf = ({ names: [name = ""], from }: Part): Item => ({ name, index: from });

export type Parts<Work, Result> = ReturnType<typeof trackParts<Work, Result>>;
type Options = {
  /** False if only a job's own encoder can make the parts. That encoder then also serves viewers. */
  isShared?: boolean;
  /** The most segments of video in one part of the backlog. */
  longestRun?: number;
  /** Opens the records that should outlast a restart. By default they are only in memory. */
  mapOf?<Value>(name: string): Map<string, Value>;
  now?(): number;
};

export function trackParts<Work, Result>({
  isShared = true,
  longestRun = Infinity,
  mapOf = () => new Map(),
  now = Date.now,
}: Options = {}) {
  const series = mapOf<Series<Work>>("series");
  /** In the order in which they were made. */
  const made = mapOf<Result>("made");
  const holds = mapOf<Hold>("hold");
  const losses = mapOf<number>("losses");
  /** In the order in which they were first asked for. */
  const wants = new Map<string, Want & { untilMs: number }>();
  const tried = new Set<string>();
  const failures = new Map<string, { error: Failure; untilMs: number }>();
  let backlog: Backlog | null = null;
  let madeSegments = 0;

  function forgetLapsed(): void {
    for (const records of [wants, holds, failures])
      for (const [key, { untilMs }] of records) if (untilMs <= now()) records.delete(key);
  }

  const exists = ({ name, index }: Item) => index < (series.get(name)?.count ?? 0);
  const isMade = (item: Item) => made.has(keyOf(item));
  const holdOn = (item: Item) => holds.values().find((held) => covers(held, item));
  const holdOf = (token: string) => holds.values().find((held) => held.token === token);
  const isFree = (item: Item) => exists(item) && !isMade(item) && !holdOn(item);
  const isSegment = (name = "") => series.get(name)?.lane === "segment";
  const servesViewers = (held: Hold) => held.askedFor !== undefined || !isShared;

  /**
   * Whether the item will be stored about as soon as a new run could store it. A backlog's run does not count, because
   * it makes all renditions together and at a low priority.
   */
  function isComing(item: Item): boolean {
    const held = holdOn(item);
    if (!held) return false;
    const { position } = held;
    return !isSegment(item.name) || item.index < position || (servesViewers(held) && item.index <= position + 1);
  }

  const unserved = (lane: Lane) =>
    [...wants.values()].filter(
      (want) => want.untilMs > now() && series.get(want.name)?.lane === lane && !isComing(want),
    );

  /** Chooses the oldest request, with the other renditions that are wanted at that place, and the audio. */
  function chooseWanted(lane: Lane): (Part & Pick<Hold, "askedFor" | "isSecondTry">) | null {
    const waiting = unserved(lane);
    const [first] = waiting;
    if (!first) return null;
    const { index } = first;
    if (lane !== "segment") return { names: [first.name], from: 0, to: 1, askedFor: first.name };
    const asked = waiting.filter((item) => item.index === index).map(({ name }) => name);
    const video = asked.find((name) => series.get(name)?.kind === "video");
    const isNeeded = ({ name, isDefault }: Series<Work>) =>
      asked.includes(name) || (video && isDefault && !isMade({ name, index }) && !isComing({ name, index }));
    const names = [...series.values()].filter(isNeeded).map(({ name }) => name);
    for (const name of names) {
      const other = holdOn({ name, index });
      if (other) other.to = index;
    }
    let to = index + 1;
    while (to < index + READ_AHEAD[video ? "video" : "audio"] && names.every((name) => isFree({ name, index: to })))
      to++;
    const isSecondTry = tried.has(keyOf(first));
    tried.add(keyOf(first));
    return { names, from: index, to, askedFor: video ?? first.name, isSecondTry };
  }

  /** The backlog's parts, without what is made at their starts. */
  function unfinished(): Part[] {
    if (!backlog) return [];
    const isMadeAt = (names: string[], index: number) =>
      names.every((name) => !exists({ name, index }) || isMade({ name, index }));
    for (const part of backlog.parts) while (part.from < part.to && isMadeAt(part.names, part.from)) part.from++;
    backlog.parts = backlog.parts.filter(({ from, to }) => from < to);
    return backlog.parts;
  }

  /** The first free segments of a part, for as long as the same renditions are free. */
  function firstRunIn(part: Part): Part | null {
    const freeAt = (index: number) => part.names.filter((name) => isFree({ name, index }));
    for (let from = part.from; from < part.to; from++) {
      const names = freeAt(from);
      if (names.length === 0) continue;
      let to = from + 1;
      const most = names.some((name) => series.get(name)?.kind === "video") ? longestRun : Infinity;
      while (to < Math.min(part.to, from + most) && freeAt(to).join() === names.join()) to++;
      return { names, from, to };
    }
    return null;
  }

  const freeRuns = () =>
    unfinished()
      .values()
      .flatMap((part) => [firstRunIn(part) ?? []].flat());
  const isHelped = (lane: Lane) => isShared && backlog?.lane === lane && backlog.untilMs > now();

  function choose({ lane }: Holder): ReturnType<typeof chooseWanted> {
    if (lane && !isBacklogLane(lane)) return chooseWanted(lane);
    if (lane && !isHelped(lane)) return null;
    return (isShared ? null : chooseWanted("segment")) ?? freeRuns().next().value ?? null;
  }

  /** Ends read-ahead when another viewer needs the encoder, or when the viewer who asked has left. */
  function shorten(held: Hold): void {
    if (!isSegment(held.names[0]) || !servesViewers(held)) return;
    const { names, from, position, askedFor, lastAsked = from } = held;
    const waiting = unserved("segment");
    // In a crowd somebody is always waiting, and what counts is to start few runs. A player asks for its next segment
    // only once it has this one, so the run goes on for as long as it is at most one segment ahead of its viewer.
    if (new Set(waiting.map(({ index }) => index)).size >= CROWD_PLACES) {
      if (position > lastAsked + 1) held.to = Math.min(held.to, position);
      return;
    }
    const isAwaited = (index: number) => names.some((name) => wants.has(keyOf({ name, index })));
    const lastAwaited = [position + 1, position].find(isAwaited) ?? position - 1;
    const earliestEnd = Math.max(lastAwaited + 1, held.isSecondTry ? from + 1 : from);
    if (waiting.length > 0) held.to = Math.min(held.to, earliestEnd);
    const asked = { name: askedFor ?? "", index: from };
    const isAbandoned = askedFor !== undefined && position === from && !wants.has(keyOf(asked)) && !isMade(asked);
    if (isAbandoned) held.to = Math.min(held.to, Math.max(from, lastAwaited) + 1);
  }

  return {
    exists,
    isMade,
    holdOf,
    isHeld: (item: Item) => holdOn(item) !== undefined,
    holdIn: (lane: Lane, slot: number) => holds.values().find((held) => held.lane === lane && held.slot === slot),
    unfinished,
    series: series as ReadonlyMap<string, Series<Work>>,
    backlog: () => backlog,
    results: () => [...made.values()],
    resultOf: (item: Item) => made.get(keyOf(item)),
    failureOf: (item: Item) => failures.get(keyOf(item))?.error,
    madeSegments: () => madeSegments,
    helperCount: () => [...holds.values()].filter(({ lane }) => lane !== null).length,

    add: (added: Series<Work>) => void series.set(added.name, added),

    /** Forgets something with a count of 1, or stops the work on a rendition. */
    remove(name: string): void {
      for (const records of [made, losses, wants, failures]) records.delete(keyOf({ name, index: 0 }));
      for (const [id, { names }] of holds) if (names.includes(name)) holds.delete(id);
      series.delete(name);
    },

    /** Whether a viewer waits for the item, or an encoder is making it. */
    isInUse(item: Item): boolean {
      return (wants.get(keyOf(item))?.untilMs ?? 0) > now() || holdOn(item) !== undefined;
    },

    setBacklog(given: Backlog | null): void {
      backlog = given && { ...given, parts: given.parts.map(partOf) };
    },

    markMade(item: Item, result: Result): void {
      if (!exists(item) || isMade(item)) return;
      made.set(keyOf(item), result);
      wants.delete(keyOf(item));
      if (isSegment(item.name)) madeSegments++;
    },

    /** Notes that viewers are waiting for these items, and will stay for at least `forMs`. Returns true if any is new. */
    want(wanted: Want[], forMs: number): boolean {
      forgetLapsed();
      const countBefore = wants.size;
      for (const want of wanted) {
        if (!exists(want) || isMade(want) || failures.has(keyOf(want))) continue;
        const { untilMs = 0, isConfirmed = false } = wants.get(keyOf(want)) ?? {};
        wants.set(keyOf(want), {
          ...want,
          untilMs: Math.max(now() + forMs, untilMs),
          isConfirmed: isConfirmed || want.isConfirmed,
        });
        const held = holdOn(want);
        if (held?.askedFor === want.name) held.lastAsked = Math.max(held.lastAsked ?? 0, want.index);
      }
      return wants.size > countBefore;
    },

    /**
     * A closed connection is not always noticed. So when a later request is for another place, the viewer of this one
     * may have seeked away. The request is then withdrawn until that viewer confirms it. Returns true if it is.
     */
    withdrawIfSeekedAway(item: Item): boolean {
      const all = [...wants.values()];
      const at = all.findIndex((want) => keyOf(want) === keyOf(item));
      const kind = series.get(item.name)?.kind;
      const isElsewhere = ({ name, index }: Item) =>
        series.get(name)?.kind === kind && Math.abs(index - item.index) > SEEK_SEGMENTS;
      const mayHaveLeft = at === -1 || (!all[at]?.isConfirmed && all.slice(at + 1).some(isElsewhere));
      // What is being encoded is left to lapse, so that a viewer who does come back loses nothing.
      if (mayHaveLeft && !isComing(item)) wants.delete(keyOf(item));
      return mayHaveLeft;
    },

    /** How many encoders a lane could use, counting those that it has, up to `most`. 0 if it needs no other. */
    demand(lane: Lane, most: number): number {
      forgetLapsed();
      const waiting = isHelped(lane)
        ? freeRuns().take(most).toArray().length
        : new Set(unserved(lane).map(({ name, index }) => (lane === "segment" ? index : name))).size;
      const isRunning = (held: Hold) =>
        held.lane === lane &&
        held.position < held.to &&
        !isMade({ name: held.askedFor ?? firstItemOf(held).name, index: held.to - 1 });
      return isShared && waiting > 0 ? Math.min(most, waiting + [...holds.values()].filter(isRunning).length) : 0;
    },

    /**
     * Gives an attempt the next part for its lane. Asking again with the same id gives the same part. By default it is
     * held until it is released, or until heartbeats that have begun stop.
     */
    take(holder: Holder, id: string, forMs = Infinity): Part | null {
      forgetLapsed();
      const known = holds.get(holder.token + id);
      const part = known ?? choose(holder);
      if (part && !known)
        holds.set(holder.token + id, {
          ...{ ...part, ...holder },
          ...{ position: part.from, takenAtMs: now(), untilMs: now() + forMs },
        });
      return part && partOf(part);
    },

    /** Renews a hold. One that is not known, as after a restart, is restored as far as nobody else has taken it. */
    renew(holder: Holder, { id, part, position }: Heartbeat): void {
      forgetLapsed();
      let held = holds.get(holder.token + id);
      if (!held) {
        let to = position;
        while (to < part.to && !part.names.some((name) => holdOn({ name, index: to }))) to++;
        const askedFor = holder.lane && !isBacklogLane(holder.lane) ? part.names[0] : undefined;
        held = { ...part, ...holder, to, position, askedFor, takenAtMs: now(), untilMs: 0 };
        holds.set(holder.token + id, held);
      }
      held.position = Math.max(held.position, position);
      held.to = Math.min(held.to, part.to);
      held.untilMs = now() + HOLD_MS;
      if (backlog && !holder.lane) backlog.untilMs = now() + HOLD_MS;
    },

    /** Where a part should now end. */
    endOf({ token }: Holder, id: string): number | undefined {
      const held = holds.get(token + id);
      if (held) shorten(held);
      return held?.to;
    },

    release(token: string): void {
      for (const [id, held] of holds) if (held.token === token) holds.delete(id);
    },

    /** Counts a lost attempt at a part. Returns true if that was its last. */
    lose(part: Part): boolean {
      const key = keyOf(firstItemOf(part));
      const count = (losses.get(key) ?? 0) + 1;
      losses.set(key, count % MAX_ATTEMPTS);
      return count === MAX_ATTEMPTS;
    },

    /** Fails the requests that wait for a part. */
    fail(part: Part, error: Failure): void {
      for (const [key, item] of wants) {
        if (!covers(part, item)) continue;
        failures.set(key, { error, untilMs: now() + FAILURE_MS });
        wants.delete(key);
      }
    },
  };
}
