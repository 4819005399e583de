/** A container stops once it has been idle for this long. */
export const IDLE_SECONDS = 60;

/**
 * A single refusal is common when the platform is short of capacity. This many in a row, or for this long, is an
 * outage.
 */
const SERIOUS = { refusals: 3, afterMs: 30_000 };
/** Kerf starts no container just to test it, so an outage is forgotten after this long without a new refusal. */
const REMEMBERED_MS = 5 * 60_000;

/** Encoders keep refusing requests. `isTotal` is true when no other encoder is running either. */
export type Outage = { cause: string; isTotal: boolean };

export const describeOutage = ({ cause, isTotal }: Outage) =>
  `${isTotal ? "No encoder" : "No further encoder"} can be started, so jobs wait and Kerf keeps trying. The cause: ${cause}`;

/** Tracks, in the pool's storage, which encoders are running and whether others start when asked. */
export function openAvailability(sql: Pick<SqlStorage, "exec">, now = Date.now) {
  sql.exec(`
    create table if not exists warm (encoder integer primary key, until_ms integer not null);
    create table if not exists refusals (
      id integer primary key,
      count integer not null,
      first_ms integer not null,
      last_ms integer not null,
      cause text not null
    );`);
  const warmUntil = () => now() + IDLE_SECONDS * 1000;

  const warm = () =>
    new Set(
      sql
        .exec<{ encoder: number }>("select encoder from warm where until_ms > ?", now())
        .toArray()
        .map(({ encoder }) => encoder),
    );

  return {
    /** The encoders that are running, and so can take a request without a cold start. */
    warm,

    accepted(encoder: number): void {
      sql.exec("insert or replace into warm values (?, ?)", encoder, warmUntil());
      sql.exec("delete from refusals");
    },

    /** Extends the time for which a running encoder counts as warm. An encoder that is still starting stays cold. */
    worked(encoder: number): void {
      sql.exec("update warm set until_ms = ? where encoder = ? and until_ms > ?", warmUntil(), encoder, now());
    },

    refused(encoder: number, cause: string): void {
      sql.exec("delete from warm where encoder = ?", encoder);
      sql.exec("delete from refusals where last_ms < ?", now() - REMEMBERED_MS);
      const again = "on conflict do update set count = count + 1, last_ms = excluded.last_ms, cause = excluded.cause";
      sql.exec(`insert into refusals values (0, 1, ?, ?, ?) ${again}`, now(), now(), cause);
    },

    outage(): Outage | null {
      const query = "select cause from refusals where last_ms >= ? and (count >= ? or last_ms - first_ms >= ?)";
      const [found] = sql
        .exec<{ cause: string }>(query, now() - REMEMBERED_MS, SERIOUS.refusals, SERIOUS.afterMs)
        .toArray();
      return found ? { cause: found.cause, isTotal: warm().size === 0 } : null;
    },
  };
}
