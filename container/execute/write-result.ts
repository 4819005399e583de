import { stat } from "node:fs/promises";
import { join } from "node:path";
import { KerfError } from "../contract/errors.ts";
import type { Metrics } from "../contract/metrics.ts";
import type { Warning } from "../contract/warnings.ts";
import { logFault } from "../io/log.ts";
import { serveOutput, type Write } from "../io/output-server.ts";
import { NonSequentialWrite, openStreamUpload } from "../io/stream-upload.ts";
import type { FfmpegPlan } from "../plan/command/ffmpeg-plan.ts";
import { executePlan, type JobContext } from "./context.ts";

/**
 * A finished result that is not verified yet. If `folder` is set, it is already in that folder in storage. Otherwise it
 * is on disk at `path`, where the next result will overwrite it.
 */
export type Result = Pick<FfmpegPlan, "outputs" | "warnings"> & {
  path: string;
  folder?: string;
  sizeBytes: number;
  metrics?: Metrics;
};

/** Uploads what `produce` writes, as the object `name` in a new folder. The first `headBytes` can be rewritten. */
export async function streamResult(
  context: JobContext,
  name: string,
  headBytes: number,
  produce: (write: Write) => Promise<void>,
) {
  const [folder, path] = [context.newOutputFolder(), join(context.folder, `${name}.head`)];
  await using upload = await openStreamUpload({ gateway: context.gateway, folder, name }, path, headBytes);
  await produce(upload.write);
  return { path, folder, sizeBytes: await upload.finish() };
}

async function runInto(context: JobContext, plan: FfmpegPlan, args: string[], write: Write): Promise<void> {
  using server = await serveOutput(write);
  const stages = plan.stages.map((stage) =>
    stage === plan.stages.at(-1) ? stage.map((run) => ({ ...run, args: [...args, ...server.args] })) : stage,
  );
  // When the upload fails, FFmpeg fails too, but only the server's error gives the cause.
  await executePlan(context, { ...plan, stages }).finally(server.ended);
}

/** Runs a plan that writes one file. A file that may be larger than `spoolBytes` goes to storage as it is written. */
export async function writeResult(context: JobContext, plan: FfmpegPlan): Promise<Result> {
  const { outputs, warnings, streamed } = plan;
  const name = outputs[0]?.entry ?? "";
  if (streamed && streamed.expectedBytes > context.settings.spoolBytes) {
    try {
      return {
        outputs,
        warnings,
        ...(await streamResult(context, name, streamed.headBytes, (write) =>
          runInto(context, plan, streamed.args, write),
        )),
      };
    } catch (error) {
      // Write to disk instead. The space reserved for the index may have been too small, or this FFmpeg may lack FTP.
      if (!(error instanceof NonSequentialWrite) && !(error instanceof KerfError && error.code === "PROC_008"))
        throw error;
      logFault("falling_back", { reason: "The result could not be streamed" });
    }
  }
  await executePlan(context, plan);
  const path = join(context.folder, name);
  // A missing file is not an error here, because verification reports it.
  return { outputs, warnings, path, sizeBytes: (await stat(path).catch(() => ({ size: 0 }))).size };
}

export const withWarning = (result: Result, code: Warning["code"], message: string): Result => ({
  ...result,
  warnings: [...result.warnings, { code, message }],
});
