import type { AudioInfo } from "../contract/media.ts";
import { clamp, rounded } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { runProcess } from "../ffmpeg/process.ts";
import { EDIT_OVERLAP_SECONDS, spread } from "./entry-points.ts";
import { ffprobeArguments, type MediaLocation, secondsPerTick } from "./ffprobe.ts";
import type { Track } from "./scan.ts";

// Some recorders stamp each packet of unbroken audio with the time at which it arrived. Following those timestamps
// would cut the audio up. Its real times come from counting samples, which only a decode from the start can do.

/** A timestamp that is further than this from the end of the packet before is wrong by more than rounding. */
const NOTICED_SECONDS = 0.0025;
/** Timestamps wobble if at least this many packets, and this share of all, are stamped too early, and too late. */
const WOBBLING = { packets: 3, share: 0.005 };
/** Audio is moved to its timestamp once it is further from it than this. */
export const GAP_SECONDS = 0.02;
const MAX_TOLERANCE_SECONDS = 0.25;
/** The wobble is measured over this many packets at a time, so that a slow drift is not counted. */
const WINDOW_PACKETS = 500;
const ANCHOR_GAP_SECONDS = 2;
/** A decoder that finds a timestamp this near to an anchor's has found the anchor. */
export const ANCHOR_REACH_SECONDS = 0.0015;

/** A decoded packet: its timestamp, and its length. */
type Stamped = { seconds: number; lengthSeconds: number };

function wobbles(errors: number[]): boolean {
  const least = Math.max(WOBBLING.packets, errors.length * WOBBLING.share);
  return [1, -1].every((sign) => errors.filter((error) => sign * error > NOTICED_SECONDS).length >= least);
}

/** How far each timestamp is from the end of the packet before. */
const errorsOf = (packets: Stamped[]) =>
  packets.slice(1).map(({ seconds }, at) => seconds - (packets[at]?.seconds ?? 0) - (packets[at]?.lengthSeconds ?? 0));

/** The most that the timestamps fall back. A real gap only ever moves them ahead. */
function wobbleOf(errors: number[]): number {
  let [largest, fallen] = [0, 0];
  for (const [at, error] of errors.entries()) {
    fallen = Math.max(0, (at % WINDOW_PACKETS === 0 ? 0 : fallen) - error);
    largest = Math.max(largest, fallen);
  }
  return largest;
}

/** Returns null if the timestamps can be followed as they are. `splices` are where an edit list joins the audio. */
export function clockOf(packets: Stamped[], splices: number[] = []): NonNullable<AudioInfo["clock"]> | null {
  const errors = errorsOf(packets);
  const isWobbling = wobbles(errors);
  if (!isWobbling && splices.length === 0) return null;
  const toleranceSeconds = rounded(
    clamp(isWobbling ? wobbleOf(errors) * 1.25 : 0, GAP_SECONDS, MAX_TOLERANCE_SECONDS),
    4,
  );
  let expected = Infinity;
  const anchors = packets.flatMap(({ seconds, lengthSeconds }, at): [number, number][] => {
    const real = Math.abs(seconds - expected) < toleranceSeconds ? expected : seconds;
    expected = real + lengthSeconds;
    const isDistinct = [packets[at - 1], packets[at + 1]].every(
      (other) => other && Math.abs(other.seconds - seconds) > 3 * ANCHOR_REACH_SECONDS,
    );
    const isOverlapped = splices.some((splice) => Math.abs(seconds - splice) < EDIT_OVERLAP_SECONDS);
    return isDistinct && !isOverlapped ? [[rounded(seconds, 6), rounded(real, 7)]] : [];
  });
  return { toleranceSeconds, anchors: spread(anchors, ([seconds]) => seconds, ANCHOR_GAP_SECONDS) };
}

/** Judges by the packets alone. Where they differ in length, their stated durations must disagree too. */
function mayWobble({ times, largestJumpSeconds }: Track, hasEqualPackets: boolean): boolean {
  const steps = times.slice(1).map((time, at) => time - (times[at] ?? 0));
  const changes = steps.slice(1).map((step, at) => step - (steps[at] ?? 0));
  return wobbles(changes) && (hasEqualPackets || largestJumpSeconds > NOTICED_SECONDS);
}

type Options = { originSeconds: number; hasEqualPackets: boolean };

export async function readClock({ tools, signal }: Workspace, file: MediaLocation, track: Track, options: Options) {
  const { stream, splices } = track;
  if (splices.length === 0 && !mayWobble(track, options.hasEqualPackets)) return null;
  const packets: Stamped[] = [];
  const args = ["-select_streams", `${stream.index}`, "-show_entries", "frame=pts,nb_samples", "-of", "compact"];
  await runProcess(tools.ffprobe, ffprobeArguments(file, args), {
    signal,
    onLine(line) {
      const [, pts, samples] = /^frame\|pts=(-?\d+)\|nb_samples=(\d+)/.exec(line)?.map(Number) ?? [];
      if (pts === undefined || !samples) return;
      const seconds = pts * secondsPerTick(stream) - options.originSeconds;
      packets.push({ seconds, lengthSeconds: samples / stream.sample_rate });
    },
  });
  return clockOf(
    packets,
    splices.map((seconds) => seconds - options.originSeconds),
  );
}
