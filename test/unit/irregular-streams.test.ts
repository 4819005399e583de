import { buffer } from "node:stream/consumers";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { restoringPids } from "../../container/io/restore-pids.ts";
import { seekFor } from "../../container/plan/command/seek.ts";
import { clockOf } from "../../container/probe/audio-clock.ts";
import { withVideo } from "../support/media-info.ts";
import { seeded } from "../support/random.ts";
import { range } from "../support/range.ts";

const holds = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 28 });

test("any range of a transport stream, read in any pieces, has its PIDs restored and nothing else changed", () =>
  holds(
    fc.constantFrom(188, 192, 204),
    fc.nat(9000),
    fc.nat(9000),
    fc.integer({ min: 1, max: 3000 }),
    async (size, from, count, step) => {
      // Each payload starts like the header of a packet that has moved.
      const packetOn = (pid) => Buffer.concat([Buffer.of(0x47, 0x40 | (pid >> 8), pid & 0xff), Buffer.alloc(size - 3)]);
      const streamOn = (pids) => {
        const bytes = Buffer.concat([Buffer.alloc(4), ...range(0, 40).map((at) => packetOn(pids[at % 3]))]);
        bytes.set([0x47, 0x42, 0x00], 4 + 20 * size + 50);
        return bytes;
      };
      const [moved, restored] = [streamOn([0x200, 0x11, 0x201]), streamOn([0x100, 0x11, 0x101])];
      async function* read({ offset, length }) {
        const bytes = moved.subarray(offset, offset + length);
        for (let at = 0; at < bytes.length; at += step) yield bytes.subarray(at, at + step);
      }
      const offset = from % moved.length;
      const length = 1 + (count % (moved.length - offset));
      const found = await buffer(
        restoringPids(read, { offset, length }, [
          [0x200, 0x100],
          [0x201, 0x101],
        ]),
      );
      expect(found.equals(restored.subarray(offset, offset + length))).toBe(true);
    },
  ));

test("after a seek, the last carrier of each type of parameter set is decoded before the wanted frame", () =>
  holds(
    fc.uniqueArray(fc.integer({ min: 1, max: 299 }), { maxLength: 6 }),
    fc.integer({ min: 0, max: 5999 }),
    fc.constantFrom("mkv", "ts"),
    fc.nat(),
    async (keyframes, tenths, format, seed) => {
      const random = seeded(seed);
      const parameterCarriers = keyframes
        .sort((a, b) => a - b)
        .map((keyframe) => ({ seconds: 2 * keyframe, types: random.pick([[7], [8], [7, 8]]) }));
      const video = { parameterCarriers, keyframeGapSeconds: 2, seekMarginSeconds: format === "ts" ? 3 : 0 };
      const wanted = tenths / 10;
      const { seekSeconds, entrySeconds, carriers } = seekFor({ ...withVideo(video), format }, wanted);
      const landed = Math.floor(seekSeconds / 2) * 2;
      const firstDecoded = entrySeconds === undefined ? landed : Math.max(landed, Math.ceil(entrySeconds / 2) * 2);
      expect(firstDecoded).toBeLessThanOrEqual(wanted);
      for (const type of [7, 8]) {
        const last = parameterCarriers.findLast(
          ({ seconds, types }) => seconds <= firstDecoded && types.includes(type),
        );
        if (last && seekSeconds > 0) expect([...carriers, firstDecoded]).toContain(last.seconds);
      }
    },
  ));

const PACKET_SECONDS = 1024 / 48_000;
const packetsAt = (stampOf) => range(0, 1500).map((at) => ({ seconds: stampOf(at), lengthSeconds: PACKET_SECONDS }));

test("the anchors of wobbling audio are at their counted times, and start afresh after a real gap", () =>
  holds(fc.nat(), fc.integer({ min: 10, max: 20 }), async (seed, lateMs) => {
    const random = seeded(seed);
    const gapBefore = (at) => (at >= 700 ? 0.5 : 0);
    const packets = packetsAt((at) => at * PACKET_SECONDS + gapBefore(at) + random.between(0, lateMs / 1000));
    const { anchors } = clockOf(packets);
    expect(anchors.length).toBeGreaterThan(10);
    for (const [stamp, real] of anchors) {
      const at = packets.findIndex(({ seconds }) => Math.abs(seconds - stamp) < 1e-6);
      const first = gapBefore(at) ? 700 : 0;
      expect(real).toBeCloseTo(packets[first].seconds + (at - first) * PACKET_SECONDS, 6);
    }
  }));

test.each([
  ["rounded to milliseconds", (at) => Math.round(at * PACKET_SECONDS * 1000) / 1000],
  ["with every tenth packet lost", (at) => (at + Math.floor(at / 9)) * PACKET_SECONDS],
])("timestamps that are %s do not wobble", (_, stampOf) => expect(clockOf(packetsAt(stampOf))).toBeNull());
