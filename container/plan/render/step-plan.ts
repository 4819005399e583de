import type { AssetRole } from "../../contract/protocol/publishing.ts";
import type { FfmpegPlan } from "../command/ffmpeg-plan.ts";
import type { Edit } from "../edit/edit.ts";
import type { Planning } from "../edit/needs.ts";
import type { Ladder } from "./ladder.ts";

/** Video that can be encoded in chunks, for one file or for the renditions of a package. */
export type Splittable = {
  edit: Edit;
  ladder?: Ladder;
  /** The audio has to be encoded as well, and can be a chunk of its own. */
  encodesAudio?: boolean;
  /** Each audio track can be encoded in several chunks. */
  dividesAudio?: boolean;
};

/** The FFmpeg plan for one step of a job, with the other ways in which that step could be run. */
export type StepPlan = FfmpegPlan & {
  splittable?: Splittable;
  /** A slower and safer plan, to run if this plan fails or its result does not pass verification. */
  fallback?: StepPlan;
};

/** What a `publish` operation makes. Each part is planned only when it is about to be made. */
export type Publishing = {
  published: Edit;
  wantsOnDemand: boolean;
  /** The assets besides the stream. */
  roles: AssetRole[];
  planAsset(role: AssetRole): Planning<StepPlan>;
};
