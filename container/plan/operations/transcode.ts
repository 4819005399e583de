import { atMostResolution, type Size, sameSize } from "../../contract/geometry.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { addSteps, type Edit } from "../edit/edit.ts";
import { exactRate } from "../edit/frame-rates.ts";
import type { Planner } from "./planner.ts";

/** Scales an edit to the size that it will be encoded at. */
export function scaledTo(edit: Edit, size: Size | null): Edit {
  const from = edit.frameSize;
  return !size || !from || sameSize(size, from) ? edit : addSteps(edit, size, { kind: "scale", size, from });
}

export const limitedTo = (edit: Edit, resolution: string | undefined) =>
  scaledTo(edit, edit.frameSize && atMostResolution(edit.frameSize, resolution));

export const planTranscode: Planner<OperationOf<"transcode">> = (operation, edit, { result }) => {
  const { codec, crf, bitrate, max_bitrate, speed, fps } = operation;
  // Each codec has its own CRF scale, so choosing a codec discards the earlier settings.
  const earlier = codec ? {} : edit.video;
  const setsRate = crf !== undefined || bitrate !== undefined;
  const hasTarget = (edit.goal?.vmaf ?? edit.goal?.maxBytes ?? edit.goal?.limitBytes) !== undefined;
  const goal = edit.goal && codec && codec !== "copy" ? { ...edit.goal, keepsCodec: true } : edit.goal;
  return {
    ...scaledTo(edit, result.frameSize),
    // An earlier compression's target still applies. If it had no target, a new codec or rate replaces that
    // compression.
    goal: hasTarget || !(codec || setsRate) ? goal : undefined,
    frameRate: fps && edit.frameSize ? exactRate(fps) : edit.frameRate,
    frameRateIsChosen: fps !== undefined || edit.frameRateIsChosen,
    video: {
      codec: codec ?? earlier.codec,
      crf: setsRate ? crf : earlier.crf,
      bitrate: setsRate ? bitrate : earlier.bitrate,
      maxBitrate: max_bitrate ?? earlier.maxBitrate,
      speed: speed ?? earlier.speed,
    },
    audio: {
      ...edit.audio,
      codec: operation.audio_codec ?? edit.audio.codec,
      bitrate: operation.audio_bitrate ?? edit.audio.bitrate,
      sampleRate: operation.sample_rate ?? edit.audio.sampleRate,
      channels: operation.channels ?? edit.audio.channels,
    },
    forBrowsers: operation.for_browsers ?? codec !== "copy",
    keepMetadata: operation.keep_metadata ?? edit.keepMetadata,
  };
};
