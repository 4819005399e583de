import type { Failure } from "../../container/contract/errors.ts";
import type { LeadAnswer, PieceEnd } from "../../container/contract/pieces.ts";

export const MAX_ATTEMPTS = 3;
/** Keeps an answer small. The lead asks again at once for the rest. */
const ENDINGS_AN_ANSWER = 50;

/** The holder of a piece that is not a helper's. */
export const LEAD = -1;

type Asked = { key: string; work: string };
/** `token` is of the attempt that holds it or that made it. */
type Row = Asked & {
  holder: number | null;
  token: string | null;
  taken_at: number;
  losses: number;
  ending: string | null;
};

export type Board = ReturnType<typeof openBoard>;

/** A job's pieces, each waiting, held by one attempt, or ended. It does no I/O but on its chain's own storage. */
export function openBoard(sql: Pick<SqlStorage, "exec">, now = Date.now) {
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
  const open = (holder: number | null) =>
    sql
      .exec<Row>("select * from pieces where ending is null and holder is ? order by seq limit 1", holder)
      .toArray()[0];
  const number = (query: string) => sql.exec<{ value: number | null }>(query).one().value ?? 0;
  const endings = () => number("select max(ended_seq) as value from pieces");

  /** Only the attempt that holds a piece can end it. */
  function end(key: string, token: string, ending: PieceEnd): boolean {
    const update =
      "update pieces set ending = ?, ended_seq = ?, ended_at = ? where key = ? and token = ? and ending is null returning key";
    return sql.exec(update, JSON.stringify(ending), endings() + 1, now(), key, token).toArray().length > 0;
  }

  /** Puts back what a holder had. A `loss` counts against the piece, and at the last ends it. */
  function release(holder: number, loss: Failure | null): void {
    const piece = open(holder);
    if (!piece) return;
    const losses = piece.losses + (loss ? 1 : 0);
    if (loss && losses >= MAX_ATTEMPTS) end(piece.key, piece.token ?? "", { outcome: "lost", error: loss });
    else sql.exec("update pieces set holder = null, token = null, losses = ? where key = ?", losses, piece.key);
  }

  return {
    end,
    release,
    heldBy: open,
    endings,
    /** Pieces that have ended are kept, for a lead that starts again. The others are replaced. */
    ask(pieces: Asked[]): void {
      const keys = JSON.stringify(pieces.map(({ key }) => key));
      sql.exec("delete from pieces where ending is null and key not in (select value from json_each(?))", keys);
      for (const { key, work } of pieces) sql.exec("insert or ignore into pieces (key, work) values (?, ?)", key, work);
    },
    /** The first piece that is waiting, or the one that this attempt holds already. */
    take(holder: number, token: string): Asked | undefined {
      if (open(holder)?.token !== token) release(holder, null);
      const piece = open(holder) ?? open(null);
      if (piece?.holder === null)
        sql.exec(
          "update pieces set holder = ?, token = ?, taken_at = ? where key = ?",
          holder,
          token,
          now(),
          piece.key,
        );
      return piece && { key: piece.key, work: piece.work };
    },
    endedSince(heard: number): Pick<LeadAnswer, "ended" | "heard"> {
      const rows = sql
        .exec<{ key: string; ending: string; ended_seq: number }>(
          "select key, ending, ended_seq from pieces where ended_seq > ? order by ended_seq limit ?",
          heard,
          ENDINGS_AN_ANSWER,
        )
        .toArray();
      return {
        ended: rows.map(({ key, ending }) => ({ key, end: JSON.parse(ending) })),
        heard: rows.at(-1)?.ended_seq ?? heard,
      };
    },
    /** The token of the attempt that made a piece. */
    makerOf: (key: string) =>
      sql.exec<Row>("select * from pieces where key = ? and ending is not null", key).toArray()[0]?.token ?? null,
    unfinished: () => number("select count(*) as value from pieces where ending is null"),
    waiting: () => number("select count(*) as value from pieces where ending is null and holder is null"),
    helping: () => number("select count(*) as value from pieces where ending is null and holder >= 0"),
    lastEndedAtMs: () => number("select max(ended_at) as value from pieces"),
    clear: () => void sql.exec("delete from pieces"),
  };
}
