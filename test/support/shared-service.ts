import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundleService } from "../../cli/build/bundle.ts";
import { scratch } from "./ffmpeg.ts";
import { buildMeasured, launch } from "./service.ts";

/** One service for all the media tests. Set KERF_TEST_LOG to a path to keep its log. */
export default async function setup(project) {
  process.env.KERF_TEST_FOLDER = scratch();
  mkdirSync(process.env.KERF_TEST_FOLDER);
  // Each service and command that a test starts then loads its code faster.
  process.env.NODE_COMPILE_CACHE = join(process.env.KERF_TEST_FOLDER, "compiled");
  process.env.KERF_TEST_BUILD = await bundleService(scratch());
  process.env.KERF_TEST_MEASURED_BUILD = await buildMeasured();
  const service = await launch({ flags: ["--encoders", "2"], env: { KERF_STALL_SECONDS: "600" } });
  project.provide("service", { origin: service.origin, key: service.key });
  return async () => {
    await service.stop();
    if (process.env.KERF_TEST_LOG) writeFileSync(process.env.KERF_TEST_LOG, service.log());
  };
}
