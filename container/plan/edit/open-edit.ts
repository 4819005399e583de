import { formatSeconds } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import { contentsOf, trackKey } from "../command/contents.ts";
import type { Source } from "../command/input.ts";
import { openAudioTracks, tagsOf } from "./audio-tracks.ts";
import { EDIT_VERSION, type Edit, wholeOf } from "./edit.ts";

/** These say that part of the source is missing, which matters to every kind of output. */
export const MISSING_TIME_WARNINGS: Warning["code"][] = ["recording_unfinished", "start_skipped"];

function sourceWarnings({ info, uploaded = info }: Source, fileId?: string): Warning[] {
  const subject = fileId ? `File ${fileId}` : "The file";
  const { unfinished, skippedStartSeconds, durationSeconds, streams } = uploaded;
  const warnings: Warning[] = streams
    .filter(({ codec }) => codec === "ass" || codec === "ssa")
    .map(({ index, codec }) => ({
      code: "subtitle_style_lost",
      message: `Track ${index} (${codec}) keeps its text but not its fonts, positions and drawings.`,
    }));
  if (unfinished) {
    const message = `${subject} is a recording that was never finished. Its whole frames last ${formatSeconds(durationSeconds)}, and were used.`;
    warnings.push({ code: "recording_unfinished", message });
  }
  if (skippedStartSeconds) {
    const message = `${subject} starts ${formatSeconds(skippedStartSeconds)} before its first frame that can be shown. That time was left out, and times count from the frame.`;
    warnings.push({ code: "start_skipped", message });
  }
  return warnings;
}

/** Returns the edit that leaves a source unchanged. `fileId` is for a file that is not the job's own. */
export function openEdit(source: Source, fileId?: string): Edit {
  const { video, streams, chapters = [], durationSeconds } = source.info;
  return {
    version: EDIT_VERSION,
    primary: source,
    frameSize: video && { width: video.width, height: video.height },
    clips: video ? [{ ...wholeOf(source), steps: [] }] : [],
    audioTracks: openAudioTracks(source),
    subtitles: streams
      .filter((stream) => stream.type === "text_subtitles")
      .map(({ index }) => ({
        tags: tagsOf(source, index),
        from: [trackKey(source, index)],
        clips: [{ origin: { source, streamIndex: index }, startSeconds: 0, endSeconds: durationSeconds, atSeconds: 0 }],
      })),
    chapters,
    contents: contentsOf(source, fileId),
    frameRate: null,
    video: {},
    audio: {},
    forBrowsers: false,
    keepMetadata: false,
    warnings: sourceWarnings(source, fileId),
  };
}
