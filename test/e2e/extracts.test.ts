import { readFile, stat } from "node:fs/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { FAST_H264, fileOf, numberedClip, QUADRANTS, quadrantClip, quadrants, testClip } from "../support/clips.ts";
import { CUT_SOURCES } from "../support/cut-sources.ts";
import { generate } from "../support/ffmpeg.ts";
import { corners, distance, frameAt, frameNumbers, frameTimes, inspect } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";

let numbered;
beforeAll(async () => {
  numbered = await kerf.upload(await numberedClip({ frames: 300, options: `${FAST_H264} -g 30` }));
});

const numbersIn = async (paths) => (await Promise.all(paths.map((path) => frameNumbers(path)))).flat();

/** The frames of an animated WebP, each as a file that FFmpeg can read, with its duration. */
async function webpFrames(path) {
  const bytes = await readFile(path);
  const frames = [];
  for (let at = 12; at < bytes.length; at += 8 + Math.ceil(bytes.readUInt32LE(at + 4) / 2) * 2) {
    if (bytes.toString("latin1", at, at + 4) === "ANMF")
      frames.push({
        milliseconds: bytes.readUIntLE(at + 20, 3),
        data: bytes.subarray(at + 24, at + 8 + bytes.readUInt32LE(at + 4)),
      });
  }
  return {
    frames,
    width: bytes.readUIntLE(24, 3) + 1,
    height: bytes.readUIntLE(27, 3) + 1,
    seconds: frames.reduce((sum, frame) => sum + frame.milliseconds, 0) / 1000,
  };
}

describe("thumbnail", () => {
  test.each([
    ["jpg", "mjpeg", "image/jpeg"],
    ["jpeg", "mjpeg", "image/jpeg"],
    ["PNG", "png", "image/png"],
    ["webp", "webp", "image/webp"],
    ["gif", "gif", "image/gif"],
    ["avif", "av1", "image/avif"],
    ["svg", "mjpeg", "image/svg+xml"],
  ])("%s has the right size and colours", async (format, codec, mimeType) => {
    const { paths, job } = await kerf.run(await kerf.upload(await quadrantClip(), "clip.mp4"), {
      type: "thumbnail",
      count: 2,
      resolution: "90p",
      format,
    });
    const ending = format.toLowerCase();
    expect(job.outputs).toMatchObject(
      [1, 2].map((n) => ({ type: "image", filename: `clip_thumbnail_0${n}.${ending}`, mime_type: mimeType })),
    );
    const embedded =
      format === "svg" && /^<svg .*width="160".*base64,([^"]+)"/.exec(await readFile(paths[1], "utf8"))[1];
    const path = embedded ? await fileOf("jpg", Buffer.from(embedded, "base64")) : paths[1];
    expect(await inspect(path)).toMatchObject({ size: "160x90", video: { codec_name: codec } });
    expect(distance(corners(await frameAt(path)), QUADRANTS)).toBeLessThan(8);
  });

  test.each([
    [{ timestamp: 0 }, [0]],
    [{ timestamp: "00:00:07.5" }, [225]],
    [{ timestamp: 1.99 }, [59]],
    [{ count: 5 }, [30, 90, 150, 210, 270]],
    [{ interval: 3 }, [0, 90, 180, 270]],
    [{ interval: 0.9 }, Array.from({ length: 12 }, (_, index) => index * 27)],
  ])("%j returns the frames that are shown at those times", async (fields, numbers) => {
    expect(await numbersIn((await kerf.run(numbered, { type: "thumbnail", format: "png", ...fields })).paths)).toEqual(
      numbers,
    );
  });

  test.each(["open GOPs", "HEVC", "a transport stream", "AVI with B-frames"])(
    "is exact around the keyframes of %s",
    async (name) => {
      const frames = [28, 29, 30, 31, 119, 239];
      const operations = frames.map((frame) => ({ type: "thumbnail", timestamp: frame / 30, format: "png" }));
      expect(await numbersIn((await kerf.run(await CUT_SOURCES[name].make(), operations)).paths)).toEqual(frames);
    },
  );

  test("with no time, skips black frames, and still returns a frame when the whole video is black", async () => {
    const lateStart = await generate(
      "mp4",
      quadrants(320, 180, 4),
      "-vf drawbox=color=black:t=fill:enable='lt(t,3)'",
      FAST_H264,
    );
    expect(
      distance(corners(await frameAt((await kerf.run(lateStart, { type: "thumbnail" })).path)), QUADRANTS),
    ).toBeLessThan(8);
    const dark = await generate("mp4", "-f lavfi -i color=black:64x64:duration=1", FAST_H264);
    expect((await inspect((await kerf.run(dark, { type: "thumbnail" })).path)).size).toBe("64x64");
  });

  test("never replaces its source, and can be taken of an image", async () => {
    const { job } = await kerf.run(numbered, { type: "thumbnail" }, { mode: "replace" });
    expect((await kerf.get(`/files/${numbered.id}`)).version).toBe(1);
    const smaller = await kerf.run(
      { id: job.outputs[0].file_id },
      { type: "thumbnail", resolution: "96x96", format: "webp" },
    );
    expect((await inspect(smaller.path)).size).toBe("96x48");
  });

  test("refuses an interval that would give too many", async () => {
    const operations = [{ type: "thumbnail", interval: 0.01 }];
    expect((await kerf.refusal("POST", "/jobs", { file_id: numbered.id, operations })).message).toMatch(
      /1000 thumbnails .* 0.05 s or more/,
    );
  });
});

test("extracts and trims of a long file read only what they need", async () => {
  const clip = await testClip({ seconds: 2, size: "640x360", options: "-crf 12 -g 30" });
  const long = await generate("mp4", "-stream_loop 149 -i", [clip], "-c copy");
  const [file, { size }] = await Promise.all([kerf.upload(long), stat(long)]);
  for (const [operation, share] of [
    [{ type: "thumbnail", timestamp: 250 }, 0.05],
    [{ type: "trim", start: 200.5, duration: 2 }, 0.12],
    [{ type: "preview" }, 0.15],
  ]) {
    const { job } = await kerf.run(file, operation);
    expect(job.bytes_read / size, `${operation.type} ${job.bytes_read}`).toBeLessThan(share);
    expect(job.bytes_read).toBeGreaterThan(0);
  }
});

describe("gif", () => {
  test("takes its frames at its rate from its start", async () => {
    const { path, job } = await kerf.run(numbered, { type: "gif", start: 2, duration: 1.5, fps: 10, width: 96 });
    expect([job.outputs[0].type, (await inspect(path)).size]).toEqual(["image", "96x48"]);
    expect(await frameNumbers(path)).toEqual(Array.from({ length: 15 }, (_, index) => 60 + index * 3));
    expect((await frameTimes(path)).at(-1)).toBeCloseTo(1.4, 2);
  });

  test.each([1, 7.5, 15, 50])("keeps its length at %d fps", async (fps) => {
    const { path } = await kerf.run(numbered, { type: "gif", start: 8, fps });
    expect([(await frameTimes(path)).length, (await inspect(path)).seconds]).toEqual([fps * 2, expect.closeTo(2, 1)]);
  });

  test("has a palette of its own", async () => {
    const { path } = await kerf.run(await quadrantClip(), { type: "gif" });
    expect(distance(corners(await frameAt(path)), QUADRANTS)).toBeLessThan(5);
  });
});

describe("preview", () => {
  test("is an animated WebP of five clips from a short video, and of one for each `every` of a longer", async () => {
    const usual = await webpFrames((await kerf.run(numbered, { type: "preview" })).path);
    expect([usual.width, usual.height, usual.frames.length, usual.seconds]).toEqual([720, 360, 50, 5]);
    const close = await webpFrames(
      (await kerf.run(numbered, { type: "preview", every: 1.25, clip_seconds: 0.5, fps: 4, height: 48 })).path,
    );
    expect([close.height, close.frames.length, close.seconds]).toEqual([48, 16, 4]);
  });

  test("works on a video shorter than one clip", async () => {
    const { path } = await kerf.run(await numberedClip({ frames: 9 }), { type: "preview", height: 96 });
    expect((await webpFrames(path)).seconds).toBeCloseTo(0.3, 2);
  });
});

test("a storyboard's cues point, by relative URL, at the tiles for their times", async () => {
  const { path, job } = await kerf.run(numbered, { type: "storyboard", interval: 1.5, width: 96, columns: 2, rows: 2 });
  const cues = [...(await readFile(path, "utf8")).matchAll(/00:00:(\S+) --> 00:00:(\S+)\n(.+)#xywh=(.+)/g)];
  expect(cues.map(([, start, end]) => [Number(start), Number(end)])).toEqual(
    [0, 1.5, 3, 4.5, 6, 7.5, 9].map((start) => [start, Math.min(start + 1.5, 10)]),
  );
  for (const [, start, , name, box] of cues) {
    const [x, y, width, height] = box.split(",");
    const sheet = await kerf.download(new URL(name, job.outputs[0].download_url), name);
    expect(await frameNumbers(sheet, `crop=${width}:${height}:${x}:${y}`)).toEqual([start * 30]);
  }
  expect(job.outputs).toMatchObject([{ type: "storyboard", mime_type: "text/vtt" }]);
  expect((await fetch(job.outputs[0].download_url.replace(/\/(\d{10})\//, "/9$1/"))).status).toBe(403);
});
