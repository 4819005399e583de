/** A cue or a chapter. */
type Timed = { startSeconds: number; endSeconds: number };

export const shiftTimes = <T extends Timed>(items: T[], bySeconds: number): T[] =>
  items.map((item) => ({
    ...item,
    startSeconds: item.startSeconds + bySeconds,
    endSeconds: item.endSeconds + bySeconds,
  }));

/** The items that are shown between two times, with their times counted from `fromSeconds`. */
export function sliceTimes<T extends Timed>(items: T[], fromSeconds: number, toSeconds: number): T[] {
  const clipped = items.map((item) => ({
    ...item,
    startSeconds: Math.max(item.startSeconds, fromSeconds),
    endSeconds: Math.min(item.endSeconds, toSeconds),
  }));
  return shiftTimes(clipped, -fromSeconds).filter((item) => item.endSeconds - item.startSeconds >= 0.001);
}

export const atSpeed = <T extends Timed>(items: T[], speed = 1): T[] =>
  items.map((item) => ({ ...item, startSeconds: item.startSeconds / speed, endSeconds: item.endSeconds / speed }));
