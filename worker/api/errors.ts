import { KerfError } from "../../container/contract/errors.ts";
import { notMigrated } from "../db/migrations.ts";
import { describeError, logError } from "../platform/log.ts";

/** Logs an unexpected error, and replaces it with an error that reveals nothing internal to the caller. */
export function toKerfError(error: unknown, requestId: string | null | undefined): KerfError {
  if (error instanceof KerfError) return error;
  logError("request_failed", error, { request_id: requestId });
  const description = describeError(error);
  if (/no such (table|column)/.test(description)) return notMigrated();
  if (/D1_|\(10\d{3}\)|Network connection lost/.test(description)) {
    return new KerfError("DB_001", "Storage is unavailable at the moment. Try again.", {
      headers: { "retry-after": "1" },
    });
  }
  return new KerfError("PROC_001", "Something went wrong inside Kerf. The server's log has the reason.");
}
