import type { StreamInfo } from "../../contract/media.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Source } from "../command/input.ts";
import { shiftCues, sliceCues } from "./cues.ts";
import { type Edit, wholeOf } from "./edit.ts";
import { need } from "./needs.ts";

const DROPPED_BECAUSE: Record<Exclude<StreamInfo["type"], "text_subtitles">, string> = {
  video: "one video track is kept",
  audio: "one audio track that can be decoded is kept",
  bitmap_subtitles: "subtitles stored as images cannot be converted",
  cover_art: "it is cover art",
  data: "it holds data, not video or audio",
};

function trackWarnings({ info }: Source): Warning[] {
  return info.streams.flatMap(({ index, type, codec }): Warning[] => {
    if (index === info.video?.index || index === info.audio?.index) return [];
    if (type !== "text_subtitles") {
      return [{ code: "track_dropped", message: `Track ${index} (${codec}) was dropped: ${DROPPED_BECAUSE[type]}.` }];
    }
    const message = `Track ${index} (${codec}) keeps its text but not its fonts and positions.`;
    return codec === "ass" || codec === "ssa" ? [{ code: "subtitle_style_lost", message }] : [];
  });
}

/** Returns the edit that leaves a source unchanged. */
export function openEdit(source: Source): Edit {
  const { video, audio, streams, originSeconds, durationSeconds } = source.info;
  return {
    primary: source,
    frameSize: video && { width: video.width, height: video.height },
    clips: video ? [{ ...wholeOf(source), steps: [] }] : [],
    audioClips: audio ? [{ ...wholeOf(source), filters: [] }] : [],
    subtitles: streams
      .filter((stream) => stream.type === "text_subtitles")
      .map(({ index, language }) => ({
        language,
        *cues() {
          const cues = yield* need({ kind: "trackCues", source, streamIndex: index });
          return sliceCues(shiftCues(cues, -originSeconds), 0, durationSeconds);
        },
      })),
    frameRate: null,
    video: {},
    audio: {},
    forBrowsers: false,
    keepMetadata: false,
    warnings: trackWarnings(source),
  };
}
