import { atMostResolution } from "../../contract/geometry.ts";
import { needVideo } from "../../contract/operation.ts";
import { CONTRACTS, type OperationOf } from "../../contract/operations/index.ts";
import { ASSET_SUFFIXES, type AssetRole, assetRolesOf } from "../../contract/protocol/publishing.ts";
import type { Edit } from "../edit/edit.ts";
import type { Planning } from "../edit/needs.ts";
import { atStreamingRate } from "../render/ladder.ts";
import { render } from "../render/render.ts";
import type { Publishing, StepPlan } from "../render/step-plan.ts";
import type { PlanContext } from "./planner.ts";
import { planPreview } from "./preview.ts";
import { planStoryboard } from "./storyboard.ts";
import { planThumbnail } from "./thumbnail.ts";
import { scaledTo } from "./transcode.ts";

function* planAsset(role: AssetRole, edit: Edit, context: PlanContext): Planning<StepPlan> {
  const atMost = (resolution: string) => scaledTo(edit, edit.frameSize && atMostResolution(edit.frameSize, resolution));
  const thumbnail = (fields: object) => CONTRACTS.thumbnail.schema.parse({ type: "thumbnail", ...fields });
  switch (role) {
    case "mp4":
      return yield* render({
        ...atStreamingRate(atMost("720p")),
        format: "mp4",
        forBrowsers: true,
        keepMetadata: false,
        goal: undefined,
        video: { codec: "h264", speed: "veryfast" },
        audio: { compact: true },
      });
    case "poster":
      return yield* planThumbnail(thumbnail({}), atMost("1080p"), context);
    case "thumbnail":
      return yield* planThumbnail(thumbnail({ count: ASSET_SUFFIXES.thumbnail.length }), atMost("360p"), context);
    case "preview": {
      const height = Math.min(360, needVideo(context.result).height);
      return planPreview(CONTRACTS.preview.schema.parse({ type: "preview", height }), edit, context);
    }
    case "storyboard":
      return planStoryboard(CONTRACTS.storyboard.schema.parse({ type: "storyboard" }), edit, context);
  }
}

/** Nothing is planned yet, because planning some of the assets reads the media, and playback must not wait for that. */
export function planPublish(
  { on_demand = false }: OperationOf<"publish">,
  edit: Edit,
  context: PlanContext,
): Publishing {
  return {
    published: edit,
    wantsOnDemand: on_demand,
    roles: assetRolesOf(edit.frameSize !== null),
    *planAsset(role) {
      const plan = yield* planAsset(role, edit, context);
      const outputs = plan.outputs.map((output, index) => ({
        ...output,
        role,
        published: true,
        transformed: false,
        nameSuffix: ASSET_SUFFIXES[role][index] ?? output.nameSuffix,
      }));
      return { ...plan, outputs };
    },
  };
}
