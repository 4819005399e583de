import { z } from "zod";
import { container } from "../formats.ts";
import { asLanguageCode } from "../languages.ts";
import { LANGUAGE_CODE } from "../media.ts";
import { defineOperation, lacks, needFont, needVideo, needVideoStream, operationSchema, refuse } from "../operation.ts";
import { fileId } from "../values.ts";

function isEncoding(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return false;
  }
}

export const textEncoding = z
  .string()
  .max(40)
  .refine(isEncoding, 'expected the name of a text encoding, such as "windows-1251"')
  .optional()
  .describe('The text encoding of the subtitles, such as "windows-1250". Default: detected');

export const subtitles = defineOperation({
  schema: operationSchema("subtitles", "Add an SRT, WebVTT or ASS file as a track, or burn it into the video", {
    subtitle_file_id: fileId.describe(
      "An SRT, WebVTT or ASS file of up to 16 MiB.\n" +
        "MP4 and MOV show one cue at a time, so overlapping lines share a cue there. Matroska gets SRT, or ASS " +
        "if a cue has text that SRT players would take for markup. Right-to-left text is stored in reading order",
    ),
    burn: z.boolean().default(false).describe("Draw the text into the frames, which encodes the video"),
    language: z
      .preprocess(asLanguageCode, z.string().regex(LANGUAGE_CODE, 'expected a language code, such as "eng" or "en"'))
      .optional()
      .describe('The track\'s language, such as "eng" or "en"'),
    encoding: textEncoding,
    font_file_id: fileId.optional().describe("An uploaded font to burn the subtitles in"),
    format: container.optional(),
  }).superRefine((operation, context) => {
    if (operation.font_file_id && !operation.burn)
      refuse(context, "font_file_id", "applies only with burn; a player chooses the font of a track");
    if (operation.format === "avi" && !operation.burn) {
      refuse(context, "format", "avi cannot hold a subtitle track; set burn, or use another format");
    }
  }),
  role: "transform",
  inputs: ({ subtitle_file_id, font_file_id }) => [subtitle_file_id, font_file_id ?? []].flat(),
  yields(operation, media, input) {
    if (operation.burn) needVideo(media);
    else needVideoStream(media);
    needFont(operation.font_file_id, input);
    const file = input(operation.subtitle_file_id);
    if (file.kind !== "subtitles") throw lacks("an SRT, WebVTT or ASS file", file, "subtitle_file_id");
    return media;
  },
});
