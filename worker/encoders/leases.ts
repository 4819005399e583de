/**
 * In the order they are served. Each encoder has one slot of each name, so a new file's probe and a thumbnail never
 * wait for a long encode, and no job waits for a score. A piece takes a job's slot only when no job wants it.
 * An owner's leases in all of a lane's `peers` count together, for its limit and for its fair share.
 * Transfers run in the Worker; they are let in here so that their buffers fit in its memory.
 */
const LANES = {
  probe: { slot: ["probe"], peers: ["probe"] },
  quick: { slot: ["quick"], peers: ["quick", "job"] },
  job: { slot: ["job", "piece"], peers: ["quick", "job"] },
  piece: { slot: ["job", "piece"], peers: ["job", "piece"] },
  score: { slot: ["score"], peers: ["score"] },
  transfer: { slot: ["transfer"], peers: ["transfer"] },
};
const TRANSFERS_AT_ONCE = 8;

export type Lane = keyof typeof LANES;
/** `fileId` names the chain to wake. `limit` is how many leases the owner may hold at once. */
export type Ticket = {
  id: string;
  fileId: string;
  ownerId: string;
  lane: Lane;
  limit: number | null;
  needsWarmEncoder?: boolean | undefined;
};

/** A chain renews its lease every few seconds. One that has stopped doing so is not coming back for it. */
const LEASE_MS = 120_000;
const FIRST_REST_MS = 500;
const LONGEST_REST_MS = 15_000;

/**
 * The oldest ticket of the owner who holds the fewest leases, and of those, of the one served longest ago. The
 * parameters are the lane, its peers, and whether the encoder on offer is warm.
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

export type Leases = ReturnType<typeof openLeases>;

/** Who has which encoder, and who is next. It does no I/O but on the pool's own storage. */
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
  /** Encoders that turned an order down, left alone for longer each time. */
  const resting = new Map<number, { untilMs: number; restMs: number }>();

  const find = (id: string) =>
    sql.exec<{ encoder: number | null; lane: Lane }>("select encoder, lane from tickets where id = ?", id).toArray()[0];

  /** A transfer's number is only a slot, and names no encoder. */
  function encoderBehind(id: string): number | null {
    const ticket = find(id);
    return !ticket || ticket.lane === "transfer" ? null : ticket.encoder;
  }

  /** The lowest numbers come first, so the pool grows only under load, and the containers above it fall idle and stop. */
  function freeEncoders(lane: Lane): number[] {
    const query =
      "select json_group_array(encoder) as list from tickets where lane in (select value from json_each(?)) and encoder is not null";
    const busy = new Set<number>(
      JSON.parse(sql.exec<{ list: string }>(query, JSON.stringify(LANES[lane].slot)).one().list),
    );
    const isRested = (encoder: number) => lane === "transfer" || (resting.get(encoder)?.untilMs ?? 0) <= now();
    return [...Array(lane === "transfer" ? TRANSFERS_AT_ONCE : encoders).keys()].filter(
      (encoder) => !busy.has(encoder) && isRested(encoder),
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

    /** Asking again changes nothing. */
    enqueue({ id, fileId, ownerId, lane, limit, needsWarmEncoder = false }: Ticket): void {
      sql.exec(
        `insert into tickets (id, file_id, owner_id, lane, lease_limit, needs_warm) values (?, ?, ?, ?, ?, ?)
         on conflict (id) do update set lease_limit = excluded.lease_limit, needs_warm = excluded.needs_warm`,
        id,
        fileId,
        ownerId,
        lane,
        limit,
        Number(needsWarmEncoder),
      );
      renew(id);
    },

    release(id: string): void {
      resting.delete(encoderBehind(id) ?? -1);
      sql.exec("delete from tickets where id = ?", id);
    },

    /** The ticket's encoder was of no use. The ticket keeps its place in the queue. */
    decline(id: string): void {
      const encoder = encoderBehind(id);
      if (encoder !== null) {
        const restMs = Math.min((resting.get(encoder)?.restMs ?? FIRST_REST_MS / 2) * 2, LONGEST_REST_MS);
        resting.set(encoder, { untilMs: now() + restMs, restMs });
      }
      sql.exec("update tickets set encoder = null, expires_at = null where id = ?", id);
    },

    /** Leases every slot that can be, and gives the tickets that got one. With no `warm`, every encoder is running. */
    grant(warm?: Set<number>): Pick<Ticket, "id" | "fileId">[] {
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
          granted.push({ id: next.id, fileId: next.file_id });
        }
      }
      return granted;
    },

    /** When `grant` should next be called if nothing else happens. */
    nextChangeMs(): number {
      const { expiry } = sql.exec<{ expiry: number | null }>("select min(expires_at) as expiry from tickets").one();
      const rested = [...resting.values()].map(({ untilMs }) => untilMs).filter((untilMs) => untilMs > now());
      return Math.min(expiry === null ? Infinity : expiry + 1, ...rested);
    },

    /** How many encoders are at work on jobs: this owner's, or anyone's. */
    busy(ownerId: string | null): number {
      const query =
        "select count(distinct encoder) as count from tickets where lane in ('quick', 'job', 'piece') and (?1 is null or owner_id = ?1)";
      return sql.exec<{ count: number }>(query, ownerId).one().count;
    },
  };
}
