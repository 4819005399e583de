import { KerfError } from "../../contract/errors.ts";
import { asNumber } from "../../contract/media.ts";
import { formatSeconds } from "../../contract/values.ts";
import { shownTimes } from "../../probe/timing.ts";
import { secondsAt } from "../command/input.ts";
import { clipTimes, SPARSE_FRAME_SECONDS } from "./clip-times.ts";
import { sliceCues } from "./cues.ts";
import { durationOf, type Edit, EPSILON_SECONDS, sliceSpans, withWarnings } from "./edit.ts";
import { needPackets, type Planning } from "./needs.ts";

export function sliceEdit(edit: Edit, fromSeconds: number, toSeconds: number): Edit {
  return {
    ...edit,
    clips: sliceSpans(edit.clips, fromSeconds, toSeconds).map((clip) => ({ ...clip, copiedPackets: undefined })),
    audioClips: sliceSpans(edit.audioClips, fromSeconds, toSeconds),
    subtitles: edit.subtitles.map((track) => ({
      ...track,
      *cues() {
        return sliceCues(yield* track.cues(), fromSeconds, toSeconds);
      },
    })),
  };
}

/**
 * Keeps the frames whose time is in [start, end). The cut moves to the edges of those frames. Audio and subtitles are
 * cut at the same two instants, so they stay in sync.
 */
export function* cut(edit: Edit, startSeconds: number, wantedEndSeconds: number): Planning<Edit> {
  const durationSeconds = durationOf(edit);
  const endSeconds = Math.min(wantedEndSeconds, durationSeconds);
  if (startSeconds === 0 && endSeconds > durationSeconds - EPSILON_SECONDS) return edit;
  const empty = new KerfError(
    "VIDEO_006",
    `No frame begins between ${formatSeconds(startSeconds)} and ${formatSeconds(endSeconds)}, so the result would be empty.`,
  );

  if (edit.frameRate) {
    const rate = asNumber(edit.frameRate);
    const onGrid = (seconds: number) => Math.min(Math.ceil((seconds - EPSILON_SECONDS) * rate) / rate, durationSeconds);
    if (onGrid(endSeconds) <= onGrid(startSeconds)) throw empty;
    return sliceEdit(edit, onGrid(startSeconds), onGrid(endSeconds));
  }

  // An edit with no frame rate of its own has a single clip, or only audio.
  const [clip] = edit.clips;
  const source = clip?.source;
  if (!clip || !source?.info.video) return sliceEdit(edit, startSeconds, endSeconds);
  const wanted = {
    ...clip,
    startSeconds: clip.startSeconds + startSeconds,
    endSeconds: clip.startSeconds + endSeconds,
  };
  const packets = clip.packets ?? (yield* needPackets(source, wanted.startSeconds, wanted.endSeconds));
  const times = clipTimes({ ...wanted, packets });
  const [first, last] = [times[0], times.at(-1)];
  if (first === undefined || last === undefined) throw empty;

  // The last frame lasts until the next frame, unless that is far past the requested end.
  const next = shownTimes(packets).find((pts) => pts > last);
  const usualEndSeconds = secondsAt(source, last) + 1.5 / asNumber(source.info.video.frameRate);
  const nextSeconds = next === undefined ? source.info.video.durationSeconds : secondsAt(source, next);
  const toSeconds = nextSeconds <= usualEndSeconds ? Math.max(nextSeconds, wanted.endSeconds) : wanted.endSeconds;
  const sliced = sliceEdit(edit, secondsAt(source, first) - clip.startSeconds, toSeconds - clip.startSeconds);
  const kept = { ...sliced, clips: sliced.clips.map((part) => ({ ...part, packets })) };
  const lateSeconds = secondsAt(source, first) - wanted.startSeconds;
  const message = `No frame begins at ${formatSeconds(startSeconds)}, so the result starts with the one at ${formatSeconds(startSeconds + lateSeconds)}.`;
  return lateSeconds > SPARSE_FRAME_SECONDS ? withWarnings(kept, { code: "time_clamped", message }) : kept;
}
