import { atMostResolution } from "../../contract/geometry.ts";
import { needVideo } from "../../contract/operation.ts";
import { CONTRACTS, type OperationOf } from "../../contract/operations/index.ts";
import type { ReportedOutput } from "../../contract/protocol/protocol.ts";
import type { Edit } from "../edit.ts";
import type { PlanContext } from "../planner.ts";
import type { Recipe } from "../recipe.ts";
import { render } from "../render.ts";
import { planPackage } from "./package.ts";
import { planPreview } from "./preview.ts";
import { planStoryboard } from "./storyboard.ts";
import { planThumbnail } from "./thumbnail.ts";
import { scaledTo } from "./transcode.ts";

function asAsset(recipe: Recipe, role: ReportedOutput["role"], nameSuffix?: string): Recipe {
  return {
    ...recipe,
    outputs: recipe.outputs.map((output) => ({
      ...output,
      role,
      published: true,
      transformed: false,
      nameSuffix: nameSuffix ?? output.nameSuffix,
    })),
  };
}

/** The HLS comes first, so that there is something to watch at once. */
export function planPublish(_operation: OperationOf<"publish">, edit: Edit, context: PlanContext): Recipe[] {
  const picture = needVideo(context.result);
  const atMost = (resolution: string) => scaledTo(edit, atMostResolution(picture, resolution));
  const fallback: Edit = {
    ...atMost("720p"),
    format: "mp4",
    forBrowsers: true,
    keepMetadata: false,
    goal: undefined,
    video: { codec: "h264", speed: "veryfast" },
    audio: { compact: true },
  };
  const thumbnail = (fields: object) => CONTRACTS.thumbnail.schema.parse({ type: "thumbnail", ...fields });
  const height = Math.min(360, picture.height);
  return [
    asAsset(planPackage(CONTRACTS.package.schema.parse({ type: "package" }), edit, context), "stream"),
    asAsset(render(fallback, context.survey), "mp4", "_web.mp4"),
    asAsset(planThumbnail(thumbnail({}), atMost("1080p"), context), "poster", "_poster.jpg"),
    asAsset(planThumbnail(thumbnail({ count: 10 }), atMost("360p"), context), "thumbnail"),
    asAsset(planPreview(CONTRACTS.preview.schema.parse({ type: "preview", height }), edit, context), "preview"),
    asAsset(planStoryboard(CONTRACTS.storyboard.schema.parse({ type: "storyboard" }), edit, context), "storyboard"),
  ];
}
