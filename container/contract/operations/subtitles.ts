import { z } from "zod";
import { colour } from "../colour.ts";
import { container } from "../formats.ts";
import { asLanguageCode } from "../languages.ts";
import { LANGUAGE_CODE } from "../media.ts";
import {
  defineOperation,
  lacks,
  needAudio,
  needFont,
  needVideo,
  needVideoStream,
  operationSchema,
  refuse,
} from "../operation.ts";
import { overlayFields } from "../timeline-fields.ts";
import { choice, fileId } from "../values.ts";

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

const { position, padding, x, y, color, outline, background } = overlayFields;

/** These apply only to text that is burnt in. */
const lookFields = {
  font_file_id: fileId.optional().describe("An uploaded font to burn the subtitles in"),
  scale: overlayFields.scale.describe("The text's size as a share of the short side"),
  color,
  outline: outline.describe("The colour of the text's outline. Default: black, or none with a `background`"),
  background,
  position: position.unwrap().optional().describe('Where to draw. Default: "bottom"'),
  ...{ x, y },
  padding: padding.unwrap().optional().describe("Pixels from the edge"),
};
export const LOOK_FIELDS = Object.keys(lookFields) as (keyof typeof lookFields)[];

export const subtitles = defineOperation({
  schema: operationSchema(
    "subtitles",
    "Add subtitles from a file or from the speech, as a track or burnt into the video",
    {
      subtitle_file_id: fileId
        .optional()
        .describe(
          "An SRT, WebVTT or ASS file of up to 16 MiB.\n" +
            "MP4 and MOV show one cue at a time, so overlapping lines share a cue there. Matroska gets SRT, or ASS " +
            "if a cue has text that SRT players would take for markup. Right-to-left text is stored in reading order",
        ),
      generate: z.boolean().optional().describe("In place of a file, make the subtitles from what is said"),
      burn: z.boolean().default(false).describe("Draw the text into the frames, which encodes the video"),
      language: z
        .preprocess(asLanguageCode, z.string().regex(LANGUAGE_CODE, 'expected a language code, such as "eng" or "en"'))
        .optional()
        .describe('The track\'s language, such as "eng" or "en". With `generate`, the spoken language'),
      encoding: textEncoding,
      style: choice(["lines", "words"])
        .optional()
        .describe(
          'With `generate`, "words" shows a few words at a time and highlights the spoken one. Default: "lines"',
        ),
      highlight: colour.optional().describe("The colour of the spoken word. Default: yellow"),
      ...lookFields,
      format: container.optional(),
    },
  ).superRefine((operation, context) => {
    const { subtitle_file_id, generate, burn, style } = operation;
    if (!subtitle_file_id && !generate) refuse(context, "subtitle_file_id", "is required, unless generate is true");
    if (generate && subtitle_file_id)
      refuse(context, "generate", "cannot be combined with subtitle_file_id; give one of them");
    if (generate && operation.encoding) refuse(context, "encoding", "applies only to a file");
    if (style === "words" && !generate)
      refuse(context, "style", "needs generate, since a file has no times for its words");
    if (operation.highlight && style !== "words") refuse(context, "highlight", 'applies only with the style "words"');
    const look = LOOK_FIELDS.find((field) => operation[field] !== undefined);
    if (look && !burn)
      refuse(context, look, "applies only with burn; a player chooses the font and the look of a track");
    if (operation.format === "avi" && !burn) {
      refuse(context, "format", "avi cannot hold a subtitle track; set burn, or use another format");
    }
  }),
  role: "transform",
  inputs: ({ subtitle_file_id, font_file_id }) => [subtitle_file_id ?? [], font_file_id ?? []].flat(),
  yields(operation, media, input) {
    if (operation.burn) needVideo(media);
    else needVideoStream(media);
    needFont(operation.font_file_id, input);
    if (operation.generate) needAudio(media);
    const file = operation.subtitle_file_id && input(operation.subtitle_file_id);
    if (file && file.kind !== "subtitles") throw lacks("an SRT, WebVTT or ASS file", file, "subtitle_file_id");
    return media;
  },
});
