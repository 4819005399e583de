import { vi } from "vitest";

/** The deadline only ends a test that would hang. It is long, so that a busy machine fails nothing. */
export const eventually = (check) => vi.waitFor(check, { timeout: 90_000, interval: 50 });
