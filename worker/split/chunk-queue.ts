import type { Failure } from "../../container/contract/errors.ts";
import type { ChunkOutcome, CoordinatorReply } from "../../container/contract/protocol/chunks.ts";
import { MAX_ATTEMPTS } from "../scheduler/claim.ts";

/** Keeps a reply small. The coordinator asks for the rest at once. */
const OUTCOMES_PER_REPLY = 50;

/** A chunk's `holder` is a chunk encoder's slot, or this for the coordinator. */
export const COORDINATOR = -1;

type QueuedChunk = { key: string; work: string };
/** `token` belongs to the attempt that holds the chunk, or that finished it. */
type Row = QueuedChunk & {
  holder: number | null;
  token: string | null;
  taken_at: number;
  losses: number;
  ending: string | null;
};

export type ChunkQueue = ReturnType<typeof openChunkQueue>;

/**
 * The chunks of one job, in its chain's SQLite storage. Each is waiting, held by one attempt, or ended. The table keeps
 * the name that it was released with.
 */
export function openChunkQueue(sql: Pick<SqlStorage, "exec">, now = Date.now) {
  sql.exec(`
    create table if not exists pieces (
      seq integer primary key autoincrement,
      key text not null unique,
      work text not null,
      holder integer,
      token text,
      taken_at integer,
      losses integer not null default 0,
      ending text,
      ended_seq integer,
      ended_at integer
    );
    create index if not exists pieces_open on pieces (holder, seq) where ending is null;
    create index if not exists pieces_ended on pieces (ended_seq);`);
  const firstUnfinished = (holder: number | null) =>
    sql
      .exec<Row>("select * from pieces where ending is null and holder is ? order by seq limit 1", holder)
      .toArray()[0];
  const number = (query: string) => sql.exec<{ value: number | null }>(query).one().value ?? 0;
  const endedCount = () => number("select max(ended_seq) as value from pieces");

  /** Only the attempt that holds a chunk can end it. */
  function end(key: string, token: string, outcome: ChunkOutcome): boolean {
    const update =
      "update pieces set ending = ?, ended_seq = ?, ended_at = ? where key = ? and token = ? and ending is null returning key";
    return sql.exec(update, JSON.stringify(outcome), endedCount() + 1, now(), key, token).toArray().length > 0;
  }

  /** Returns a holder's chunk to the queue. A `loss` spends one of the chunk's attempts, and the last loss ends it. */
  function release(holder: number, loss: Failure | null): void {
    const chunk = firstUnfinished(holder);
    if (!chunk) return;
    const losses = chunk.losses + (loss ? 1 : 0);
    if (loss && losses >= MAX_ATTEMPTS) end(chunk.key, chunk.token ?? "", { outcome: "lost", error: loss });
    else sql.exec("update pieces set holder = null, token = null, losses = ? where key = ?", losses, chunk.key);
  }

  return {
    end,
    release,
    heldBy: firstUnfinished,
    endedCount,
    /**
     * Replaces the unfinished chunks. Those that have ended are kept, so that a restarted coordinator can reuse them.
     */
    enqueue(chunks: QueuedChunk[]): void {
      const keys = JSON.stringify(chunks.map(({ key }) => key));
      sql.exec("delete from pieces where ending is null and key not in (select value from json_each(?))", keys);
      for (const { key, work } of chunks) sql.exec("insert or ignore into pieces (key, work) values (?, ?)", key, work);
    },
    /** Gives an attempt the first waiting chunk, or the chunk that it already holds. */
    take(holder: number, token: string): QueuedChunk | undefined {
      if (firstUnfinished(holder)?.token !== token) release(holder, null);
      const chunk = firstUnfinished(holder) ?? firstUnfinished(null);
      if (chunk?.holder === null)
        sql.exec(
          "update pieces set holder = ?, token = ?, taken_at = ? where key = ?",
          holder,
          token,
          now(),
          chunk.key,
        );
      return chunk && { key: chunk.key, work: chunk.work };
    },
    endedSince(cursor: number): Pick<CoordinatorReply, "ended" | "cursor"> {
      const rows = sql
        .exec<{ key: string; ending: string; ended_seq: number }>(
          "select key, ending, ended_seq from pieces where ended_seq > ? order by ended_seq limit ?",
          cursor,
          OUTCOMES_PER_REPLY,
        )
        .toArray();
      return {
        ended: rows.map(({ key, ending }) => ({ key, chunkOutcome: JSON.parse(ending) })),
        cursor: rows.at(-1)?.ended_seq ?? cursor,
      };
    },
    /** The token of the attempt that made a chunk. */
    tokenOf: (key: string) =>
      sql.exec<Row>("select * from pieces where key = ? and ending is not null", key).toArray()[0]?.token ?? null,
    unfinished: () => number("select count(*) as value from pieces where ending is null"),
    waiting: () => number("select count(*) as value from pieces where ending is null and holder is null"),
    heldByOthers: () => number("select count(*) as value from pieces where ending is null and holder >= 0"),
    lastEndedAtMs: () => number("select max(ended_at) as value from pieces"),
    clear: () => void sql.exec("delete from pieces"),
  };
}
