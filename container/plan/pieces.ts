import type { Ratio } from "../contract/media.ts";
import { type Clip, type Edit, lengthOf } from "./edit.ts";
import { clipTimes, type Frames, framesAsTimed, framesAtRate, steadyParts } from "./encode-clip.ts";
import { asNumber, secondsAt } from "./input.ts";
import type { Command } from "./recipe.ts";
import type { Survey } from "./survey.ts";

/** A run of whole frames of one clip. Pieces can be encoded apart, in any order and at any CRF, and joined by copying. */
export type Piece = {
  clip: Clip;
  /** Null keeps each frame at its own time. */
  rate: Ratio | null;
  /** Where it starts in the result. */
  offsetSeconds: number;
  seconds: number;
  frameCount: number;
};

/** An edit's picture as one piece for each clip. */
export function wholePieces(edit: Edit, rate: Ratio | null, survey: Survey): Piece[] {
  if (rate) {
    let frames = 0;
    return steadyParts(edit, rate).map(({ clip, frameCount }) => {
      const offsetSeconds = frames / asNumber(rate);
      frames += frameCount;
      return { clip, rate, offsetSeconds, seconds: frameCount / asNumber(rate), frameCount };
    });
  }
  // With no common rate there is one clip.
  const [only] = edit.clips;
  const source = only?.source;
  if (!source?.info.video || !only) throw new Error("There is no picture to divide");
  const endSeconds = Math.min(only.endSeconds, source.info.video.durationSeconds);
  const clip = { ...only, endSeconds, packets: only.packets ?? survey.packets(source, only.startSeconds, endSeconds) };
  return [{ clip, rate, offsetSeconds: 0, seconds: lengthOf(clip), frameCount: clipTimes(clip).length }];
}

/** The parts of a piece between pairs of frame numbers, each from its first frame up to but not including its second. */
export function slicePiece(piece: Piece, ranges: [from: number, to: number][]): Piece[] {
  const { clip, rate } = piece;
  const times = clipTimes(clip);
  const secondsOf = (frame: number) => {
    if (rate) return clip.startSeconds + frame / asNumber(rate);
    const pts = times[frame];
    return pts === undefined || !clip.source ? clip.endSeconds : secondsAt(clip.source, pts);
  };
  return ranges.map(([from, to]) => {
    const span = { startSeconds: secondsOf(from), endSeconds: secondsOf(to) };
    const [first = -Infinity, next = Infinity] = [times[from], times[to]];
    const packets = rate ? undefined : clip.packets?.filter(({ pts }) => pts >= first && pts < next);
    return {
      clip: { ...clip, ...span, packets },
      rate,
      offsetSeconds: piece.offsetSeconds + span.startSeconds - clip.startSeconds,
      seconds: span.endSeconds - span.startSeconds,
      frameCount: to - from,
    };
  });
}

/** The piece's frames from timestamp 0, as the edit's steps leave them. */
export function framesOfPiece(command: Command, edit: Edit, { clip, rate, frameCount }: Piece): Frames {
  if (rate) return framesAtRate(command, edit, clip, rate, frameCount, "piece");
  return framesAsTimed(command, edit, clip, "piece");
}
