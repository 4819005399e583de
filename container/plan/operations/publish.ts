import { atMostResolution } from "../../contract/geometry.ts";
import { needVideo } from "../../contract/operation.ts";
import { CONTRACTS, type OperationOf } from "../../contract/operations/index.ts";
import type { ReportedOutput } from "../../contract/protocol/protocol.ts";
import type { Edit } from "../edit/edit.ts";
import type { Planning } from "../edit/needs.ts";
import { atStreamingRate } from "../render/ladder.ts";
import { render } from "../render/render.ts";
import type { StepPlan } from "../render/step-plan.ts";
import { planPackage } from "./package.ts";
import type { PlanContext } from "./planner.ts";
import { planPreview } from "./preview.ts";
import { planStoryboard } from "./storyboard.ts";
import { planThumbnail } from "./thumbnail.ts";
import { scaledTo } from "./transcode.ts";

function asAsset(plan: StepPlan, role: ReportedOutput["role"], nameSuffix?: string): StepPlan {
  return {
    ...plan,
    outputs: plan.outputs.map((output) => ({
      ...output,
      role,
      published: true,
      transformed: false,
      nameSuffix: nameSuffix ?? output.nameSuffix,
    })),
  };
}

/** The HLS package comes first, so that playback can start at once. */
export function* planPublish(
  _operation: OperationOf<"publish">,
  edit: Edit,
  context: PlanContext,
): Planning<StepPlan[]> {
  const frameSize = needVideo(context.result);
  const atMost = (resolution: string) => scaledTo(edit, atMostResolution(frameSize, resolution));
  const webMp4: Edit = {
    ...atStreamingRate(atMost("720p")),
    format: "mp4",
    forBrowsers: true,
    keepMetadata: false,
    goal: undefined,
    video: { codec: "h264", speed: "veryfast" },
    audio: { compact: true },
  };
  const thumbnail = (fields: object) => CONTRACTS.thumbnail.schema.parse({ type: "thumbnail", ...fields });
  const height = Math.min(360, frameSize.height);
  return [
    asAsset(yield* planPackage(CONTRACTS.package.schema.parse({ type: "package" }), edit, context), "stream"),
    asAsset(yield* render(webMp4), "mp4", "_web.mp4"),
    asAsset(yield* planThumbnail(thumbnail({}), atMost("1080p"), context), "poster", "_poster.jpg"),
    asAsset(yield* planThumbnail(thumbnail({ count: 10 }), atMost("360p"), context), "thumbnail"),
    asAsset(planPreview(CONTRACTS.preview.schema.parse({ type: "preview", height }), edit, context), "preview"),
    asAsset(planStoryboard(CONTRACTS.storyboard.schema.parse({ type: "storyboard" }), edit, context), "storyboard"),
  ];
}
