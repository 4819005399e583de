import { stat } from "node:fs/promises";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { BT709, FAST_H264 } from "../support/clips.ts";
import { FFMPEG_PATH, FFPROBE_PATH, generate, LACKS_VMAF } from "../support/ffmpeg.ts";
import { decodeAll, frameTimes, inspect } from "../support/inspect.ts";
import { launched, kerf as shared } from "../support/kerf.ts";
import { SAMPLE_NAMES, SAMPLES_FOLDER } from "../support/real-footage.ts";
import { meanOf, meansOfScenes, vmafOfFrames } from "../support/vmaf.ts";

// AV1 takes only whole CRFs, so its VMAF targets are harder to meet than those of H.264 and H.265.

/** A source of this quality is much larger than any result, so Kerf never keeps the source instead. */
const NEARLY_LOSSLESS = `${FAST_H264} ${BT709} -crf 6`;
const TIMEOUT = { timeout: 600_000 };

async function compress(source, fields, kerf = shared) {
  const result = await kerf.run(source, { type: "compress", codec: "av1", ...fields });
  return { ...result, metrics: await kerf.get(`/jobs/${result.job.id}/metrics`) };
}

/** Scores every frame of the delivered file with FFmpeg, and checks that against the target and Kerf's own report. */
async function expectOnTarget({ path, warnings, metrics }, source, target) {
  const [scores, sourceTimes] = [await vmafOfFrames(path, source), await frameTimes(source)];
  const { times, errors } = await decodeAll(path);
  expect([(await inspect(path)).video.codec_name, errors, warnings]).toEqual(["av1", "", []]);
  expect(times).toEqual(sourceTimes.map((seconds) => expect.closeTo(seconds, 2)));
  expect(meanOf(scores)).toBeGreaterThanOrEqual(target - 0.3);
  expect(meanOf(scores)).toBeLessThanOrEqual(target + 1);
  const sceneLengths = metrics.scenes.map(({ frames }) => frames);
  expect(Math.min(...meansOfScenes(scores, sceneLengths))).toBeGreaterThanOrEqual(target - 2);
  expect(Math.abs(metrics.vmaf - meanOf(scores))).toBeLessThan(0.3);
}

beforeEach(({ skip }) => skip(LACKS_VMAF));

test.each([85, 90])("a video of three scenes meets a VMAF target of %d in AV1", TIMEOUT, async (target) => {
  const inputs = ["testsrc2", "mandelbrot", "testsrc"].map((name) => `-f lavfi -t 2 -i ${name}=size=256x144:rate=24`);
  const source = await generate("mp4", ...inputs, "-filter_complex concat=n=3,fps=24", NEARLY_LOSSLESS);
  const result = await compress(source, { target_vmaf: target });
  await expectOnTarget(result, source, target);
  expect(result.metrics.scenes.map((scene) => scene.start_seconds)).toEqual([0, 2, 4]);
});

/**
 * Finds two neighbouring CRFs whose scores are so far apart that neither meets a target between them. Halves score a
 * little lower than the whole scene, so the target leaves room below the middle of the two scores.
 */
async function findTargetBetweenCrfs(file, kerf) {
  let worse = await compress(file, { crf: 63, selective: true }, kerf);
  for (let crf = 62; crf >= 58; crf--) {
    const better = await compress(file, { crf, selective: true }, kerf);
    const target = Math.round(((worse.metrics.vmaf + better.metrics.vmaf) / 2 - 0.7) * 10) / 10;
    const isBetween = worse.metrics.vmaf < target - 0.3 && better.metrics.vmaf > target + 1;
    // The API accepts no target below 80.
    if (isBetween && target >= 80) return { target, crf, better };
    worse = better;
  }
  throw new Error("No two neighbouring CRFs score far enough apart on this clip.");
}

test("a scene whose target falls between two whole CRFs is encoded in halves, one at each CRF", TIMEOUT, async () => {
  // Kerf keeps the halves only if they are smaller. This clip has two GOPs either way, so halving adds no keyframe.
  const source = await generate("mp4", "-f lavfi -t 12 -i testsrc2=size=320x180:rate=24", NEARLY_LOSSLESS);
  // The clip suits the packaged build's SVT-AV1. A newer one has no such gap between two CRFs on it.
  const kerf = await launched({ env: { FFMPEG_PATH, FFPROBE_PATH } });
  const file = await kerf.upload(source);
  const { target, crf, better } = await findTargetBetweenCrfs(file, kerf);
  expect(better.metrics.scenes).toMatchObject([{ frames: 288, crf }]);

  const result = await compress(file, { target_vmaf: target }, kerf);
  expect(result.metrics.scenes.map(({ frames }) => frames)).toEqual([144, 144]);
  expect(result.metrics.scenes.map((half) => half.crf).sort()).toEqual([crf, crf + 1]);
  await expectOnTarget(result, source, target);
  expect((await stat(result.path)).size).toBeLessThan((await stat(better.path)).size);
});

// AV1 is slow to encode, so these use the first few samples, at 360p and for at most eight seconds each.
const REAL_CASES = SAMPLE_NAMES.slice(0, 4).map((name, index) => [name, index % 2 === 0 ? 90 : 95]);

test.for(REAL_CASES)("%s meets a VMAF target of %d in AV1", TIMEOUT, async ([name, target], { skip }) => {
  const path = join(SAMPLES_FOLDER, name);
  skip(!(await inspect(path)).video, "The sample has no video");
  const videoOnly = "-map 0:v:0 -map_metadata -1 -t 8 -vf fps=24,scale=-2:360,setsar=1";
  const source = await generate("mp4", "-i", [path], videoOnly, NEARLY_LOSSLESS);
  await expectOnTarget(await compress(source, { target_vmaf: target }), source, target);
});
