import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { fileOf, numberedClip, tone } from "../support/clips.ts";
import { generate } from "../support/ffmpeg.ts";
import { frameNumbers, samples } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { range } from "../support/range.ts";

async function previewOf(path, ...operations) {
  const preview = await kerf.post("/previews?wait=300", { file_id: (await kerf.upload(path)).id, operations });
  expect(preview).toMatchObject({ status: "ready", error: null });
  return preview;
}

test("a preview has the frames of its edit, also where they are made on demand, and the job's warnings", async () => {
  const keep = [
    [4, 99],
    [1, 2],
  ];
  const { hls_url, duration_seconds, warnings } = await previewOf(await numberedClip(), { type: "cut", keep });
  expect({ duration_seconds, warnings }).toMatchObject({ duration_seconds: 5, warnings: [{ code: "time_clamped" }] });
  expect(await frameNumbers(hls_url)).toEqual([...range(120, 120), ...range(30, 30)]);
});

test("audio can be previewed", async () => {
  const { hls_url, width } = await previewOf(await generate("wav", tone(10)), { type: "speed", factor: 2 });
  expect({ width, seconds: (await samples(hls_url)).length / 8000 }).toEqual({
    width: 0,
    seconds: expect.closeTo(5, 0.5),
  });
});

test("a source whose timestamps jump is previewed whole", async () => {
  const parts = await Promise.all(
    [0, 90].map((first) => numberedClip({ extension: "ts", frames: 90, first, audio: "" })),
  );
  const joined = await fileOf("ts", Buffer.concat(await Promise.all(parts.map((path) => readFile(path)))));
  expect(await frameNumbers((await previewOf(joined, { type: "trim", start: 1 })).hls_url)).toEqual(range(30, 150));
});
