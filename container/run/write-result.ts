import { stat } from "node:fs/promises";
import { join } from "node:path";
import { KerfError } from "../contract/errors.ts";
import type { Metrics } from "../contract/metrics.ts";
import type { Gateway } from "../io/gateway.ts";
import { logFault } from "../io/log.ts";
import { serveOutput, type Write } from "../io/output-server.ts";
import { openStreamUpload, WentBack } from "../io/stream-upload.ts";
import type { Recipe } from "../plan/recipe.ts";
import { joinOfChunks } from "../split/join.ts";
import type { Workshop } from "./workshop.ts";

/** A workshop that makes a job's video. A result that may be larger than `spoolBytes` goes to storage as it is written. */
export type Studio = Workshop & { gateway: Gateway; spoolBytes: number; newFolder(): string };

/** A whole result, not yet verified: stored in `folder`, or else at `path`, where the next result overwrites it. */
export type Result = Pick<Recipe, "outputs" | "warnings"> & {
  path: string;
  folder?: string;
  sizeBytes: number;
  metrics?: Metrics;
};

/** Stores all that `produce` writes, under the name of the result's entry. */
export async function streamResult(
  studio: Studio,
  name: string,
  headBytes: number,
  produce: (write: Write) => Promise<void>,
) {
  const [folder, path] = [studio.newFolder(), join(studio.folder, `${name}.head`)];
  await using upload = await openStreamUpload({ gateway: studio.gateway, folder, name }, path, headBytes);
  await produce(upload.write);
  return { path, folder, sizeBytes: await upload.finish() };
}

async function runInto(studio: Studio, recipe: Recipe, args: string[], write: Write): Promise<void> {
  using server = await serveOutput(write);
  const stages = recipe.stages.map((stage) =>
    stage === recipe.stages.at(-1) ? stage.map((run) => ({ ...run, args: [...args, ...server.args] })) : stage,
  );
  // When storing fails FFmpeg does too, but knows nothing of the cause.
  await studio.run({ ...recipe, stages }).finally(server.ended);
}

/** Carries out a recipe that writes one video, in chunks if the studio has a crew. */
export async function writeResult(studio: Studio, whole: Recipe): Promise<Result> {
  const recipe =
    studio.crew && whole.divisible ? await joinOfChunks(studio, studio.crew, whole.divisible, whole) : whole;
  const { outputs, warnings, streamed } = recipe;
  const name = outputs[0]?.entry ?? "";
  if (streamed && streamed.expectedBytes > studio.spoolBytes) {
    try {
      return {
        outputs,
        warnings,
        ...(await streamResult(studio, name, streamed.headBytes, (write) =>
          runInto(studio, recipe, streamed.args, write),
        )),
      };
    } catch (error) {
      // The room left for the index may have been too little, or this FFmpeg may lack FTP.
      if (!(error instanceof WentBack) && !(error instanceof KerfError && error.code === "PROC_008")) throw error;
      logFault("falling_back", { reason: "The result could not be streamed" });
    }
  }
  await studio.run(recipe);
  const path = join(studio.folder, name);
  // A file that FFmpeg did not write is for verifying to report.
  return { outputs, warnings, path, sizeBytes: (await stat(path).catch(() => ({ size: 0 }))).size };
}
