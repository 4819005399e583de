import { availableParallelism } from "node:os";
import { KerfError } from "../contract/errors.ts";
import type { Metrics } from "../contract/metrics.ts";
import { sumOf } from "../contract/numbers.ts";
import { contractOf, type Operation } from "../contract/operations/index.ts";
import type { EncoderSettings } from "../contract/protocol/protocol.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { Edit, Source } from "../plan/edit.ts";
import { openEdit } from "../plan/open-edit.ts";
import { planJob, type Sources } from "../plan/plan-job.ts";
import type { Survey } from "../plan/survey.ts";
import { openWorkshop } from "../run/workshop.ts";
import { describe, shareScenes } from "../split/groups.ts";
import type { Lead } from "../split/lead.ts";
import { sizingOf } from "../split/sizing.ts";
import { findScenes, scoreChunks } from "./measure.ts";
import { metricsOf } from "./scores.ts";
import { comparedSize, inResult, SCORE_COST, samplingOf } from "./scoring.ts";

/** `edit` has the pictures that the encoder was given, and `delivered` those that it made of them. */
type Comparison = { edit: Edit; delivered: Edit };

export function planScoring(operations: Operation[], sources: Sources, result: Source, survey: Survey): Comparison {
  const transforms = operations.filter((operation) => contractOf(operation).role === "transform");
  const plan = planJob(transforms, sources, survey);
  if (plan.refusal) throw KerfError.from(plan.refusal.error);
  const edit = plan.steps[0]?.edit;
  if (!edit?.picture) throw new KerfError("VIDEO_005", "The job made no video to score.");
  return { edit, delivered: openEdit(result, survey) };
}

/** Scores a finished job's video. */
export async function scoreResult(
  workspace: Workspace,
  subject: Comparison,
  lead: Lead,
  terms: EncoderSettings,
): Promise<Metrics> {
  const { edit, delivered } = subject;
  // Scoring costs the same whatever the video's codec and speed were.
  const sizing = sizingOf(
    { edit: { ...edit, picture: comparedSize(edit), video: {} } },
    SCORE_COST,
    availableParallelism(),
    terms,
  );
  const workshop = openWorkshop(workspace, undefined, { lead, step: 0, subject, ...sizing });
  const scenes = await findScenes(workshop, edit);
  const totalFrames = sumOf(scenes, (scene) => scene.frameCount);
  const scorings = scenes.map((chunk, index) => ({
    name: `scene${index}`,
    chunk,
    distorted: inResult(chunk, delivered),
    crf: null,
    ...samplingOf(chunk, totalFrames),
  }));
  const scored = workshop.crew
    ? await shareScenes(workshop.crew, scorings, SCORE_COST, (group) => ({
        kind: "scores",
        scorings: group.map(describe),
      }))
    : await scoreChunks(workshop, edit, scorings);
  const { sizeBytes, info } = delivered.primary;
  return metricsOf(scored, comparedSize(edit), { sizeBytes, seconds: info.durationSeconds });
}
