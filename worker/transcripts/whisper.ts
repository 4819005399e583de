import { z } from "zod";
import { languageTagOf } from "../../container/contract/languages.ts";
import { clamp, sumOf } from "../../container/contract/numbers.ts";
import {
  type Heard,
  joinHeard,
  lengthOfUtterance,
  MAX_WORD_LENGTH,
  UNSPACED,
  type Utterance,
  type Word,
  wordsIn,
} from "../../container/contract/speech.ts";

// Reads what a Whisper server answers. Servers give times for words, for tokens or only for segments, in the segments or
// beside them, and often without punctuation. So the words are taken from the text, and are timed by counting letters.

const number = z.number().nullish();
const timedSchema = z.object({ word: z.string(), start: number, end: number });
const segmentSchema = z.object({
  ...{ text: z.string(), start: number, end: number, words: z.array(timedSchema).nullish() },
  ...{ avg_logprob: number, compression_ratio: number, no_speech_prob: number },
});
type Segment = z.infer<typeof segmentSchema>;

export const whisperAnswerSchema = z.object({
  text: z.string(),
  language: z.string().nullish(),
  transcription_info: z.object({ language: z.string().nullish() }).nullish(),
  segments: z.array(segmentSchema).nullish(),
  words: z.array(timedSchema).nullish(),
});

/** Whisper's own thresholds for a loop and for silence. */
const [LOOPING_RATIO, SILENT_PROBABILITY, UNSURE_LOG] = [2.4, 0.6, -1];
/** Such as "[Music]". A segment that is all in round brackets is a sound too. */
const SOUNDS = /\[[^\]]*\]|^\s*\([^)]*\)\s*$|[♪♫]/g;
const LETTERS = /[\p{L}\p{N}]/gu;

const letterCount = (text: string) => text.match(LETTERS)?.length ?? 0;

/** Punctuation that stands alone joins the word before it, or else the word after it. */
function writtenWords(text: string): string[] {
  const segmenter = new Intl.Segmenter(undefined, { granularity: "word" });
  const words: string[] = [];
  for (const spaced of text
    .toWellFormed()
    .replace(SOUNDS, " ")
    .match(/[^\s\p{Cc}]+/gu) ?? []) {
    const pieces = UNSPACED.test(spaced) ? Array.from(segmenter.segment(spaced), ({ segment }) => segment) : [spaced];
    for (const [index, piece] of pieces.entries()) {
      const last = words.at(-1);
      if (last === undefined || (letterCount(piece) > 0 && letterCount(last) > 0)) words.push(piece);
      else words[words.length - 1] = last + (index === 0 ? " " : "") + piece;
    }
  }
  return words.filter(letterCount).map((word) => word.slice(0, MAX_WORD_LENGTH).toWellFormed());
}

/** Whisper invents text for silence and music, and may repeat a phrase without end. */
function isInvented({ text, compression_ratio, no_speech_prob, avg_logprob }: Segment, before: Segment[]): boolean {
  const words = writtenWords(text.toLowerCase());
  const loops =
    (compression_ratio ?? 0) > LOOPING_RATIO || (words.length >= 16 && new Set(words).size < words.length / 5);
  const isThirdTime = before.length === 2 && before.every((other) => other.text.trim() === text.trim());
  return loops || isThirdTime || ((no_speech_prob ?? 0) > SILENT_PROBABILITY && (avg_logprob ?? 0) < UNSURE_LOG);
}

/** Spreads each timed piece's time over its letters, and gives each word the time of its own share of the letters. */
function timeWords(words: string[], pieces: Word[]): Word[] {
  const letters = pieces.flatMap(({ word, start, end }) => {
    const [count, step] = [letterCount(word), (end - start) / letterCount(word)];
    return Array.from({ length: count }, (_, at) => ({ start: start + at * step, end: start + (at + 1) * step }));
  });
  const scale = letters.length / sumOf(words, letterCount);
  const letterAt = (position: number) => letters[clamp(position, 0, letters.length - 1)] ?? { start: 0, end: 0 };
  let position = 0;
  return words.map((word) => {
    const { start } = letterAt(Math.round(position * scale));
    position += letterCount(word);
    return { word, start, end: letterAt(Math.round(position * scale) - 1).end };
  });
}

const withTimes = (pieces: z.infer<typeof timedSchema>[] | null | undefined): Word[] =>
  (pieces ?? []).flatMap(({ word, start, end }) =>
    typeof start === "number" && typeof end === "number" && letterCount(word) > 0 ? { word, start, end } : [],
  );

/** Moves words from the time of a part's audio, which has no pauses between its utterances, to the file's time. */
function inFileTime(words: Word[], utterances: Utterance[]): Word[] {
  let to = 0;
  return utterances.flatMap((utterance, index) => {
    const from = to;
    to += lengthOfUtterance(utterance);
    const [least, most] = [index === 0 ? -Infinity : from, index === utterances.length - 1 ? Infinity : to];
    const own = words.filter(({ start, end }) => (start + end) / 2 >= least && (start + end) / 2 < most);
    return wordsIn(
      utterance,
      own.map(({ word, start, end }) => ({ word, start: start - from, end: end - from })),
    );
  });
}

export function readWhisperAnswer(answer: z.infer<typeof whisperAnswerSchema>, utterances: Utterance[]) {
  const segments: Segment[] = answer.segments?.length ? answer.segments : [{ text: answer.text }];
  const loose = withTimes(answer.words);
  let hasEstimatedTimes = false;
  const { words, confidence } = joinHeard(
    segments.map((segment, index): Heard => {
      const written = writtenWords(segment.text);
      if (written.length === 0 || isInvented(segment, segments.slice(Math.max(0, index - 2), index)))
        return { words: [] };
      const [from, until] = [index === 0 ? -Infinity : (segment.start ?? 0), segments[index + 1]?.start ?? Infinity];
      const isIts = ({ start, end }: Word) => (start + end) / 2 >= from && (start + end) / 2 < until;
      const timed = segment.words?.length ? withTimes(segment.words) : loose.filter(isIts);
      hasEstimatedTimes ||= timed.length === 0;
      const whole = {
        word: written.join(""),
        start: segment.start ?? 0,
        end: segment.end ?? sumOf(utterances, lengthOfUtterance),
      };
      const { avg_logprob: log } = segment;
      return {
        words: timeWords(written, timed.length > 0 ? timed : [whole]),
        ...(typeof log === "number" && { confidence: Math.exp(log) }),
      };
    }),
  );
  const language = languageTagOf(answer.transcription_info?.language ?? answer.language ?? "");
  return { heard: { words: inFileTime(words, utterances), confidence, hasEstimatedTimes }, language };
}
