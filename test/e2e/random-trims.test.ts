import * as fc from "fast-check";
import { expect, test } from "vitest";
import { HELD_FRAME_SECONDS } from "../../container/probe/timing.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { expectExact, framesOf } from "../support/exact-cut.ts";
import { kerf } from "../support/kerf.ts";

/** How many random trims are made of each source, besides the fixed one. */
const RUNS = Number(process.env.KERF_CUT_RUNS ?? 4);

/** A time in milliseconds. A quarter of them fall on a whole second, where the keyframes are. */
const instant = fc.oneof(
  { weight: 3, arbitrary: fc.noBias(fc.nat(8000)) },
  { weight: 1, arbitrary: fc.nat(8).map((seconds) => seconds * 1000) },
);
const window = fc.tuple(instant, instant).filter(([start, end]) => end - start >= 150 && start < 7800);

/** The frames that start in the range. A frame that is held across the start is kept too, for the rest of its time. */
function framesBetween(frames, start, end) {
  const inside = frames.filter(({ seconds }) => seconds >= start - 1e-6 && seconds < end - 1e-6);
  const before = frames[frames.indexOf(inside[0]) - 1];
  const isHeld = before && inside[0].seconds - before.seconds > HELD_FRAME_SECONDS && inside[0].seconds > start + 0.001;
  return isHeld ? [{ ...before, seconds: start }, ...inside] : inside;
}

test.each(Object.keys(CUT_SOURCES))(
  "random trims of %s give exactly the frames asked for, with audio in sync",
  async (name) => {
    const { make, smart } = CUT_SOURCES[name];
    const source = await make();
    const [file, frames] = await Promise.all([kerf.upload(source), framesOf(source)]);
    const methods = [];
    const windows = [[1234, 6789], ...(await fc.sample(window, { seed: name.length, numRuns: RUNS }))];
    for (const [index, [start, end]] of windows.map((pair) => pair.map((ms) => ms / 1000)).entries()) {
      const { path, method } = await kerf.run(file, {
        type: "trim",
        start,
        end,
        format: ["mp4", "mkv", "mov"][index % 3],
      });
      await expectExact(path, framesBetween(frames, start, end)).catch((error) => {
        throw Object.assign(error, { message: `[${start}, ${end}) ${method} #${index}: ${error.message}` });
      });
      methods.push(method);
    }
    expect(methods[0]).toBe(smart ? "smart_cut" : "encoded");
  },
);
