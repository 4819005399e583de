import { z } from "zod";

export const ERRORS = {
  VIDEO_001: { status: 400, meaning: "Invalid request" },
  VIDEO_002: { status: 404, meaning: "Not found" },
  VIDEO_003: { status: 400, meaning: "Unsupported file type" },
  VIDEO_004: { status: 422, meaning: "Not readable as media" },
  VIDEO_005: { status: 422, meaning: "The file lacks a stream the operation needs" },
  VIDEO_006: {
    status: 422,
    meaning: "The operation cannot apply: time out of range, empty result, unreachable target",
  },
  VIDEO_007: { status: 413, meaning: "Too large" },
  VIDEO_008: { status: 400, meaning: "Bad chunk: number, length or MD5" },
  VIDEO_009: { status: 400, meaning: "Upload incomplete or expired" },
  VIDEO_010: { status: 400, meaning: "URL refused or unreachable" },
  VIDEO_011: { status: 410, meaning: "The upload URL has been used, or has expired" },
  VIDEO_012: { status: 460, meaning: "A tus chunk does not match its checksum" },
  VIDEO_013: { status: 412, meaning: "Unsupported tus version" },
  VIDEO_014: { status: 415, meaning: "Wrong Content-Type for a tus chunk" },
  PROC_001: { status: 500, meaning: "Internal error" },
  PROC_002: { status: 409, meaning: "Conflicts with the current state" },
  PROC_003: { status: 408, meaning: "Timed out" },
  PROC_004: { status: 503, meaning: "Still being encoded" },
  PROC_008: { status: 500, meaning: "Encoding failed" },
  PROC_009: { status: 502, meaning: "The speech service failed" },
  AUTH_001: { status: 401, meaning: "No credentials" },
  AUTH_002: { status: 401, meaning: "Unknown key" },
  AUTH_003: { status: 403, meaning: "Forbidden, or a bad or expired signature" },
  AUTH_004: { status: 401, meaning: "Revoked key" },
  AUTH_005: { status: 401, meaning: "Wrong password or expired login" },
  SYS_003: { status: 429, meaning: "Rate limit or quota reached" },
  DB_001: { status: 503, meaning: "Storage unavailable" },
  DB_002: { status: 507, meaning: "The server's disk is full" },
  PDF_001: { status: 500, meaning: "Report failed" },
} as const;

export type ErrorCode = keyof typeof ERRORS;

export const failureSchema = z
  .object({ error_code: z.enum(Object.keys(ERRORS) as ErrorCode[]), message: z.string().max(2000) })
  .meta({ id: "Failure" });
export type Failure = z.infer<typeof failureSchema>;

export type ErrorDetail = { field: string; message: string };
type ErrorExtras = { details?: ErrorDetail[]; headers?: Record<string, string>; cause?: unknown };

/**
 * An error whose message is written for the API's caller. The message gives the cause and the fix, and no internals.
 */
export class KerfError extends Error {
  readonly code: ErrorCode;
  readonly details: ErrorDetail[] | undefined;
  readonly headers: Record<string, string> | undefined;

  constructor(code: ErrorCode, message: string, extras: ErrorExtras = {}) {
    super(message, { cause: extras.cause });
    this.code = code;
    this.details = extras.details;
    this.headers = extras.headers;
  }

  static from(failure: Failure): KerfError {
    return new KerfError(failure.error_code, failure.message);
  }

  toFailure(): Failure {
    return { error_code: this.code, message: this.message };
  }

  toResponse(): Response {
    const { status } = ERRORS[this.code];
    return Response.json({ ...this.toFailure(), status, details: this.details }, { status, headers: this.headers });
  }
}

export function fieldError(code: ErrorCode, field: string, message: string): KerfError {
  return new KerfError(code, `${field}: ${message}`, { details: [{ field, message }] });
}

/**
 * For use in `.catch()`: returns a KerfError as a value, so that it can be handled later, and rethrows anything else.
 */
export function keepKerfError(error: unknown): KerfError {
  if (error instanceof KerfError) return error;
  throw error;
}

/** Whether this is a Node system error with the given code, such as ENOENT. */
export const isSystemError = (error: unknown, code: string) =>
  error instanceof Error && "code" in error && error.code === code;

export const isDiskFull = (error: unknown) => isSystemError(error, "ENOSPC") || isSystemError(error, "EDQUOT");
