import { z } from "zod";
import { MAX_WORD_LENGTH, MAX_WORDS, spokenLanguage, wordSchema } from "../../container/contract/speech.ts";
import { warningSchema } from "../../container/contract/warnings.ts";

const times = {
  start: wordSchema.shape.start.describe("In seconds from the start of the file"),
  end: wordSchema.shape.end,
};

export const presentedTranscriptSchema = z
  .object({
    language: z.string().nullable().describe('A BCP 47 tag, such as "en". Null if it is not known'),
    text: z.string().describe("All the words"),
    words: z.array(z.object({ word: z.string().describe("With the punctuation next to it"), ...times })),
    corrected: z.boolean().describe("Whether the words were sent with PUT"),
    warnings: z.array(warningSchema),
  })
  .meta({ id: "Transcript" });

const typedWord = z
  .string()
  .overwrite((text) =>
    text
      .toWellFormed()
      .normalize()
      .replace(/[\s\p{Cc}]+/gu, " ")
      .trim(),
  )
  .min(1, "must not be blank. To remove a word, leave it out")
  .max(MAX_WORD_LENGTH);

/** The other fields of a transcript are allowed, so that one can be read, changed and sent back. */
export const correctionSchema = z
  .strictObject({
    language: spokenLanguage.nullable().optional().describe("Default: the stored transcript's"),
    words: z
      .array(z.object({ word: typedWord, ...times }).refine(({ start, end }) => end >= start, "ends before it starts"))
      .max(MAX_WORDS)
      .describe("Replaces all the words"),
    text: z.string().optional().describe("Not stored. The text always follows from the words"),
    corrected: z.boolean().optional().describe("Ignored"),
    warnings: z.array(z.unknown()).optional().describe("Ignored"),
  })
  .meta({ id: "TranscriptCorrection" });
export type Correction = z.infer<typeof correctionSchema>;

export const spokenMatchSchema = z
  .object({
    file_id: z.string(),
    start: z.number().describe("When the first of the words starts, in seconds"),
    end: z.number().describe("When the last of them ends"),
    text: z.string().describe("The sentence around them"),
  })
  .meta({ id: "SpokenMatch" });
export type SpokenMatch = z.infer<typeof spokenMatchSchema>;
