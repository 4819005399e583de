import { afterAll, beforeAll, expect, test } from "vitest";
import { testClip } from "../support/clips.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { meanOf, vmafOfFrames } from "../support/vmaf.ts";

// A scoring run aborts as it does after a double free: once after the flag "once" is raised, or else while "always" is.
const spy = spyOnFfmpeg(`case "$*" in *libvmaf=*)
  if rm "$0.once" 2>/dev/null || [ -e "$0.always" ]; then echo "double free or corruption" >&2; kill -ABRT $$; fi;;
esac`);
const COMPRESS = { type: "compress", codec: "h264", target_vmaf: 92 };
let kerf;
let source;
beforeAll(async () => {
  [kerf, source] = await Promise.all([launch({ env: spy.env }), testClip({ options: "-crf 12" })]);
});
afterAll(() => kerf.stop());

test("a scoring run that crashes is repeated, and the job meets its target", async () => {
  spy.raise("once");
  const { path, warnings } = await kerf.run(source, COMPRESS);
  expect([kerf.log().includes("double free"), warnings]).toEqual([true, []]);
  expect(meanOf(await vmafOfFrames(path, source))).toSatisfy((vmaf) => vmaf >= 91.7 && vmaf <= 93);
});

test("a run that always crashes fails the job, and the file is not blamed", async () => {
  spy.raise("always");
  const job = await kerf.finished(await kerf.submit(source, COMPRESS));
  expect([job.status, job.error.error_code]).toEqual(["failed", "PROC_008"]);
});
