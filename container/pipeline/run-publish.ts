import { KerfError } from "../contract/errors.ts";
import { sumOf } from "../contract/numbers.ts";
import { MASTER_PLAYLIST, type ReportedOutput } from "../contract/protocol/protocol.ts";
import {
  type AnnouncedPlan,
  type AssetRole,
  assetRoleSchema,
  STREAM_SUFFIX,
  subtitleName,
} from "../contract/protocol/publishing.ts";
import type { Warning } from "../contract/warnings.ts";
import { resolveNeeds } from "../execute/analysis.ts";
import { inSubfolder, type JobContext } from "../execute/context.ts";
import { progressMeter } from "../execute/progress.ts";
import { timestampMap } from "../package/layout.ts";
import type { PublishStep } from "../plan/plan-job.ts";
import { describeStream } from "../plan/render/stream-layout.ts";
import { type Held, type Maker, makeAll, takeAndMake } from "../publish/assignments.ts";
import { encodeSegments, type StreamSource } from "../publish/encode-segments.ts";
import { fillChunkEncoder, fillStream, makeFirstSegments } from "../publish/fill.ts";
import { finishStream } from "../publish/finish-stream.ts";
import type { ChunkEncoder, Coordinator } from "../split/coordinator.ts";
import { toWebVtt } from "../subtitles/write.ts";
import { lostInPackage } from "../verify/lost-contents.ts";
import { chunkEncoderFor } from "./encode-chunk.ts";
import type { StepResult } from "./finish-outputs.ts";
import { runStep, type StepPlace, UNSPLIT } from "./run-step.ts";

/** Roughly how the work of publishing is divided, for the job's progress. */
const SHARES: Record<AssetRole | "stream", number> = {
  stream: 60,
  mp4: 25,
  poster: 1,
  thumbnail: 2,
  preview: 6,
  storyboard: 6,
};

const ENCODED_IN_FULL: Warning = {
  code: "encoded_in_full",
  message: "on_demand was not used, because the job has a destination, or its source can only be read from the start.",
};

export const taskOf = ({ tasks }: PublishStep) => tasks.at(-1) ?? 0;

const sourceOf = ({ gateway }: JobContext, step: PublishStep, { stream }: AnnouncedPlan): StreamSource => ({
  client: gateway.publishPlan(taskOf(step)),
  edit: step.publishing.published,
  stream,
});

async function findSource(context: JobContext, step: PublishStep): Promise<StreamSource> {
  const plan = await context.gateway.publishPlan(taskOf(step)).find();
  if (!plan) throw new KerfError("VIDEO_002", "The video is no longer published.");
  return sourceOf(context, step, plan);
}

const planAsset = (context: JobContext, { publishing }: PublishStep, role: AssetRole) =>
  resolveNeeds(context, publishing.planAsset(role), context.analysis);

/** Makes whatever the queue assigns: an asset, a subtitle track, or segments. */
function makerOf(context: JobContext, step: PublishStep, source: StreamSource, place: StepPlace): Maker {
  const { client, edit } = source;

  async function makeAsset(role: AssetRole, held: Held): Promise<void> {
    function onProgress(share: number): void {
      held.advance();
      place.onProgress(share);
    }
    // A page shows the poster at once. The other assets take long, and viewers' segments come first.
    const own = { ...context, isBackground: role !== "poster" };
    const made = await runStep(own, { ...place, onProgress }, { plan: await planAsset(context, step, role) });
    await client.saveAsset(role, { outputs: made.outputs, warnings: made.warnings });
  }

  return async (held) => {
    const [name] = held.names;
    const role = assetRoleSchema.safeParse(name).data;
    if (role) return makeAsset(role, held);
    const track = edit.subtitles.find((_, index) => subtitleName(index) === name);
    if (!track) return encodeSegments(context, source, held);
    const cues = await resolveNeeds(context, track.cues(), context.analysis);
    await client.store(`${name}.vtt`, toWebVtt(cues, timestampMap("fmp4")));
  };
}

/** A viewer's encoder makes one thing that a viewer is waiting for. */
export async function serveViewer(context: JobContext, step: PublishStep): Promise<void> {
  const source = await findSource(context, step);
  await takeAndMake(source.client, null, makerOf(context, step, source, UNSPLIT));
}

/** A chunk encoder's side of publishing. It makes a range of the segments, or a chunk of the MP4. */
export function publishChunkEncoder(step: PublishStep): ChunkEncoder {
  return async (context, key, spec, onProgress) => {
    if (spec.kind === "segments")
      return fillChunkEncoder(await findSource(context, step))(context, key, spec, onProgress);
    const { splittable } = await planAsset(context, step, "mp4");
    if (!splittable) throw new KerfError("PROC_008", "Two encoders planned the job differently.");
    return chunkEncoderFor(splittable)({ ...context, isBackground: true }, key, spec, onProgress);
  };
}

/** The job's side: makes what viewers have not made yet, or only the start of an on-demand publication. */
export async function runPublish(
  context: JobContext,
  place: StepPlace & { coordinator: Coordinator },
  step: PublishStep,
  plan: AnnouncedPlan,
): Promise<StepResult> {
  const { isOnDemand } = plan;
  const source = sourceOf(context, step, plan);
  const { client, edit, stream } = source;
  const roles = step.publishing.roles.filter((role) => !isOnDemand || role === "poster");
  const total = SHARES.stream + sumOf(roles, (role) => SHARES[role]);
  const meter = progressMeter((done) => place.onProgress(done / total));
  const makeOne = (name: string, onProgress: (share: number) => void) =>
    makeAll(client, { names: [name], from: 0, to: 1 }, makerOf(context, step, source, { ...place, onProgress }));

  const { layout, expected, warnings } = describeStream(edit, stream);
  const onStreamProgress = meter.start(SHARES.stream);
  const streamMeter = progressMeter((done, started) => onStreamProgress(done / started));
  const info = await inSubfolder(context, "stream", streamMeter, async (own) => {
    if (isOnDemand) await makeFirstSegments(own, source);
    else await fillStream(own, place.coordinator, place.index, source);
    for (const { name } of isOnDemand ? [] : layout.subtitles) await makeOne(name, () => {});
    return finishStream(own, source, layout, !isOnDemand);
  });
  const names = { folder: "stream", entry: MASTER_PLAYLIST, nameSuffix: STREAM_SUFFIX };
  const outputs: ReportedOutput[] = [
    { type: "hls", role: "stream", transformed: false, published: true, ...names, info },
  ];
  warnings.push(
    ...lostInPackage(layout, expected),
    ...(step.publishing.wantsOnDemand && !isOnDemand ? [ENCODED_IN_FULL] : []),
  );

  for (const role of roles) {
    await makeOne(role, meter.start(SHARES[role]));
    const asset = await client.asset(role);
    outputs.push(...asset.outputs);
    warnings.push(...asset.warnings);
  }
  return { outputs: outputs.map((output) => ({ ...output, publishTask: taskOf(step) })), warnings };
}
