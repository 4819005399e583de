import { readFile, writeFile } from "node:fs/promises";
import * as fc from "fast-check";
import { BufferSource, EncodedPacketSink, FilePathSource, Input, MP4, MPEG_TS } from "mediabunny";
import { createFile, MP4BoxBuffer } from "mp4box";
import { expect, test } from "vitest";
import { sumOf } from "../../container/contract/numbers.ts";
import { evenSegments, longestRunOf, timelineOf } from "../../container/contract/stream/timeline.ts";
import { OVERHEAD_BYTES, writeFragment } from "../../container/package/fragment.ts";
import { writeTransportStream } from "../../container/package/transport-stream.ts";
import { segmentEnds } from "../../container/probe/segments.ts";
import { readGrowingMp4 } from "../../container/stream/packets.ts";
import { ffmpeg, scratch } from "../support/ffmpeg.ts";
import { range } from "../support/range.ts";

const holds = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 17 });
const rate = fc.constantFrom([1, 1], [24, 1], [25, 1], [30_000, 1001], [60, 1]);

test("segments hold every frame, and audio is cut within half a packet of the video, however long it is", () =>
  holds(fc.integer({ min: 1, max: 400_000 }), rate, (frameCount, [frames, seconds]) => {
    const fps = frames / seconds;
    const segmentFrames = evenSegments(frameCount, fps);
    const stream = { segmentFrames, rate: [frames, seconds], seconds: frameCount / fps };
    const [video, audio] = [timelineOf(stream, { kind: "video" }), timelineOf(stream, { kind: "audio" })];
    const count = segmentFrames.length;
    expect(video.startOf(count)).toBe(frameCount);
    for (const { startOf } of [video, audio]) expect(startOf(count + 1)).toBe(startOf(count));
    for (const index of [0, count >> 1, count - 1]) {
      expect([video.secondsOf(index) < 6.01, video.secondsOf(index) >= 2 || count === 1]).toEqual([true, true]);
      const heardAt = Math.max(0, audio.startOf(index) - 1) * audio.sampleSeconds;
      expect(Math.abs(heardAt - video.startOf(index) / fps)).toBeLessThanOrEqual(audio.sampleSeconds * 0.501);
    }
    const heardSeconds = sumOf(segmentFrames.keys(), audio.secondsOf);
    expect(Math.abs(heardSeconds - stream.seconds - audio.sampleSeconds / 2)).toBeLessThan(audio.sampleSeconds * 0.51);
  }));

test.each([
  ["tiny video", [120, 120, 150], 1e5, 42949],
  ["a ladder of 10 Mb/s", [120, 120, 150], 1e7, 429],
  ["a copy, whose bitrate is not known", [120, 120, 150], null, 64],
  ["uneven segments", [120, 90, 150], 1e5, 64],
])("one run of %s makes no more than the disk and FFmpeg's expressions allow", (_, segmentFrames, maxBitrate, count) =>
  expect(longestRunOf({ segmentFrames, rate: [30, 1], renditions: [{ kind: "video", maxBitrate }] })).toBe(count),
);

test("a copy is cut only at keyframes, into segments of at least two seconds", () =>
  holds(fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1, maxLength: 60 }), (gops) => {
    const starts = gops.map((_, index) => sumOf(gops.slice(0, index), (frames) => frames));
    const frameCount = sumOf(gops, (frames) => frames);
    const ends = segmentEnds(starts, frameCount, 30);
    const lengths = ends.map((end, index) => end - (ends[index - 1] ?? 0));
    expect([ends.at(-1), ends.slice(0, -1).filter((end) => !starts.includes(end))]).toEqual([frameCount, []]);
    expect(Math.min(...lengths)).toBeGreaterThanOrEqual(Math.min(60, frameCount));
    expect(Math.max(...lengths)).toBeLessThanOrEqual(Math.max(...gops) + 180);
  }));

const sample = fc.record({
  data: fc.uint8Array({ minLength: 1, maxLength: 40 }).map((bytes) => Buffer.from(bytes)),
  isKeyframe: fc.boolean(),
  shownLaterTicks: fc.integer({ min: -5000, max: 5000 }),
});
const samples = fc.array(sample, { minLength: 1, maxLength: 20 });

test("another parser reads a fragment's times and samples, beyond 32 bits too", () =>
  holds(samples, fc.maxSafeNat(), (all, decodeTicks) => {
    const { bytes, keyframeBytes } = writeFragment({ index: 0, decodeTicks, sampleTicks: 512, samples: all });
    const file = createFile();
    file.appendBuffer(MP4BoxBuffer.fromArrayBuffer(new Uint8Array(bytes).buffer, 0));
    const [{ tfdt, tfhd, truns }] = file.moofs[0].trafs;
    const [{ data_offset, sample_size, sample_composition_time_offset: offsets }] = truns;
    expect([tfdt.baseMediaDecodeTime, tfhd.default_sample_duration]).toEqual([decodeTicks, 512]);
    expect(all.map((_, at) => [sample_size[at], offsets[at] ?? 0])).toEqual(
      all.map(({ data, shownLaterTicks }) => [data.length, shownLaterTicks]),
    );
    expect(bytes.subarray(data_offset)).toEqual(Buffer.concat(all.map(({ data }) => data)));
    expect(bytes.subarray(data_offset, keyframeBytes)).toEqual(all[0].data);
    expect(data_offset).toBeLessThanOrEqual(OVERHEAD_BYTES.segment + OVERHEAD_BYTES.sample * all.length);
  }));

/** Two seconds of H.264 with reordered frames, in several fragments. */
async function fragmentedClip() {
  const path = scratch(".mp4");
  await ffmpeg(
    ...["-f", "lavfi", "-i", "testsrc2=size=64x48:rate=15:duration=2", "-c:v", "libx264", "-g", "10"],
    ...[
      "-x264-params",
      "repeat-headers=1",
      "-movflags",
      "frag_keyframe+delay_moov+default_base_moof+skip_trailer",
      path,
    ],
  );
  return { file: await readFile(path), packets: await packetsOf(MP4, new FilePathSource(path)) };
}

async function packetsOf(format, source) {
  using input = new Input({ formats: [format], source });
  const [track] = await input.getTracks();
  return await Array.fromAsync(new EncodedPacketSink(track).packets());
}

test("a growing MP4 gives the same packets wherever its writer pauses, and none that is cut off", async () => {
  const { file, packets } = await fragmentedClip();
  const factsOf = ({ data, type, timestamp }) => ({ data: Buffer.from(data), type, timestamp });
  expect(packets).toHaveLength(30);
  await holds(
    fc.array(fc.nat(file.length), { maxLength: 4 }),
    fc.option(fc.nat(file.length - 1), { freq: 2 }),
    async (pauses, cutAt) => {
      const end = cutAt ?? file.length;
      const lengths = [...pauses.filter((length) => length < end).sort((a, b) => a - b), end];
      const path = scratch(".mp4");
      const mayGrow = () => writeFile(path, file.subarray(0, lengths.shift())).then(() => lengths.length > 0);
      const read = await Array.fromAsync(readGrowingMp4(path, file.length, mayGrow));
      expect(read.map(factsOf)).toEqual(packets.slice(0, read.length).map(factsOf));
      expect(read.length === packets.length).toBe(cutAt === null);
    },
  );
});

const countersOf = (bytes) =>
  Object.groupBy(
    range(0, bytes.length / 188).map((at) => ({
      pid: bytes.readUInt16BE(at * 188 + 1) & 0x1fff,
      counter: bytes[at * 188 + 3] & 15,
    })),
    ({ pid }) => pid,
  );

test("another parser reads a transport stream's audio, and its counters run on from segment to segment", () => {
  const data = fc.uint8Array({ minLength: 6, maxLength: 700, size: "max" }).map((bytes) => Buffer.from(bytes));
  const segment = fc.array(data, { minLength: 4, maxLength: 30 });
  return holds(fc.array(segment, { minLength: 1, maxLength: 18, size: "max" }), async (segments) => {
    let count = 0;
    const written = segments.map((all, index) => {
      const timed = all.map((data) => {
        const seconds = 10 + (count++ * 1024) / 48_000;
        return { data, isKeyframe: true, shownAt: seconds, decodedAt: seconds };
      });
      return writeTransportStream(index, timed, { sampleRate: 48_000, channels: 2 }).bytes;
    });
    const bytes = Buffer.concat(written);
    for (const packets of Object.values(countersOf(bytes)))
      expect(packets.map(({ counter }) => counter)).toEqual(packets.map((_, at) => at % 16));
    const read = await packetsOf(MPEG_TS, new BufferSource(bytes));
    // Each packet keeps its ADTS header of seven bytes.
    expect(read.map(({ data }) => Buffer.from(data.subarray(7)))).toEqual(segments.flat());
    expect(read.map(({ timestamp }) => Math.round(((timestamp - 10) * 48_000) / 1024) + 0)).toEqual(range(0, count));
  });
});

test("another parser reads a transport stream's frames at their times", async () => {
  const { packets } = await fragmentedClip();
  const timed = packets.map(({ data, type, timestamp }, at) => ({
    ...{ data: Buffer.from(data), isKeyframe: type === "key" },
    ...{ shownAt: 10 + timestamp, decodedAt: 9 + at / 15 },
  }));
  const written = range(0, 3).map((index) =>
    writeTransportStream(index, timed.slice(index * 10, index * 10 + 10), null),
  );
  const read = await packetsOf(MPEG_TS, new BufferSource(Buffer.concat(written.map(({ bytes }) => bytes))));
  expect(read.map(({ type, timestamp }) => ({ type, timestamp }))).toEqual(
    timed.map(({ isKeyframe, shownAt }) => ({
      type: isKeyframe ? "key" : "delta",
      timestamp: expect.closeTo(shownAt, 4),
    })),
  );
});
