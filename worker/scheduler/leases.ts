/** The lane of the helpers of a job. The pool and the chains store this name, so it cannot change. */
export const CHUNK_LANE = "piece";

/**
 * The pool's queues, in the order in which they are served. An encoder can take a lease in a lane only if it holds none
 * in the lanes that the lane `excludes`. So a probe or a thumbnail never waits for a long encode, and a chunk gets an
 * encoder only when no job wants it. An account's leases in a lane's `peers` count together, towards its limit and its
 * fair share.
 * Viewers' lanes share no lease with jobs or with each other, so a viewer never waits for a long encode. A stream has
 * three: segments, images and subtitles, and the MP4. Derivatives have four: stills, short and long clips, and probes of files at other origins.
 * The start of a preview has a lane too, and its later segments are a viewer's.
 * A job or a track of captions waits for its transcripts, whose parts therefore have a lane of their own.
 * Transfers use no encoder. They queue here so that their buffers fit in the Worker's memory.
 */
const LANES = {
  segment: { excludes: ["segment"], peers: ["segment"] },
  asset: { excludes: ["asset"], peers: ["asset"] },
  mp4: { excludes: ["mp4"], peers: ["mp4"] },
  still: { excludes: ["still"], peers: ["still"] },
  clip: { excludes: ["clip"], peers: ["clip"] },
  long_clip: { excludes: ["long_clip"], peers: ["long_clip"] },
  origin: { excludes: ["origin"], peers: ["origin"] },
  preview: { excludes: ["preview"], peers: ["preview"] },
  probe: { excludes: ["probe"], peers: ["probe"] },
  quick: { excludes: ["quick"], peers: ["quick", "job"] },
  job: { excludes: ["job", CHUNK_LANE], peers: ["quick", "job"] },
  [CHUNK_LANE]: { excludes: ["job", CHUNK_LANE], peers: ["job", CHUNK_LANE] },
  score: { excludes: ["score"], peers: ["score"] },
  captions: { excludes: ["captions"], peers: ["captions"] },
  speech: { excludes: ["speech"], peers: ["speech"] },
  transfer: { excludes: ["transfer"], peers: ["transfer"] },
};
const TRANSFERS_AT_ONCE = 8;

export type Lane = keyof typeof LANES;

export const isLane = (name: string): name is Lane => name in LANES;

/** Whether the helpers in a lane make what a job or a score needs, and not what a viewer waits for. */
export const isBacklogLane = (lane: Lane) => lane === CHUNK_LANE || lane === "score";

/** Whether an account's limit on concurrent jobs applies. A probe is no job, and a job that is spread counts only once. */
export const isLimited = (lane: Lane) => lane !== "probe" && lane !== CHUNK_LANE && lane !== "speech";

/** A place in a lane. `chain` is the name of the chain to wake, and `limit` is how many leases the owner may hold. */
export type Ticket = {
  id: string;
  chain: string;
  ownerId: string;
  lane: Lane;
  limit: number | null;
  needsWarmEncoder?: boolean | undefined;
};

/** A chain renews its lease every few seconds, so a lease that is this old has been abandoned. */
const LEASE_MS = 120_000;
const FIRST_BACKOFF_MS = 500;
const LONGEST_BACKOFF_MS = 15_000;

/**
 * Finds the ticket to serve next: the oldest one of the owner who holds the fewest leases. A tie goes to the owner who
 * was served longest ago. The parameters are the lane, its peers, and whether the free encoder is running.
 */
const NEXT_WAITING = `
  with oldest as (select min(seq) as seq from tickets where lane = ?1 and encoder is null and (?3 or not needs_warm) group by owner_id),
  queue as (
    select waiting.*, (
      select count(*) from tickets held
      where held.owner_id = waiting.owner_id and held.lane in (select value from json_each(?2)) and held.encoder is not null
    ) as held
    from oldest join tickets waiting using (seq))
  select queue.id, queue.file_id, queue.owner_id from queue
  left join turns on turns.owner_id = queue.owner_id and turns.lane = ?1
  where lease_limit is null or held < lease_limit
  order by held, coalesce(turn, 0), seq
  limit 1`;

/** Tracks, in the pool's storage, which ticket holds which encoder and which tickets are waiting. */
export function openLeases(sql: Pick<SqlStorage, "exec">, encoders: number, now = Date.now) {
  sql.exec(`
    create table if not exists tickets (
      seq integer primary key autoincrement,
      id text not null unique,
      file_id text not null,
      owner_id text not null,
      lane text not null,
      lease_limit integer,
      encoder integer,
      expires_at integer
    );
    create index if not exists tickets_lane on tickets (lane, encoder, seq);
    create index if not exists tickets_owner on tickets (owner_id, lane, encoder, seq);
    create table if not exists turns (owner_id text, lane text, turn integer not null, primary key (owner_id, lane));
    create index if not exists tickets_expiry on tickets (expires_at);`);
  // Release 0.1.0 made the table without this column.
  if (sql.exec("select 1 from pragma_table_info('tickets') where name = 'needs_warm'").toArray().length === 0)
    sql.exec("alter table tickets add column needs_warm integer not null default 0");
  /** An encoder that refuses or loses a request gets no work for a while, and for twice as long each time. */
  const backoffs = new Map<number, { untilMs: number; backoffMs: number }>();

  const find = (id: string) =>
    sql.exec<{ encoder: number | null; lane: Lane }>("select encoder, lane from tickets where id = ?", id).toArray()[0];

  /** The encoder that a ticket holds. Null for a transfer, whose number only counts the transfers that are running. */
  function encoderBehind(id: string): number | null {
    const ticket = find(id);
    return !ticket || ticket.lane === "transfer" ? null : ticket.encoder;
  }

  /**
   * The lowest numbers come first, so the pool grows only under load, and the containers above it fall idle and stop.
   */
  function freeEncoders(lane: Lane): number[] {
    const query =
      "select json_group_array(encoder) as list from tickets where lane in (select value from json_each(?)) and encoder is not null";
    const busy = new Set<number>(
      JSON.parse(sql.exec<{ list: string }>(query, JSON.stringify(LANES[lane].excludes)).one().list),
    );
    const isAvailable = (encoder: number) => lane === "transfer" || (backoffs.get(encoder)?.untilMs ?? 0) <= now();
    return [...Array(lane === "transfer" ? TRANSFERS_AT_ONCE : encoders).keys()].filter(
      (encoder) => !busy.has(encoder) && isAvailable(encoder),
    );
  }

  const hasQueue = (lane: Lane) =>
    sql.exec("select 1 from tickets where lane = ? and encoder is null limit 1", lane).toArray().length > 0;

  function renew(id: string): void {
    sql.exec("update tickets set expires_at = ? where id = ? and encoder is not null", now() + LEASE_MS, id);
  }

  return {
    renew,
    encoderBehind,
    encoderOf: (id: string) => find(id)?.encoder ?? null,

    /** Enqueueing the same ticket again keeps its place. */
    enqueue({ id, chain, ownerId, lane, limit, needsWarmEncoder = false }: Ticket): void {
      sql.exec(
        `insert into tickets (id, file_id, owner_id, lane, lease_limit, needs_warm) values (?, ?, ?, ?, ?, ?)
         on conflict (id) do update set lease_limit = excluded.lease_limit, needs_warm = excluded.needs_warm`,
        id,
        chain,
        ownerId,
        lane,
        limit,
        Number(needsWarmEncoder),
      );
      renew(id);
    },

    release(id: string): void {
      backoffs.delete(encoderBehind(id) ?? -1);
      sql.exec("delete from tickets where id = ?", id);
    },

    /** Takes back an encoder that refused or lost its request. The ticket keeps its place in the queue. */
    decline(id: string): void {
      const encoder = encoderBehind(id);
      if (encoder !== null) {
        const backoffMs = Math.min((backoffs.get(encoder)?.backoffMs ?? FIRST_BACKOFF_MS / 2) * 2, LONGEST_BACKOFF_MS);
        backoffs.set(encoder, { untilMs: now() + backoffMs, backoffMs });
      }
      sql.exec("update tickets set encoder = null, expires_at = null where id = ?", id);
    },

    /**
     * Grants every lease that is free, and returns the tickets that got one. Without `warm`, all encoders count as
     * running.
     */
    grant(warm?: Set<number>): Pick<Ticket, "id" | "chain">[] {
      sql.exec("delete from tickets where expires_at < ?", now());
      const granted = [];
      for (const lane of Object.keys(LANES) as Lane[]) {
        const free = hasQueue(lane) ? freeEncoders(lane) : [];
        const isWarm = (encoder: number) => Number(lane === "transfer" || !warm || warm.has(encoder));
        for (const encoder of free.sort((a, b) => isWarm(b) - isWarm(a))) {
          const [next] = sql
            .exec<{ id: string; file_id: string; owner_id: string }>(
              NEXT_WAITING,
              lane,
              JSON.stringify(LANES[lane].peers),
              isWarm(encoder),
            )
            .toArray();
          if (!next) break;
          sql.exec("update tickets set encoder = ?, expires_at = ? where id = ?", encoder, now() + LEASE_MS, next.id);
          sql.exec(
            "insert or replace into turns select ?, ?, coalesce(max(turn), 0) + 1 from turns",
            next.owner_id,
            lane,
          );
          granted.push({ id: next.id, chain: next.file_id });
        }
      }
      return granted;
    },

    /** When `grant` should next be called if nothing else happens. */
    nextChangeMs(): number {
      const { expiry } = sql.exec<{ expiry: number | null }>("select min(expires_at) as expiry from tickets").one();
      const backoffEnds = [...backoffs.values()].map(({ untilMs }) => untilMs).filter((untilMs) => untilMs > now());
      return Math.min(expiry === null ? Infinity : expiry + 1, ...backoffEnds);
    },

    /** How many encoders are running this owner's jobs, or anyone's jobs if `ownerId` is null. */
    busy(ownerId: string | null): number {
      const query = `select count(distinct encoder) as count from tickets where lane in ('quick', 'job', '${CHUNK_LANE}') and (?1 is null or owner_id = ?1)`;
      return sql.exec<{ count: number }>(query, ownerId).one().count;
    },
  };
}
