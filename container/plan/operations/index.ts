import type { Operation, OperationOf, OperationType } from "../../contract/operations/index.ts";
import { planAddAudio } from "./add-audio.ts";
import { planCompose } from "./compose.ts";
import { planCompress } from "./compress.ts";
import { planCrop } from "./crop.ts";
import { planCut } from "./cut.ts";
import { planExtractAudio } from "./extract-audio.ts";
import { planFade } from "./fade.ts";
import { planGif } from "./gif.ts";
import { planMerge } from "./merge.ts";
import { planNormalizeAudio } from "./normalize-audio.ts";
import type { Planner } from "./planner.ts";
import { planPreview } from "./preview.ts";
import { planRemoveAudio } from "./remove-audio.ts";
import { planRemoveSilence } from "./remove-silence.ts";
import { planResize } from "./resize.ts";
import { planRotate } from "./rotate.ts";
import { planSpeed } from "./speed.ts";
import { planStoryboard } from "./storyboard.ts";
import { planPackage, planPublish } from "./stream.ts";
import { planSubtitles } from "./subtitles.ts";
import { planThumbnail } from "./thumbnail.ts";
import { planTranscode } from "./transcode.ts";
import { planTranscribe } from "./transcribe.ts";
import { planTrim } from "./trim.ts";
import { planTrimEnd } from "./trim-end.ts";
import { planWatermark } from "./watermark.ts";

const PLANNERS: { [Type in OperationType]: Planner<OperationOf<Type>> } = {
  transcode: planTranscode,
  compress: planCompress,
  resize: planResize,
  crop: planCrop,
  rotate: planRotate,
  trim: planTrim,
  trim_end: planTrimEnd,
  watermark: planWatermark,
  subtitles: planSubtitles,
  add_audio: planAddAudio,
  remove_audio: planRemoveAudio,
  normalize_audio: planNormalizeAudio,
  merge: planMerge,
  cut: planCut,
  remove_silence: planRemoveSilence,
  speed: planSpeed,
  fade: planFade,
  compose: planCompose,
  thumbnail: planThumbnail,
  gif: planGif,
  preview: planPreview,
  storyboard: planStoryboard,
  extract_audio: planExtractAudio,
  transcribe: planTranscribe,
  package: planPackage,
  publish: planPublish,
};

export const plannerOf = (operation: Operation): Planner<Operation> => PLANNERS[operation.type];
