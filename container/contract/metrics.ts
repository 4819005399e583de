import { z } from "zod";
import { MAX_CLIPS } from "./limits.ts";

// Metrics are stored as they are reported. A field added later must be optional.

export const VMAF_MODEL = "vmaf_v0.6.1";
/** A long video is divided into at most this many scenes, and each of its clips may add one. */
export const MAX_FOUND_SCENES = 499;
export const MAX_SCENES = MAX_FOUND_SCENES + MAX_CLIPS;

const sceneSchema = z.object({
  start_seconds: z.number(),
  end_seconds: z.number(),
  frames: z.int(),
  vmaf: z.number(),
  crf: z.number().nullable().describe("Null unless the job chose a CRF for each scene"),
});

export const metricsSchema = z.object({
  vmaf: z.number().describe("The mean over frames"),
  vmaf_lowest_scene: z.number(),
  psnr: z.number().describe("In dB, from the mean error of every frame and plane; 100 for identical frames"),
  ssim: z.number().describe("The mean of every frame and plane"),
  bitrate_kbps: z.number().describe("The bitrate of the whole file"),
  frames_analyzed: z.int().describe("The number of frames that VMAF was computed for"),
  frames_total: z.int(),
  selective_ratio: z.number().describe("The share of frames encoded at a CRF other than base_crf"),
  base_crf: z.number().nullable().describe("The CRF that most frames have, when the job chose it"),
  model: z.string().max(64),
  width: z.int().describe("The frame width at which the videos were compared"),
  height: z.int(),
  scenes: z.array(sceneSchema).max(MAX_SCENES),
});
export type Metrics = z.infer<typeof metricsSchema>;
