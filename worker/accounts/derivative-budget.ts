import type { MediaLimits } from "../schemas/tiers.ts";

// Anyone who can see a video can ask for derivatives of it. These budgets bound what that can cost. Each video and each
// origin has one, and so has the account as a whole.

const ACCOUNT_FACTOR = 4;
const MINUTE_MS = 60_000;
const DAY_MS = 24 * 60 * MINUTE_MS;
const ACCOUNT = "this account";

export type Refusal = { message: string; untilMs: number };
export type DerivativeCost = { encoderSeconds: number; sizeBytes: number };

/** Keeps the budgets in an account's Meter. A `subject` names a video or an origin, in words that fit a message. */
export function openDerivativeBudget(sql: Pick<SqlStorage, "exec">, now = Date.now) {
  sql.exec(`
    create table if not exists derivative_starts (subject text not null, at integer not null);
    create table if not exists derivative_costs (
      subject text not null, day integer not null, seconds real not null, bytes integer not null,
      primary key (day, subject)
    );`);
  const today = () => Math.floor(now() / DAY_MS);
  const budgetsOf = (subject: string) => [
    { name: subject, factor: 1 },
    { name: ACCOUNT, factor: ACCOUNT_FACTOR },
  ];
  const refusal = (name: string, limit: string, untilMs: number): Refusal => ({
    message: `No new image or clip can be made yet: ${name} has reached its limit of ${limit}. Those that exist are still served.`,
    untilMs,
  });

  /** Why no work may start today, or null. */
  function dailyRefusal(subject: string, limits: MediaLimits): Refusal | null {
    const query =
      "select total(seconds) as seconds, total(bytes) as bytes from derivative_costs where day = ? and subject = ?";
    for (const { name, factor } of budgetsOf(subject)) {
      const { seconds, bytes } = sql.exec<{ seconds: number; bytes: number }>(query, today(), name).one();
      const [maxSeconds, maxBytes] = [limits.encoder_seconds_per_day * factor, limits.bytes_per_day * factor];
      const tomorrowMs = (today() + 1) * DAY_MS;
      if (seconds >= maxSeconds) return refusal(name, `${maxSeconds} encoder seconds a day`, tomorrowMs);
      if (bytes >= maxBytes) return refusal(name, `${maxBytes} stored bytes a day`, tomorrowMs);
    }
    return null;
  }

  function minuteRefusal(subject: string, limits: MediaLimits): Refusal | null {
    sql.exec("delete from derivative_starts where at <= ?", now() - MINUTE_MS);
    const query = "select count(*) as used, min(at) as oldest from derivative_starts where subject = ?";
    for (const { name, factor } of budgetsOf(subject)) {
      const { used, oldest } = sql.exec<{ used: number; oldest: number }>(query, name).one();
      const limit = limits.results_per_minute * factor;
      if (used >= limit) return refusal(name, `${limit} a minute`, oldest + MINUTE_MS);
    }
    return null;
  }

  return {
    dailyRefusal,

    /** Counts one new derivative, or says why it may not be made. A refusal is not counted. */
    admit(subject: string, limits: MediaLimits): Refusal | null {
      const refused = dailyRefusal(subject, limits) ?? minuteRefusal(subject, limits);
      if (!refused) sql.exec("insert into derivative_starts values (?1, ?3), (?2, ?3)", subject, ACCOUNT, now());
      return refused;
    },

    spend(subject: string, { encoderSeconds, sizeBytes }: DerivativeCost): void {
      sql.exec("delete from derivative_costs where day < ?", today());
      const add = "on conflict do update set seconds = seconds + excluded.seconds, bytes = bytes + excluded.bytes";
      for (const { name } of budgetsOf(subject))
        sql.exec(`insert into derivative_costs values (?, ?, ?, ?) ${add}`, name, today(), encoderSeconds, sizeBytes);
    },

    erase(): void {
      sql.exec("delete from derivative_starts; delete from derivative_costs;");
    },
  };
}
