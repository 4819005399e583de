import type { Size } from "../../contract/geometry.ts";
import type { Transcript, TranscriptRequest } from "../../contract/speech.ts";
import type { Packet } from "../../probe/timing.ts";
import type { Cue } from "../../subtitles/cue.ts";
import type { Script } from "../../subtitles/script.ts";
import type { FfmpegPlan } from "../command/ffmpeg-plan.ts";
import type { Source } from "../command/input.ts";

// Some facts are too large or too specific to keep from the probe, such as the packets around a cut. Planning does no
// I/O, so a function that needs such a fact is a generator: `yield* need(...)` hands the need to the caller, and
// evaluates to the answer. execute/analysis.ts is the caller that reads the media.

export type Loudness = { lufs: number; peakDb: number };

/** The file that the plan of a "brightness" need must write: one grey frame of this size, at one byte per pixel. */
export const GREY_SAMPLE = { name: "sample.gray", size: { width: 32, height: 32 } satisfies Size };

/** The file that the plan of a "pauses" need must write: what `ametadata` prints of the level of each stretch of this length. */
export const LEVELS = { name: "levels.txt", seconds: 0.02 };

export type Need =
  | { kind: "packets"; source: Source; startSeconds: number; endSeconds: number }
  | { kind: "idrFrames"; source: Source; startSeconds: number; endSeconds: number }
  | { kind: "trackCues"; source: Source; streamIndex: number }
  | { kind: "fileCues"; source: Source; encoding: string | undefined }
  | { kind: "fileScript"; source: Source; encoding: string | undefined }
  | { kind: "missingGlyph"; characters: string; font: Source | undefined }
  | { kind: "loudness"; plan: FfmpegPlan }
  | { kind: "pauses"; plan: FfmpegPlan; leastSeconds: number }
  | { kind: "brightness"; plan: FfmpegPlan }
  | ({ kind: "transcripts" } & TranscriptRequest);

/** The type of the answer to each kind of need. */
export type Answers = {
  /** The video packets in the time range, and a few on either side. */
  packets: Packet[];
  /** The presentation times, in ticks, of the H.264 IDR frames. */
  idrFrames: number[];
  /** The cues of a subtitle track inside the source. */
  trackCues: Cue[];
  /** The cues of a subtitle file. `guessed` names the text encoding if it had to be guessed. */
  fileCues: { cues: Cue[]; guessed: string | null; hasScript?: boolean };
  /** An ASS file with its styles. Streams of release 0.2.0 go on without them, since their cues lack `hasScript`. */
  fileScript: Script;
  /** The code point of a character that no font has, if there is one. */
  missingGlyph: number | null;
  /** What the ebur128 filter in the plan's last run reports. */
  loudness: Loudness;
  /** The ranges of at least that length in which only the recording's noise is heard. */
  pauses: [start: number, end: number][];
  /** The share of GREY_SAMPLE's pixels that are not black. */
  brightness: number;
  /** One for each track. */
  transcripts: Transcript[];
};
type Answer = Answers[Need["kind"]];

/** A pure computation that yields each fact it needs, and finally returns a T. */
export type Planning<T> = Generator<Need, T, Answer>;

export function* need<Asked extends Need>(asked: Asked): Planning<Answers[Asked["kind"]]> {
  // TypeScript cannot tie the type of a yield expression to the value that was yielded.
  return (yield asked) as Answers[Asked["kind"]];
}

export const needPackets = (source: Source, startSeconds: number, endSeconds: number) =>
  need({ kind: "packets", source, startSeconds, endSeconds });
