import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import tokenizer from "llama-tokenizer-js";
import type * as Runtime from "onnxruntime-common";
import { sumOf } from "../contract/numbers.ts";
import { type Heard, MAX_WORD_LENGTH, SPEECH_SAMPLE_RATE } from "../contract/speech.ts";
import { alignTokens } from "./align.ts";
import { ATTENTIONS, adaptDecoder, LAYERS } from "./decoder-graph.ts";
import { levelsOf } from "./samples.ts";
import { LEVEL_SECONDS, withoutPauses } from "./utterances.ts";

// Runs Moonshine Tiny, an English speech model, on ONNX Runtime's WebAssembly build.

const [START, END] = [1, 2];
const [HEADS, HEAD_SIZE] = [8, 36];
/** Nobody speaks faster. Without a limit, the model may repeat itself for ever. */
const TOKENS_PER_SECOND = 6.5;
const FRAME_SECONDS = 384 / SPEECH_SAMPLE_RATE;
/** The model attends to a token's audio a little ahead of time. */
const LEAD_FRAMES = 2;
const secondsAt = (frame: number) => (frame + LEAD_FRAMES) * FRAME_SECONDS;
/** The encoder needs at least this much. */
const LEAST_SAMPLES = SPEECH_SAMPLE_RATE / 10;

/** The model ends some utterances before their first word. It is then made to go on, and believed if it is this sure. */
const LEAST_FORCED_CONFIDENCE = 0.6;
/** For music the model writes a stray word, or a line in another script. */
const LEAST_WORDS_PER_SECOND = 0.25;
const OTHER_SCRIPT = /(?!\p{sc=Latin})\p{L}/u;

const CACHES = LAYERS.flatMap((layer) =>
  ["decoder", "encoder"].flatMap((side) => [`${layer}.${side}.key`, `${layer}.${side}.value`]),
);

function likeliestOf(logits: Float32Array): { id: number; probability: number } {
  let [id, highest, total] = [0, -Infinity, 0];
  for (let at = 0; at < logits.length; at++) if ((logits[at] ?? 0) > highest) [id, highest] = [at, logits[at] ?? 0];
  // The terms that are left out are too small to count.
  for (const logit of logits) if (logit > highest - 12) total += Math.exp(logit - highest);
  return { id, probability: 1 / total };
}

type Token = { id: number; probability: number; attention: Float32Array };

function wordsOf(tokens: Token[], frameCount: number): Heard["words"] {
  const starts = alignTokens(
    tokens.map(({ attention }) => attention),
    frameCount,
  );
  const words: { ids: number[]; start: number; end: number }[] = [];
  for (const [at, { id }] of tokens.entries()) {
    // The end of the text takes the silence after the last word. Higher ids than the vocabulary's are markers.
    const piece = id === END ? undefined : tokenizer.vocabById[id];
    if (piece === undefined) continue;
    const [start = 0, end = 0] = [starts[at] ?? 0, starts[at + 1] ?? frameCount].map(secondsAt);
    if (piece.startsWith("▁") || words.length === 0) words.push({ ids: [], start, end });
    const word = words.at(-1);
    word?.ids.push(id);
    if (word && /[\p{L}\p{N}]/u.test(piece)) word.end = end;
  }
  return words
    .map(({ ids, ...times }) => ({
      word: tokenizer
        .decode(ids, false, false)
        .replace(/\p{Cc}/gu, " ")
        .trim()
        .slice(0, MAX_WORD_LENGTH),
      ...times,
    }))
    .filter(({ word }) => /[\p{L}\p{N}]/u.test(word));
}

/** `folder` holds the runtime and the weights. The result transcribes one utterance. */
export async function loadMoonshine(folder: string): Promise<(samples: Float32Array) => Promise<Heard>> {
  const { InferenceSession, Tensor, env }: typeof Runtime = await import(
    pathToFileURL(join(folder, "onnxruntime/ort.wasm.min.mjs")).href
  );
  // One process for each core does more than one process with several threads.
  env.wasm.numThreads = 1;
  const weights = (name: string) => readFile(join(folder, "moonshine", name));
  const options = { logSeverityLevel: 3 } as const;
  const decoder = await InferenceSession.create(adaptDecoder(await weights("decoder_model_merged.onnx")), options);
  const encoder = await InferenceSession.create(await weights("encoder_model.onnx"), options);
  const floatsOf = (tensor: Runtime.Tensor | undefined) => tensor?.data as Float32Array;

  return async (samples) => {
    if (samples.length < LEAST_SAMPLES) return { words: [] };
    const { last_hidden_state: audio } = await encoder.run({ input_values: new Tensor(samples, [1, samples.length]) });
    if (!audio) throw new Error("The speech model gave no result");
    const empty = new Tensor(new Float32Array(), [0, HEADS, 1, HEAD_SIZE]);
    const past = Object.fromEntries<Runtime.Tensor>(CACHES.map((name) => [`past_key_values.${name}`, empty]));
    const tokens: Token[] = [];
    let isForced = false;
    const seconds = samples.length / SPEECH_SAMPLE_RATE;
    const mostTokens = 3 + seconds * TOKENS_PER_SECOND;
    while (tokens.length < mostTokens && tokens.at(-1)?.id !== END) {
      const isFirst = tokens.length === 0;
      const result = await decoder.run({
        input_ids: new Tensor("int64", [tokens.at(-1)?.id ?? START], [1, 1]),
        encoder_hidden_states: audio,
        use_cache_branch: new Tensor("bool", [!isFirst]),
        ...past,
      });
      for (const name of CACHES)
        if (isFirst || name.includes("decoder")) past[`past_key_values.${name}`] = result[`present.${name}`] ?? empty;
      const heads = ATTENTIONS.map((name) => floatsOf(result[name]));
      const attention = new Float32Array(sumOf(heads, ({ length }) => length));
      for (const [layer, weights] of heads.entries()) attention.set(weights, layer * weights.length);
      const logits = floatsOf(result.logits);
      if (isFirst && likeliestOf(logits).id === END) [isForced, logits[END]] = [true, -Infinity];
      tokens.push({ ...likeliestOf(logits), attention });
    }
    const confidence = sumOf(tokens, ({ probability }) => probability) / tokens.length;
    const words = withoutPauses(wordsOf(tokens, audio.dims[1] ?? 0), levelsOf(samples, LEVEL_SECONDS));
    const isMusic =
      words.length < seconds * LEAST_WORDS_PER_SECOND || words.some(({ word }) => OTHER_SCRIPT.test(word));
    return isMusic || (isForced && confidence < LEAST_FORCED_CONFIDENCE) ? { words: [] } : { words, confidence };
  };
}
