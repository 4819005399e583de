import { audioChoiceFields, checkAudioChoice } from "../audio-choice.ts";
import { defineOperation, needAudio, operationSchema } from "../operation.ts";
import { spokenLanguage } from "../speech.ts";

export const transcribe = defineOperation({
  schema: operationSchema("transcribe", "Write down what is said, as timed words in JSON, as WebVTT and as SRT", {
    language: spokenLanguage
      .optional()
      .describe('The spoken language, such as "en". Default: detected, or English with the embedded model'),
    audio_tracks: audioChoiceFields.audio_tracks.describe(
      "The track to transcribe. Default: the main track.\n" +
        "Give an index from `metadata.streams` or a language code. If several match, the first is used",
    ),
  }),
  role: "extract",
  yields(operation, media) {
    needAudio(media);
    checkAudioChoice(operation, media.audioStreams);
    return media;
  },
});
