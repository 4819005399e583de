import { z } from "zod";
import { languageTagOf } from "./languages.ts";
import { MAX_DURATION_SECONDS } from "./limits.ts";
import { MAX_STREAMS } from "./media.ts";
import { rounded, sumOf } from "./numbers.ts";
import { warningSchema } from "./warnings.ts";

// What the Worker and the encoder share about transcripts.

export const SPEECH_SAMPLE_RATE = 16_000;
/** Twelve hours at four and a half words a second. */
export const MAX_WORDS = 200_000;
export const MAX_WORD_LENGTH = 100;

const seconds = z
  .number()
  .min(0)
  .max(MAX_DURATION_SECONDS + 1);

/** A word has the punctuation that is next to it. */
export const wordSchema = z.object({
  word: z
    .string()
    .min(1)
    .max(MAX_WORD_LENGTH)
    .regex(/^\P{Cc}*$/u),
  start: seconds,
  end: seconds,
});
export type Word = z.infer<typeof wordSchema>;

export const spokenLanguage = z
  .string()
  .refine(languageTagOf, { error: 'expected a language, such as "en", "eng" or "pt-BR"', abort: true })
  .overwrite((text) => languageTagOf(text) ?? text);

export const transcriptSchema = z.object({
  language: z.string().max(64).nullable(),
  words: z.array(wordSchema).max(MAX_WORDS),
  isCorrected: z.boolean(),
  warnings: z.array(warningSchema),
});
export type Transcript = z.infer<typeof transcriptSchema>;

/** These scripts have no spaces between words. */
export const UNSPACED = /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const ENDS_UNSPACED = new RegExp(`(${UNSPACED.source}|[，！？：；])$`, "u");
const STARTS_UNSPACED = new RegExp(`^${UNSPACED.source}`, "u");

/** What is written between two words. */
export const spaceBetween = (before: Word | undefined, { word }: Word) =>
  !before || (ENDS_UNSPACED.test(before.word) && STARTS_UNSPACED.test(word)) ? "" : " ";

export const textOf = (words: Word[]) =>
  words.map((each, at) => spaceBetween(words[at - 1], each) + each.word).join("");

const TITLE = /^(Mr|Mrs|Ms|Dr|Prof|St|\p{Lu})\.$/u;
export const endsSentence = ({ word }: Word) => /[.?!…。？！؟।]["'”’»)」]*$/u.test(word) && !TITLE.test(word);

/** Puts words in order and within a length, with none overlapping the next. Times are rounded to milliseconds. */
export function tidyWords(words: Word[], lengthSeconds = MAX_DURATION_SECONDS): Word[] {
  const within = (time: number) => rounded(Math.min(Math.max(time, 0), lengthSeconds), 3);
  const sorted = words.toSorted((a, b) => a.start - b.start);
  return sorted.map(({ word, start, end }, at) => ({
    word,
    start: within(start),
    end: within(Math.max(start, Math.min(end, sorted[at + 1]?.start ?? end))),
  }));
}

/** A stretch of speech between pauses, in its file's time. */
const utteranceSchema = z.object({ startSeconds: seconds, endSeconds: seconds });
export type Utterance = z.infer<typeof utteranceSchema>;

/** What is transcribed in one go: some utterances, which are stored one after another as one audio file. */
export const speechPartSchema = z.array(utteranceSchema).min(1).max(1000);
export const MAX_SPEECH_PARTS = 1000;
export const SPEECH_FOLDER = "speech";

export const speechAudioSchema = z.object({ format: z.enum(["wav", "mp3"]), partSeconds: z.number().positive() });
export type SpeechAudio = z.infer<typeof speechAudioSchema>;
export const speechPartName = (index: number, { format }: SpeechAudio) => `${index}.${format}`;

/** `track` is the index of an audio stream in the uploaded file. */
export const transcriptRequestSchema = z.object({
  tracks: z.array(z.object({ fileId: z.string(), track: z.int().min(0).max(MAX_STREAMS) })).max(2000),
  language: spokenLanguage.optional(),
  /** Captions give way to the video that they are for, which viewers may be waiting for. */
  isBackground: z.boolean().optional(),
});
export type TranscriptRequest = z.infer<typeof transcriptRequestSchema>;

/** Until every transcript is made, the reply only says how far they have got, and the encoder asks again. */
export const transcriptReplySchema = z.union([
  z.object({ share: z.number() }),
  z.object({ transcripts: z.array(transcriptSchema) }),
]);
export type TranscriptReply = z.infer<typeof transcriptReplySchema>;

/** The words of one part, in the file's time. `confidence` is the mean probability of the model's choices. */
export const heardSchema = z.object({ words: z.array(wordSchema).max(10_000), confidence: z.number().optional() });
export type Heard = z.infer<typeof heardSchema>;

export const lengthOfUtterance = ({ startSeconds, endSeconds }: Utterance) => endSeconds - startSeconds;

/** Joins what was heard in several pieces of audio. Each piece counts for its number of words. */
export function joinHeard(pieces: Heard[]): Heard {
  const rated = pieces.filter(({ confidence, words }) => confidence !== undefined && words.length > 0);
  const total = sumOf(rated, ({ confidence = 0, words }) => confidence * words.length);
  const confidence = rated.length > 0 ? total / sumOf(rated, ({ words }) => words.length) : undefined;
  return { words: pieces.flatMap(({ words }) => words), confidence };
}

/** Moves words whose times count from an utterance's start to the file's time. */
export const wordsIn = (utterance: Utterance, words: Word[]): Word[] =>
  tidyWords(words, lengthOfUtterance(utterance)).map(({ word, start, end }) => ({
    word,
    start: rounded(utterance.startSeconds + start, 3),
    end: rounded(utterance.startSeconds + end, 3),
  }));
