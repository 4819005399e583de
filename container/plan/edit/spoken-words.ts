import { sumOf } from "../../contract/numbers.ts";
import { type Transcript, tidyWords, type Word } from "../../contract/speech.ts";
import type { Warning } from "../../contract/warnings.ts";
import { uploadedStream } from "../command/input.ts";
import { mainTrackOf } from "./audio-tracks.ts";
import { type AudioClip, durationOf, type Edit, placed, type Sound } from "./edit.ts";
import { need, type Planning } from "./needs.ts";
import { MUTED_DB } from "./sounds.ts";

// A transcript belongs to a track of a file. This follows its words through an edit's cuts, speeds and mixes. So each
// sound is transcribed before it is mixed with others, which would make it harder to understand.

type Track = { fileId: string; track: number };

/** Two parts of a mix may overlap and hold the same word. Its times in them differ by less than this. */
const SAME_TIME_SECONDS = 0.03;

const keyOf = ({ fileId, track }: Track) => `${fileId} ${track}`;
const isHeard = ({ gains }: AudioClip) => gains.every(({ db }) => db > MUTED_DB);
/** A sound that loops or ducks is music. */
const maySpeak = ({ ducks, repeats = 1 }: Sound) => !ducks && repeats === 1;
const middleOf = ({ start, end }: Word) => (start + end) / 2;

const ownTracksOf = ({ source, inputs }: AudioClip): Track[] =>
  inputs.flatMap(({ streams: [first] }) =>
    source?.fileId && first ? { fileId: source.fileId, track: uploadedStream(source, first.index).index } : [],
  );

const tracksIn = (clips: AudioClip[]): Track[] =>
  clips
    .filter(isHeard)
    .flatMap((clip) => clip.sounds?.filter(maySpeak).flatMap((sound) => tracksIn(sound.clips)) ?? ownTracksOf(clip));

const moved = (words: Word[], move: (seconds: number) => number) =>
  words.map((word) => ({ ...word, start: move(word.start), end: move(word.end) }));

/** A word that a cut divides is kept if most of it is. */
function wordsOfClips(clips: AudioClip[], wordsOf: (track: Track) => Word[]): Word[] {
  return placed(clips).flatMap(({ span: clip, offsetSeconds }) => {
    if (!isHeard(clip)) return [];
    const { sounds, tempo = 1, startSeconds, endSeconds } = clip;
    const ofSound = ({ clips, atSeconds }: Sound) =>
      moved(wordsOfClips(clips, wordsOf), (seconds) => atSeconds + seconds / tempo);
    const all = sounds ? sounds.filter(maySpeak).map(ofSound) : ownTracksOf(clip).map(wordsOf);
    const kept = all.flatMap((words) =>
      words.filter((word) => middleOf(word) >= startSeconds && middleOf(word) < endSeconds),
    );
    return moved(kept, (seconds) => seconds - startSeconds + offsetSeconds);
  });
}

const NO_SPEECH: Warning = { code: "no_speech", message: "No speech was found, so there are no words." };

/** What is said in an edit's main audio track, in the edit's time. Its language is that of most of its files' words. */
export function* spokenWords(edit: Edit, language: string | undefined): Planning<Transcript> {
  const clips = mainTrackOf(edit.audioTracks)?.clips ?? [];
  const tracks = [...new Map(tracksIn(clips).map((track) => [keyOf(track), track])).values()];
  const all = tracks.length > 0 ? yield* need({ kind: "transcripts", tracks, language }) : [];
  const byKey = new Map(tracks.map((track, index) => [keyOf(track), all[index]?.words ?? []]));
  const sorted = wordsOfClips(clips, (track) => byKey.get(keyOf(track)) ?? []).sort((a, b) => a.start - b.start);
  const isRepeat = ({ word, start, end }: Word, before: Word | undefined) =>
    word === before?.word && end > start && start - before.start < Math.min(SAME_TIME_SECONDS, (end - start) / 2);
  const words = sorted.filter((word, index) => !isRepeat(word, sorted[index - 1]));

  const spoken = all.filter((each) => each.words.length > 0);
  const wordsIn = (wanted: string | null) =>
    sumOf(spoken, (each) => (each.language === wanted ? each.words.length : 0));
  const [commonest] = spoken.map((each) => each.language).sort((a, b) => wordsIn(b) - wordsIn(a));
  // A request that names the language has assumed nothing.
  const warnings = spoken
    .flatMap((each) => each.warnings)
    .filter(({ code }) => !language || code !== "language_assumed");
  return {
    language: language ?? commonest ?? null,
    words: tidyWords(words, durationOf(edit)),
    isCorrected: spoken.length > 0 && spoken.every(({ isCorrected }) => isCorrected),
    warnings: words.length > 0 ? [...new Map(warnings.map((each) => [each.code, each])).values()] : [NO_SPEECH],
  };
}
