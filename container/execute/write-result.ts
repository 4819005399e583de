import { stat } from "node:fs/promises";
import { join } from "node:path";
import { KerfError } from "../contract/errors.ts";
import type { Metrics } from "../contract/metrics.ts";
import type { Warning } from "../contract/warnings.ts";
import { hasRoomFor } from "../io/disk.ts";
import { logFault } from "../io/log.ts";
import { serveOutput, type Write } from "../io/output-server.ts";
import { NonSequentialWrite, openStreamUpload } from "../io/stream-upload.ts";
import type { FfmpegPlan } from "../plan/command/ffmpeg-plan.ts";
import { withLocalInput } from "../probe/demuxers.ts";
import { executePlan, type JobContext } from "./context.ts";
import { endEditLists, endEditListsOnDisk } from "./edit-lists.ts";

/**
 * A finished result that is not verified yet. If `folder` is set, it is already in that folder in storage, and it is
 * also at `path` if `hasCopy` is set. Otherwise it is on disk at `path`, where the next result will overwrite it.
 */
export type Result = Pick<FfmpegPlan, "outputs" | "warnings"> & {
  path: string;
  folder?: string;
  hasCopy?: boolean;
  sizeBytes: number;
  metrics?: Metrics;
};
type Written = Omit<Result, "outputs" | "warnings">;
type Streamed = NonNullable<FfmpegPlan["streamed"]>;

/**
 * Uploads what `produce` writes, as the object `name` in a new folder. The first `headBytes` can be rewritten. If the
 * disk has room, it gets a copy, so that verification need not read the object back.
 */
export async function streamResult(
  context: JobContext,
  name: string,
  { headBytes, expectedBytes }: Pick<Streamed, "headBytes" | "expectedBytes">,
  produce: (write: Write, headPath: string) => Promise<void>,
) {
  const folder = context.newOutputFolder();
  const path = join(context.folder, `${folder}-${name}`);
  const hasCopy = await hasRoomFor(context.folder, expectedBytes);
  await using upload = await openStreamUpload({ gateway: context.gateway, folder, name }, { path, headBytes, hasCopy });
  await produce(upload.write, path);
  return { path, folder, hasCopy, sizeBytes: await upload.finish() };
}

const withLastRun = (plan: FfmpegPlan, args: string[]): FfmpegPlan => ({
  ...plan,
  stages: plan.stages.map((stage) => (stage === plan.stages.at(-1) ? stage.map((run) => ({ ...run, args })) : stage)),
});

async function runInto(context: JobContext, plan: FfmpegPlan, args: string[], write: Write): Promise<void> {
  using server = await serveOutput(write);
  // When the upload fails, FFmpeg fails too, but only the server's error gives the cause.
  await executePlan(context, withLastRun(plan, [...args, ...server.args])).finally(server.ended);
}

async function writeToDisk(context: JobContext, plan: FfmpegPlan, name: string): Promise<Written> {
  await executePlan(context, plan);
  const path = join(context.folder, name);
  if (plan.editEnds) await endEditListsOnDisk(path, plan.editEnds);
  // A missing file is not an error here, because verification reports it.
  return { path, sizeBytes: (await stat(path).catch(() => ({ size: 0 }))).size };
}

/** Writes a large file with space reserved for its index, so that the file need not be written a second time. */
async function writeLarge(context: JobContext, plan: FfmpegPlan, streamed: Streamed, name: string): Promise<Written> {
  const { args, copiedUrl = "", expectedBytes } = streamed;
  const source = context.server.wholeCopyOf(copiedUrl);
  if (!source || !(await hasRoomFor(context.folder, expectedBytes)))
    return streamResult(context, name, streamed, async (write, headPath) => {
      await runInto(context, plan, args, write);
      if (plan.editEnds) await endEditLists(headPath, plan.editEnds, write);
    });
  // From disk to disk, a stream copy takes less time than passing its bytes through Node would.
  source.countAsRead();
  return writeToDisk(context, withLastRun(plan, [...withLocalInput(args, copiedUrl, source.path), name]), name);
}

/** Runs a plan that writes one file. A file that may be larger than `spoolBytes` does not depend on disk space. */
export async function writeResult(context: JobContext, plan: FfmpegPlan): Promise<Result> {
  const { outputs, warnings, streamed } = plan;
  const name = outputs[0]?.entry ?? "";
  if (streamed && streamed.expectedBytes > context.settings.spoolBytes) {
    try {
      return { outputs, warnings, ...(await writeLarge(context, plan, streamed, name)) };
    } catch (error) {
      // The space reserved for the index may have been too small, or this FFmpeg may lack FTP.
      if (!(error instanceof NonSequentialWrite) && !(error instanceof KerfError && error.code === "PROC_008"))
        throw error;
      logFault("falling_back", { reason: "The result could not be streamed" });
    }
  }
  return { outputs, warnings, ...(await writeToDisk(context, plan, name)) };
}

export const withWarning = (result: Result, code: Warning["code"], message: string): Result => ({
  ...result,
  warnings: [...result.warnings, { code, message }],
});
