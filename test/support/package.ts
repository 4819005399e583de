import { checkHls } from "./hls.ts";
import { kerf } from "./kerf.ts";

export const TWO_RENDITIONS = [{ resolution: "96p" }, { resolution: "48p", bitrate: "60k" }];

/** Packages a source in one-second segments, after the operations in `before`, and checks the HLS that results. */
export async function packaged(source, fields, before = []) {
  const { job, warnings } = await kerf.run(source, [...before, { type: "package", segment_duration: 1, ...fields }]);
  return { job, warnings, ...(await checkHls(job.outputs[0].download_url)) };
}
