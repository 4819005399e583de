import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { FAST_H264 } from "./clips.ts";
import { generate, scratch } from "./ffmpeg.ts";

/** Has espeak-ng say something, and returns the WAV. */
export function say(text) {
  const path = scratch(".wav");
  execFileSync("espeak-ng", ["-v", "en-us", "-s", "145", "-w", path, text]);
  return path;
}

/** A grey video in which each sound starts at its time. */
export function talkingVideo(sounds, seconds, { size = "320x180", volumeDb = 0 } = {}) {
  const placed = sounds.map(([at], index) => `[${index + 1}]aresample=48000,adelay=${at * 1000}:all=1[s${index}];`);
  const labels = sounds.map((_, index) => `[s${index}]`).join("");
  return generate(
    "mp4",
    `-f lavfi -i color=gray:${size}:rate=10`,
    ...sounds.flatMap(([, path]) => ["-i", [path]]),
    `-filter_complex ${placed.join("")}${labels}amix=${sounds.length}:normalize=0,volume=${volumeDb}dB,apad`,
    `-t ${seconds} ${FAST_H264} -c:a aac`,
  );
}

/** The words that count in a score: no case, punctuation or fillers, and one spelling of each. */
export const plainWords = (text) =>
  text
    .toLowerCase()
    .replaceAll("mr.", "mister")
    .replaceAll("all right", "alright")
    .replaceAll("'", "")
    .match(/[a-z\d]+/g)
    ?.filter((word) => !/^(uh|um)$/.test(word)) ?? [];

/** The edit distance between two lists of words, and the positions of the words that they share. */
export function compareWords(expected, found) {
  let row = Array.from({ length: found.length + 1 }, (_, errors) => ({ errors, pairs: [] }));
  for (const [index, word] of expected.entries()) {
    const next = [{ errors: index + 1, pairs: [] }];
    for (const [at, other] of found.entries()) {
      const wrong = [row[at], row[at + 1], next[at]].map(({ errors, pairs }) => ({ errors: errors + 1, pairs }));
      const right = word === other ? [{ errors: row[at].errors, pairs: [...row[at].pairs, [index, at]] }] : [];
      next.push([...right, ...wrong].sort((a, b) => a.errors - b.errors)[0]);
    }
    row = next;
  }
  return row.at(-1);
}

const CLIPS_FOLDER = process.env.KERF_SPEECH_CLIPS;

/** The real speech in the folder that KERF_SPEECH_CLIPS names. A clip called "spanish" is not English. */
export const REAL_CLIPS = (CLIPS_FOLDER ? readdirSync(CLIPS_FOLDER) : [])
  .flatMap((name) => /^(.+)\.flac$/.exec(name)?.[1] ?? [])
  .map((name) => {
    const pathOf = (ending) => join(CLIPS_FOLDER, name + ending);
    const timed = existsSync(pathOf(".words.json")) ? JSON.parse(readFileSync(pathOf(".words.json"), "utf8")) : [];
    return {
      name,
      path: pathOf(".flac"),
      text: readFileSync(pathOf(".txt"), "utf8"),
      timed,
      isEnglish: name !== "spanish",
    };
  });

/** The share of wrong words in transcripts of these clips, and the median distance of a word's start from the true one. */
export function scoreTranscripts(clips, transcripts) {
  let [errors, count] = [0, 0];
  const distances = clips.flatMap(({ text, timed }, index) => {
    const { words, text: heard } = transcripts[index];
    errors += compareWords(plainWords(text), plainWords(heard)).errors;
    count += plainWords(text).length;
    const bare = (list) => list.map(({ word }) => word.toLowerCase().replace(/[^a-z\d]/g, ""));
    return compareWords(bare(timed), bare(words)).pairs.map(([a, b]) => Math.abs(timed[a].start - words[b].start));
  });
  return {
    errors,
    count,
    errorRate: errors / count,
    startSeconds: distances.sort((a, b) => a - b)[distances.length >> 1],
  };
}

/** Words of 0.4 s, one after another from `start`. */
export const timedWords = (text, start = 0) =>
  text.split(" ").map((word, at) => ({ word, start: (start * 10 + at * 4) / 10, end: (start * 10 + at * 4 + 4) / 10 }));

/** Quiet sound whose level varies as that of speech does, from 10 s on. */
export const syllables = (seconds) =>
  generate(
    "flac",
    `-f lavfi -i aevalsrc='if(gt(t,10),0.01*sin(2*PI*200*t)*abs(sin(PI*4*t)),0)':sample_rate=8000:duration=${seconds}`,
  );
